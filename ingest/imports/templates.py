"""Empty tables to fill in."""

import io
from importlib.resources import files
from pathlib import Path

from cleanhours.core.errors import file_errors
from ingest.imports.columns import COLUMNS, TableKind


def template_csv(kind: TableKind) -> str:
    if kind is TableKind.VOIDING_FAULTS:  # An import replaces this table, so its template is the default one.
        return (files("ingest.emissions") / "data" / "voiding_faults.csv").read_text(encoding="utf-8")
    return ",".join(column.name for column in COLUMNS[kind]) + "\n"


def template_xlsx(kind: TableKind) -> bytes:
    from openpyxl import Workbook

    book, file = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet(kind.value)
    sheet.freeze_panes = "A2"
    for line in template_csv(kind).splitlines():
        sheet.append(line.split(","))
    book.save(file)
    return file.getvalue()


def write_template(kind: TableKind, path: Path) -> None:
    """Never over an existing file, which may be someone's filled-in one."""
    with file_errors(f"make {path}"), path.open("xb") as file:
        file.write(template_xlsx(kind) if path.suffix.lower() == ".xlsx" else template_csv(kind).encode())
