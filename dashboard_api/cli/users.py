"""`cleanhours users`: a way back in for an admin who has forgotten a name or a password."""

from typing import Annotated

import typer

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError
from dashboard_api.home import open_home
from ingest.settings import load_settings
from ingest.store.database import Database

app = typer.Typer(help="List the people who can sign in, and recover a password.", no_args_is_help=True)


@app.command()
def link(name: Annotated[str, typer.Argument(help="The name that they sign in with.")]) -> None:
    """Print a one-time link that sets a new password."""
    from dashboard_api.auth import people, users

    settings = load_settings()
    with Database(settings.home) as database, database.write() as connection:
        user = users.find_as_typed(connection, name)
        if user is None:
            raise UserError(f"There is nobody called '{printable(name)}'. See 'cleanhours users list'.")
        path = people.new_link(connection, user)
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    print(f"http://{host}:{settings.port}{path}")
    typer.echo(
        f"It works once, within {people.LINK_LIFETIME_DAYS} days. "
        "If you reach the server at another address or port, put that before /welcome.",
        err=True,
    )


@app.command("list")
def list_all() -> None:
    """List the people, with their roles."""
    from dashboard_api.auth.users import list_users

    with open_home() as database, database.read() as connection:
        listed = list_users(connection)
    for user in listed:
        print(f"{printable(user.name)}\t{user.role}{' (disabled)' if user.disabled else ''}")
    if not listed:
        print("There is nobody yet. 'cleanhours serve' prints a link for the first admin.")
