"""Opens a file and tells its format by its content, whatever its name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.messages import Message
from ingest.sources.spreadsheets.csv_file import read_csv
from ingest.sources.spreadsheets.grid import MAX_FILE_BYTES, Grid, UnreadableSheetError
from ingest.sources.spreadsheets.header import Names
from ingest.sources.spreadsheets.model import Column, ReadOptions, Sheet
from ingest.sources.spreadsheets.table import read_table
from ingest.sources.spreadsheets.xlsx_file import read_xlsx

ZIP_SIGNATURE = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) workbook, or one with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a gzip archive",
}
_NO_OPTIONS = ReadOptions()


def read_sheet(
    path: Path, columns: Sequence[Column], options: ReadOptions = _NO_OPTIONS, sheet_hint: str | None = None
) -> Sheet:
    """Read a CSV or xlsx file, with all of its errors and warnings.

    `sheet_hint` is the name to prefer when several sheets of a workbook have the columns.
    Raises UserError only if the file as a whole cannot be read.
    """
    names = Names(columns)
    with reading(str(path)):
        return read_table(read_grid(file_content(path), names, options, sheet_hint), names, options)


@contextmanager
def reading(file_name: str) -> Iterator[None]:
    """Turns what makes a file unreadable as a whole into a UserError."""
    action = f"read {printable(file_name)}"
    try:
        with file_errors(action):
            yield
    except UnreadableSheetError as reason:
        raise UserError(Message(f"Cannot {action}: ", str(reason))) from reason


def read_grid(content: bytes, names: Names, options: ReadOptions, sheet_hint: str | None = None) -> Grid:
    if content.startswith(ZIP_SIGNATURE):
        return read_xlsx(content, names, options.sheet, sheet_hint)
    return read_csv(content, options.encoding, names)


def file_content(path: Path) -> bytes:
    if path.is_dir():
        raise UnreadableSheetError("it is a folder. Name a CSV or xlsx file.")
    too_large = UnreadableSheetError(
        f"it is larger than {MAX_FILE_BYTES // 10**6} MB. Split it into smaller files."
    )
    if path.stat().st_size > MAX_FILE_BYTES:
        raise too_large
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)  # a pipe does not tell its size
    if len(content) > MAX_FILE_BYTES:
        raise too_large
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise UnreadableSheetError(f"it is {kind}. Save the table as CSV or as a plain xlsx workbook.")
    return content
