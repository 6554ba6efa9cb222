"""`cleanhours sites`."""

from typing import Annotated

import typer

from cleanhours.core.console import new_app, printable
from dashboard_api.home import open_home
from ingest.store import registry

app = new_app("List sites, and rename, merge or remove one that was mistyped.")

_Site = Annotated[str, typer.Argument(help="The site's name as it is stored.")]


@app.command("list")
def list_sites() -> None:
    """Each site with its time zone, also those with no machine."""
    with open_home() as database, database.read() as connection:
        for name, site in sorted(registry.load_sites(connection).items()):
            print(f"{printable(name)}: {site.timezone}")


@app.command()
def rename(site: _Site, name: Annotated[str, typer.Argument(help="Its new name.")]) -> None:
    """Rename a site. Its machines, entries, people, links and rules follow."""
    _mend(site, "rename", name)


@app.command()
def merge(site: _Site, into: Annotated[str, typer.Option(help="The site that stays.")]) -> None:
    """Make a site part of another, for good. The people of each then see the machines of both."""
    _mend(site, "merge", into)


@app.command()
def remove(site: _Site) -> None:
    """Remove a site that has nothing on record."""
    _mend(site, "remove")


def _mend(site: str, action: str, to: str = "") -> None:
    from dashboard_api.services.sites import SiteAction, mend_site  # Slow to import.

    with open_home() as database:
        print(printable(mend_site(database, site, SiteAction(action), to).summary))
