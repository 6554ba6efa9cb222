"""Reads a stored export again, with no need of its mapping or its options, which are not kept."""

from collections.abc import Iterator

from cleanhours.core.errors import UserError
from ingest.sources.exports.evidence import numbers_of
from ingest.sources.exports.mapping import LITRES_PER
from ingest.sources.spreadsheets.csv_file import lines_by_each_separator
from ingest.sources.spreadsheets.grid import Cell, UnreadableSheetError
from ingest.sources.spreadsheets.read import ZIP_SIGNATURE
from ingest.sources.spreadsheets.xlsx_file import all_lines


def amounts_in(content: bytes) -> set[float]:
    """Every figure that an import of it can have stored, to the last bit. Raises UserError."""
    try:
        numbers = {number for cell in _cells(content) for number in numbers_of(cell)}
    except UnreadableSheetError as reason:
        raise UserError(f"The export cannot be read: {reason}") from None
    return {
        one
        for number in numbers
        for one in (number / 60, *(number * litres for litres in LITRES_PER.values()))
    }


def _cells(content: bytes) -> Iterator[Cell]:
    lines = all_lines(content) if content.startswith(ZIP_SIGNATURE) else lines_by_each_separator(content)
    return (cell for line in lines for cell in line.cells if cell.text)
