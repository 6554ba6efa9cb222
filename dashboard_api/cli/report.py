"""`cleanhours report`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError, file_errors
from dashboard_api.documents import files
from dashboard_api.documents.files import holds_something_else
from dashboard_api.documents.text import to_plain
from dashboard_api.home import open_home
from dashboard_api.services.records.content import Document
from dashboard_api.services.records.library import DocumentService
from dashboard_api.services.reports import Missing
from ingest.reports import explain as working
from ingest.reports.export import Units, to_csv, to_json, write_csv
from ingest.reports.groups import GroupBy
from ingest.reports.report import MissingMachine, Months
from ingest.reports.service import ReportService
from ingest.reports.text import text_table, to_text


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    XLSX = "xlsx"
    PDF = "pdf"


class ListFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


_BINARY = (Format.XLSX, Format.PDF)
_RENDERERS = {Format.JSON: to_json, Format.CSV: to_csv, Format.TABLE: to_text}


def report(
    site: Annotated[str | None, typer.Option(help="Only this site.")] = None,
    machine: Annotated[str | None, typer.Option(help="Only this machine.")] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="YYYY-MM", help="The first month.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="YYYY-MM", help="The last month.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Only this month.")] = None,
    per_machine: Annotated[
        bool, typer.Option("--per-machine", help="A row for each machine and month.")
    ] = False,
    form: Annotated[
        Format | None, typer.Option("--format", case_sensitive=False, help="[default: by --output, or table]")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write to this file.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace --output even if it is not an earlier report.")
    ] = False,
    units: Annotated[
        Units, typer.Option(case_sensitive=False, help="kg and litres, or short tons and US gallons.")
    ] = Units.METRIC,
    record: Annotated[bool, typer.Option("--record", help="The five-year record of --machine.")] = False,
    explain: Annotated[bool, typer.Option("--explain", help="Show the working for --machine.")] = False,
    contractor: Annotated[str | None, typer.Option(help="Only this contractor.")] = None,
    by: Annotated[GroupBy | None, typer.Option(case_sensitive=False, help="Rows for each of these.")] = None,
) -> None:
    """Hours and emissions by month, with and without the ECT."""
    if month and (first or last):
        raise UserError("Give --month, or --from and --to, but not both.")
    months = Months(first or month, last or month)
    if explain and (machine is None or form not in (None, Format.TABLE) or format_of(output) in _BINARY):
        raise UserError(
            "--explain is text about one machine. Give --machine ID --month YYYY-MM, and no --format."
        )
    if explain and (record or units is not Units.METRIC):
        raise UserError("--explain shows the working in metric units. Leave out --record and --units.")
    if record and machine is None:
        raise UserError("--record is the five-year record of one machine. Give --machine ID.")
    form = form or format_of(output)
    if by and (explain or record or (form in _BINARY and by is GroupBy.SITE)):
        raise UserError(f"--by {by} gives a table, CSV or JSON. Leave out --explain, --record, xlsx and pdf.")
    if record and contractor is not None:
        raise UserError("--record holds all of a machine's hours. Leave out --contractor.")
    if form in _BINARY and output is None:
        raise UserError(f"A report as {form} cannot be printed. Give --output FILE, such as report.{form}.")
    with open_home() as database:
        if output is not None:
            check_output(output, database.path, overwrite)
        books = ReportService(database)
        library = DocumentService(database, books)
        made: str | bytes
        if explain:
            made = _explanation(books, site, machine, contractor, months)
        elif record and machine is not None:
            made = _render_document(library.record(machine, months, units, site), form)
        elif form in _BINARY:
            made = _render_document(
                library.site_report(site, months, units, machine, per_machine, contractor), form
            )
        else:
            made = _RENDERERS[form](
                books.report(months, site, machine, per_machine, None, contractor, by), units
            )
    if output is None:
        sys.stdout.write(made if isinstance(made, str) else made.decode("utf-8-sig"))
        return
    if isinstance(made, str):
        made = files.csv_bytes(made) if form is Format.CSV else made.encode()
    with file_errors(f"write {output}"):
        output.write_bytes(made)


def missing(
    month: Annotated[str, typer.Option(metavar="YYYY-MM")],
    site: Annotated[str | None, typer.Option(help="Only this site.")] = None,
    contractor: Annotated[str | None, typer.Option(help="Only this contractor.")] = None,
    form: Annotated[ListFormat, typer.Option("--format", case_sensitive=False)] = ListFormat.TABLE,
) -> None:
    """The machines with a past working day on site that no estimate, meter or gateway covers."""
    months = Months(month, month)
    with open_home() as database:
        found = ReportService(database).missing(months, site, contractor)
    header = [name for name in MissingMachine.model_fields if name != "months"]
    rows = [list(one.model_dump(mode="json", include=set(header)).values()) for one in found]
    if form is ListFormat.JSON:
        print(Missing(machines=found).model_dump_json(indent=2))
    elif form is ListFormat.CSV:
        sys.stdout.write(write_csv([header, *rows]))
    elif rows:
        cells = [[printable("-" if value is None else str(value)) for value in row] for row in rows]
        print(text_table(f"Missing in {month}", [name.replace("_", " ") for name in header], cells, 1))
    else:
        print(f"No machine has a missing day in {month}.")


def format_of(output: Path | None) -> Format:
    suffix = output.suffix.lower() if output else ""
    if suffix == ".xls":
        raise UserError("A report cannot be written as .xls. Choose .xlsx, .pdf, .csv, .json or .txt.")
    return next((form for form in Format if suffix == f".{form}"), Format.TABLE)


def check_output(output: Path, database: Path, overwrite: bool) -> None:
    with file_errors(f"write {output}"):
        parts = (database.with_name(database.name + end) for end in ("", "-wal", "-shm"))
        if output.exists() and any(part.exists() and output.samefile(part) for part in parts):
            raise UserError(f"{output} is the database, and was left as it is. Choose another --output.")
        if not overwrite and holds_something_else(output):
            raise UserError(
                f"{output} exists and is not a report, so it was left as it is. "
                "Choose another --output, or add --overwrite."
            )


def _render_document(document: Document, form: Format) -> str | bytes:
    return to_plain(document) if form is Format.TABLE else files.render(document, files.FileFormat(form))


def _explanation(
    books: ReportService, site: str | None, machine: str | None, contractor: str | None, months: Months
) -> str:
    (account,) = books.accounts(site, machine, contractor=contractor)
    wanted = sorted({line.month for line in months.of(account.lines)})
    if not wanted:
        return "No hours are on record for this selection.\n"
    return (
        "\n\n\n".join("\n".join(map(printable, working.explain(account, month))) for month in wanted) + "\n"
    )
