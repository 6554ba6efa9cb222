"""`cleanhours import telematics` and `cleanhours import map`."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError
from dashboard_api.cli.import_options import (
    DateOrderOption,
    DecimalOption,
    DryRun,
    EncodingOption,
    SheetOption,
    moment_argument,
    show_outcome,
)
from dashboard_api.home import open_home
from dashboard_api.services.data_entry.telematics import file_columns
from ingest.imports.resulting_hours import MOST_MACHINES_PREVIEWED
from ingest.imports.telematics import TelematicsOutcome, import_telematics
from ingest.reports.text import text_table
from ingest.sources.exports.mapping import ABOUT_ROLE, ExportOptions, FuelUnit, Source

First = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="The first day of the file's period.")
]
Last = Annotated[
    str | None, typer.Option("--to", metavar="DATE", help="Its last day. Alone, it dates counters.")
]
Year = Annotated[int | None, typer.Option(help="Of the first month, if the file gives none.")]
HeaderRow = Annotated[int | None, typer.Option(help="The row of the titles, if another is taken for it.")]


def telematics(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV, xlsx, XML or JSON.")],
    first: First = None,
    last: Last = None,
    dry_run: DryRun = False,
    mapping: Annotated[
        str | None, typer.Option(metavar="NAME", help="The saved mapping to read it by.")
    ] = None,
    year: Year = None,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> None:
    """A portal's export, a saved ISO 15143-3 page, or a sheet whose layout has been mapped."""
    reading = {"decimal": decimal, "date_order": date_order, "encoding": encoding, "sheet": sheet}
    _import(files, _options(first, last, mapping=mapping, year=year, **reading), dry_run)


def map_columns(
    file: Annotated[Path, typer.Argument(help="A CSV or xlsx file.")],
    column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=TITLE", help="What a column holds. Give it for each.")
    ] = None,
    source: Annotated[Source | None, typer.Option(help="Whose figures these are.")] = None,
    fuel_unit: Annotated[FuelUnit | None, typer.Option(help="gal is the US gallon.")] = None,
    add_repeats: Annotated[
        bool, typer.Option("--add-repeats", help="Add up a machine's rows for one period, as of two shifts.")
    ] = False,
    save_as: Annotated[
        str | None, typer.Option(metavar="NAME", help="Keep it for the next such file.")
    ] = None,
    first: First = None,
    last: Last = None,
    dry_run: DryRun = False,
    year: Year = None,
    header_row: HeaderRow = None,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> None:
    """Hours in any other layout: say once what its columns mean. With no --column, it shows them."""
    reading = {"decimal": decimal, "date_order": date_order, "encoding": encoding, "sheet": sheet}
    answers = {"column": column or [], "source": source, "fuel_unit": fuel_unit, "add_repeats": add_repeats}
    options = _options(first, last, year=year, header_row=header_row, save_as=save_as, **answers, **reading)
    if not column:
        return _show_columns(file, options)
    _import([file], options, dry_run, preview=True)
    if not save_as:
        print("The mapping is not kept. To keep it, give --save-as NAME.")
    return None


def _options(first: str | None, last: str | None, **others: Any) -> ExportOptions:
    return ExportOptions.checked(first=_day(first, "--from"), last=_day(last, "--to"), **others)


def _day(text: str | None, name: str) -> date | None:
    day = None if text is None else moment_argument(text, name)
    if isinstance(day, datetime):
        raise UserError(f"{name} takes a date with no time, such as 2026-03-31.")
    return day


def _import(files: list[Path], options: ExportOptions, dry_run: bool, preview: bool = False) -> None:
    with open_home() as home:
        outcomes = import_telematics(home, files, options, dry_run=dry_run, preview=preview)
    for file, outcome in zip(files, outcomes, strict=True):
        for note in outcome.notes:
            print(printable(f"{file.name}: {note}"))
        if outcome.hours:
            _show_hours(outcome)
        show_outcome(file, outcome, dry_run, noun=" value(s)")
        if outcome.unmatched:
            verb = "would wait" if dry_run else "wait"
            print(f"{outcome.unmatched:,} machine(s) {verb} unmatched. See: cleanhours feeds unmatched")


def _show_hours(outcome: TelematicsOutcome) -> None:
    cells = [
        [
            printable(one.machine),
            one.month,
            "-" if one.before_h is None else f"{one.before_h:,.1f}",
            f"{one.after_h:,.1f}",
        ]
        for one in outcome.hours
    ]
    is_cut = len({machine for machine, _ in outcome.rows if machine}) > MOST_MACHINES_PREVIEWED
    title = "The hours that change" + f", of its first {MOST_MACHINES_PREVIEWED} machines" * is_cut
    print(text_table(title, ["machine", "month", "before", "after"], cells, 2))


def _show_columns(file: Path, options: ExportOptions) -> None:
    if not (columns := file_columns(file, options)):
        raise UserError("XML and JSON need no mapping. Use 'cleanhours import telematics'.")
    cells = [[printable(one.title), printable(" | ".join(one.samples))] for one in columns]
    print(text_table(f"The columns of {printable(file.name)}", ["title", "first values"], cells, 2))
    for one in (one for one in columns if one.is_dated):
        extent = " to ".join(dict.fromkeys((one.written[0], one.written[-1])))
        print(printable(f"'{one.title}' is {extent}. {one.evidence or ''}".strip()))
    print(
        "\n"
        + text_table("Roles", ["role", "the column holds"], [list(pair) for pair in ABOUT_ROLE.items()], 2)
    )
    print("\nRun it again with --column ROLE=TITLE for each column that counts, and with --source maker or")
    print("person, --save-as NAME and --dry-run.")
