"""A file's cells before they have a meaning, and the limits on its size."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from ingest.sources.spreadsheets.model import Problem

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 500  # Empty ones beyond it do no harm.
MAX_CELLS = 20_000_000  # Of a workbook, with the empty ones before each row's last.
LONGEST_CELL = 2000
TOO_LONG = f"This is too long. Write at most {LONGEST_CELL:,} characters."
NO_VALUE = {"n/a", "n.a.", "na", "-", "--", "---", "\u2013", "\u2014"}

# Text that is pasted from a web page or joined from two files brings invisible characters with it.
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


class UnreadableSheetError(Exception):
    """The file as a whole cannot be read. The message says why, and what to do."""


class Cell(NamedTuple):
    text: str
    stored: float | date | None = None  # what a workbook holds, unless that is text
    fault: str | None = None  # why no column can take the cell
    bare_among_commas: bool = False  # unquoted in a comma-separated file


class GridLine(NamedTuple):
    number: int
    cells: list[Cell]


EMPTY = Cell("")


@dataclass
class Grid:
    lines: list[GridLine] = field(default_factory=list)  # without the empty ones
    errors: list[Problem] = field(default_factory=list)
    separator: str | None = None  # None in a workbook
    first_serial_day: date | None = None  # the day that a workbook numbers 0
    encoding_assumed: bool = False


def trimmed(text: str) -> str:
    text = text.strip()
    return text if text.isascii() else text.strip(_INVISIBLE).strip()


def too_wide(row: int) -> UnreadableSheetError:
    return UnreadableSheetError(
        f"row {row} has something beyond column {MAX_COLUMNS}. Delete the columns that are not needed."
    )


def check_row_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise UnreadableSheetError(f"it has more than {MAX_ROWS:,} rows. Split it into smaller files.")
