"""One cell of a workbook, as its number format shows it to a person."""

import re
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from ingest.sources.spreadsheets.grid import EMPTY, Cell, trimmed

MERGED = "The cell is merged with others. Unmerge them, and give each its own value."
NOT_CALCULATED = "The formula has no saved result. Recalculate the workbook in a spreadsheet and save it."
_ERROR = "The cell holds a spreadsheet error. Mend its formula, or type the value."
_TIME_ONLY = "The cell is formatted as a time with no date. Write a full date, or hours as a plain number."
_FORMAT_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def to_cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return EMPTY
    if cell.data_type == "e":
        return Cell(str(value), fault=_ERROR)
    if isinstance(value, str):
        return Cell(trimmed(value))
    if isinstance(value, bool):
        return Cell(str(value).upper())
    if isinstance(value, int | float):
        return _number_cell(value, cell.number_format)
    if isinstance(value, datetime):
        shows_time = "h" in _FORMAT_LITERAL.sub("", cell.number_format).lower()
        if value.time() == time.min and not shows_time:
            value = value.date()
    if isinstance(value, date):
        return Cell(str(value), value)
    return Cell(str(value), fault=_TIME_ONLY)


def _number_cell(value: float, number_format: str) -> Cell:
    # A spreadsheet keeps 15 digits; any more are the noise of binary arithmetic.
    exact = Decimal(value if isinstance(value, int) else f"{value:.15g}")
    if "%" in number_format:
        # In the format 0"%" the sign is mere text, and the number is not scaled.
        shown = exact.scaleb(2) if "%" in _FORMAT_LITERAL.sub("", number_format) else exact
        return Cell(f"{shown:f}%", float(shown))
    if set(number_format) == {"0"}:
        return Cell(f"{exact:f}".zfill(len(number_format)), float(exact))
    return Cell(f"{exact:f}", float(exact))
