"""`cleanhours links`: links on which an operator enters readings with no account."""

from typing import Annotated

import typer

from cleanhours.core.console import printable
from cleanhours.protocol.keys import load_or_create_key
from dashboard_api.home import Home, open_home
from ingest.settings import load_settings
from ingest.store import reading_links
from ingest.store.drivers.location import SERVER_KEY_NAME
from ingest.store.reading_links import ReadingLink

app = typer.Typer(help="Links on which an operator enters readings with no account.", no_args_is_help=True)

Server = Annotated[
    str | None,
    typer.Option(help="The address at which phones reach the server, such as https://hours.example.org."),
]


@app.command()
def add(
    machine: Annotated[str | None, typer.Option(help="For this machine, wherever it is.")] = None,
    contractor: Annotated[str | None, typer.Option(help="For this contractor's machines.")] = None,
    site: Annotated[
        str | None, typer.Option(help="With --contractor: only while they are at this site.")
    ] = None,
    server: Server = None,
) -> None:
    """Print a new link, or the one in force for the same machines."""
    with open_home() as home:
        with home.write() as connection:
            link = reading_links.add_link(connection, machine, contractor, site)
        print(_address(home, link, server))
    typer.echo(
        f"Whoever has it can enter readings, until 'cleanhours links revoke {link.id}'. "
        f"Its QR code is on the page /links/sheet?id={link.id}.",
        err=True,
    )


@app.command("list")
def list_all(server: Server = None) -> None:
    """List the links, newest first."""
    with open_home() as home, home.read() as connection:
        listed = reading_links.list_links(connection)
        for link in listed:
            state = "revoked" if link.revoked_ms else _address(home, link, server)
            print(f"{link.id}\t{printable(link.subject)}\t{state}")
    if not listed:
        print("There is no link yet. Make one with 'cleanhours links add --machine ID'.")


@app.command()
def revoke(
    link_id: Annotated[str, typer.Argument(metavar="ID", help="From 'cleanhours links list'.")],
) -> None:
    """End a link for good. The readings that came on it stay."""
    with open_home() as home, home.write() as connection:
        link = reading_links.revoke_link(connection, link_id)
    print(f"Link {link.id} is revoked: {printable(link.subject)}.")


def _address(home: Home, link: ReadingLink, server: str | None) -> str:
    settings = load_settings()
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    key = load_or_create_key(home.home / SERVER_KEY_NAME)
    return link.address(server or f"http://{host}:{settings.port}", key)
