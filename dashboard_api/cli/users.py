"""`cleanhours users`: adds people, and is a way back in for an admin who has forgotten a password."""

from typing import Annotated

import typer

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError
from dashboard_api.auth.users import Role, User, list_users
from dashboard_api.home import open_home
from ingest.settings import load_settings
from ingest.store.database import Database

app = typer.Typer(
    help="Add and list the people who can sign in, and recover a password.", no_args_is_help=True
)

_OPTIONS_OF = {
    Role.ADMIN: (),
    Role.MONITOR: ("--site",),
    Role.OWNER: ("--machine",),
    Role.CONTRACTOR: ("--contractor", "--site"),
}


@app.command()
def add(
    name: Annotated[str, typer.Argument(help="The name that they will sign in with.")],
    role: Annotated[Role, typer.Option(case_sensitive=False)],
    site: Annotated[list[str] | None, typer.Option(help="Of a monitor or contractor. Repeat it.")] = None,
    machine: Annotated[list[str] | None, typer.Option(help="Of an owner. Repeat it.")] = None,
    contractor: Annotated[str | None, typer.Option(help="Whose machines a contractor's person sees.")] = None,
) -> None:
    """Add someone, and print the one-time link that sets their password."""
    from dashboard_api.auth import people

    given = {"--site": site, "--machine": machine, "--contractor": contractor}
    if {option for option, value in given.items() if value} != set(_OPTIONS_OF[role]):
        needed = " and ".join(_OPTIONS_OF[role]) or "the name"
        raise UserError(f"With --role {role}, give {needed}, and nothing else.")
    with open_home() as database, database.write() as connection:
        user = people.add(connection, User(name, role, tuple(site or machine or ()), contractor=contractor))
        path = people.new_link(connection, user)
    _print_link(path)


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
    _print_link(path)


def _print_link(path: str) -> None:
    from dashboard_api.auth import people

    settings = load_settings()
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
    with open_home() as database, database.read() as connection:
        listed = list_users(connection)
    for user in listed:
        firm = f" of {printable(user.contractor)}" if user.contractor else ""
        print(f"{printable(user.name)}\t{user.role}{firm}{' (disabled)' if user.disabled else ''}")
    if not listed:
        print("There is nobody yet. 'cleanhours serve' prints a link for the first admin.")
