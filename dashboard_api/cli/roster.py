"""`cleanhours roster` and `cleanhours silent-days`."""

import sys
from typing import Annotated

import typer

from cleanhours.core.console import printable
from dashboard_api.cli.report import ListFormat
from dashboard_api.home import open_home
from ingest.reports.service import ReportService
from ingest.reports.text import text_table
from ingest.store import registry

_SiteName = Annotated[str, typer.Option(help="The site's name.")]
_COLUMNS = ("machine", "contractor", "status", "first_day", "last_day", "last_data", "missing_days")


def roster(
    site: _SiteName,
    contractor: Annotated[str | None, typer.Option(help="Only this contractor.")] = None,
    form: Annotated[ListFormat, typer.Option("--format", case_sensitive=False)] = ListFormat.TABLE,
) -> None:
    """Who is at a site, since when, whose each is, when it last reported, and who has left."""
    from dashboard_api.services.roster import current_roster

    with open_home() as database:
        found = current_roster(database, ReportService(database), site, contractor)
    if form is ListFormat.JSON:
        print(found.model_dump_json(indent=2))
    elif form is ListFormat.CSV:
        sys.stdout.write(found.to_csv())
    else:
        rows = ([getattr(row, name) for name in _COLUMNS] for row in found.machines)
        cells = [[printable("-" if value is None else str(value)) for value in row] for row in rows]
        header = [name.replace("_", " ") for name in _COLUMNS]
        print(text_table(f"Roster of {printable(site)}", header, cells, len(_COLUMNS) - 1))


def silent_days(
    site: _SiteName,
    days: Annotated[str | None, typer.Argument(help="A number, 0 for never, or 'default'.")] = None,
) -> None:
    """Show or set how long a machine on a site may send nothing before an alert."""
    from dashboard_api.services import sites

    with open_home() as database:
        if days is not None:
            sites.set_silent_days(database, site, sites.parse_silent_days(days))
        with database.read() as connection:
            stored = sites.require_site(registry.load_sites(connection), site)
    print(sites.describe_silent_days(stored.silent_days))
