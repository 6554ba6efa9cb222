"""`cleanhours import nrcs372-projects` and `cleanhours nrcs372-follow-up`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cleanhours.core.console import paragraph, printable
from cleanhours.core.errors import UserError, file_errors
from dashboard_api.cli import imports
from dashboard_api.cli.import_options import (
    DateOrderOption,
    DecimalOption,
    DryRun,
    EncodingOption,
    SheetOption,
    show_outcome,
)
from dashboard_api.cli.report import ListFormat
from dashboard_api.home import open_home
from ingest.sources.outcome import ImportRefusedError
from ingest.sources.spreadsheets import ReadOptions

# The services are imported where they are used, as every command's start would wait for them.


def import_table(
    file: Annotated[Path | None, typer.Argument(help="A CSV or xlsx file.")] = None,
    template: Annotated[
        bool, typer.Option("--template", help="Print an empty table, or write one to FILE (.csv, .xlsx).")
    ] = False,
    dry_run: DryRun = False,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    percent: Annotated[
        imports.Percent | None, typer.Option(help="Whether 0.98 is 0.98% (whole) or 98%.")
    ] = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> None:
    """NRCS 372 projects, with their machines, acceptances and installations. It cannot be undone."""
    from programmes.nrcs372.services import table_columns, table_import

    if file is None:
        if not template:
            raise UserError("Name the file to import. --template gives an empty one.")
        return print(table_columns.template(as_workbook=False).decode(), end="")
    if template:
        with file_errors(f"make {file}"), file.open("xb") as output:
            output.write(table_columns.template(as_workbook=file.suffix.lower() == ".xlsx"))
        return None
    options = ReadOptions(
        decimal=decimal.value if decimal else None,
        date_order=date_order.value if date_order else None,
        percent=percent.value if percent else None,
        encoding=encoding,
        sheet=sheet,
    )
    with open_home() as database:
        read, outcome = table_import.import_projects(database, file, options, dry_run)
    if read.errors:
        raise ImportRefusedError(file.name, read)
    return show_outcome(file, outcome, dry_run)


def follow_up(
    programme: Annotated[str, typer.Option(help="Only its projects.")] = "",
    below_pct: Annotated[
        float | None,
        typer.Option(min=1, max=100, help="The share of the promise that is enough. [default: 100]"),
    ] = None,
    report_every_days: Annotated[
        int | None, typer.Option(min=1, max=3660, help="After which a report is late. [default: 365]")
    ] = None,
    form: Annotated[ListFormat, typer.Option("--format", case_sensitive=False)] = ListFormat.TABLE,
) -> None:
    """NRCS 372 projects that run under their promised hours, or are late with a report."""
    from programmes.nrcs372.documents import follow_up_layout as layout
    from programmes.nrcs372.services.follow_up import BELOW_PCT, REPORT_EVERY_DAYS, follow_up_of
    from programmes.nrcs372.services.inventory import programme_inventory

    with open_home() as database:
        inventory = programme_inventory(database, programme)
    if programme and not inventory.projects:
        known = ", ".join(inventory.programmes) or "none"
        raise UserError(
            printable(f"No project is of the programme '{programme}'. The programmes are: {known}.")
        )
    found = follow_up_of(inventory, below_pct or BELOW_PCT, report_every_days or REPORT_EVERY_DAYS)
    if form is ListFormat.JSON:
        print(found.model_dump_json(indent=2))
    elif form is ListFormat.CSV:
        sys.stdout.write(layout.follow_up_csv(found))
    else:
        for one in found.projects:
            print(printable(f"{one.title}, on {one.machine} (project {one.project})"))
            print(
                *(paragraph(printable(text), f"  {name + ':':<8}") for name, text in layout.facts(one)),
                "",
                sep="\n",
            )
        print(paragraph(layout.summary(found)), paragraph(layout.method(found)), sep="\n")


def add_commands(app: typer.Typer) -> None:
    imports.app.command("nrcs372-projects")(import_table)
    app.command("nrcs372-follow-up")(follow_up)
