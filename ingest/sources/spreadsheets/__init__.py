"""People's CSV and xlsx files as typed rows. What a file leaves open is an error, never a guess."""

from ingest.sources.spreadsheets.dates import parse_moment
from ingest.sources.spreadsheets.grid import MAX_FILE_BYTES, MAX_ROWS, MAX_UNPACKED_BYTES
from ingest.sources.spreadsheets.model import Column, ColumnKind, Problem, ReadOptions, Sheet, SheetRow
from ingest.sources.spreadsheets.read import read_sheet

__all__ = [
    "MAX_FILE_BYTES",
    "MAX_ROWS",
    "MAX_UNPACKED_BYTES",
    "Column",
    "ColumnKind",
    "Problem",
    "ReadOptions",
    "Sheet",
    "SheetRow",
    "parse_moment",
    "read_sheet",
]
