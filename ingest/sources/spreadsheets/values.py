"""From cells to the values of their columns."""

import re
import unicodedata
from datetime import date
from typing import Any

from cleanhours.core.messages import Message, Option
from ingest.sources.spreadsheets.conventions import (
    DATE_ORDER,
    DECIMAL_MARK,
    AmbiguousCell,
    refuse_together,
    settle,
)
from ingest.sources.spreadsheets.dates import checked_moment, from_serial, read_moment, split_zone_name
from ingest.sources.spreadsheets.grid import LONGEST_CELL, NO_VALUE, TOO_LONG, Cell
from ingest.sources.spreadsheets.header import unit_advice, unit_keys
from ingest.sources.spreadsheets.model import (
    DATE_KINDS,
    Column,
    ColumnKind,
    Problem,
    ReadOptions,
    Sheet,
    SheetRow,
)
from ingest.sources.spreadsheets.numbers import checked_number, has_percent_sign, read_number, shifted

_COMPACT_DATE_DIGITS = len("20060304")
_NO_BREAK_SPACES = str.maketrans("\u00a0\u202f\u2007", "   ")
# A date cell that lost its format is saved as Excel's count of days.
_SERIAL = re.compile(r"[0-9]{5}(\.[0-9]+)?")
_FIRST_SERIAL, _LAST_SERIAL = 20_000, 80_000
_EXCEL_DAY_ZERO = date(1899, 12, 30)


class ValueReader:
    """Fills rows cell by cell. Values that depend on the rest of the file wait for `finish`."""

    def __init__(self, options: ReadOptions, first_serial_day: date | None, sheet: Sheet) -> None:
        self._options = options
        self._first_serial_day = first_serial_day
        self._errors, self._warnings = sheet.errors, sheet.warnings
        self._serial_rows: dict[str, list[SheetRow]] = {}
        self._pending_numbers: list[AmbiguousCell] = []
        self._pending_dates: list[AmbiguousCell] = []
        self._bare_percentages: list[AmbiguousCell] = []

    def read(self, row: SheetRow, column: Column, cell: Cell) -> None:
        if cell.text:
            row.texts[column.name] = cell.text
        try:
            if cell.fault:
                raise ValueError(cell.fault)
            if len(cell.text) > LONGEST_CELL:
                raise ValueError(TOO_LONG)
            if not cell.text or (column.kind is not ColumnKind.TEXT and cell.text.lower() in NO_VALUE):
                if column.required:
                    raise ValueError("This cell needs a value. Fill it in, or remove the row.")
            elif column.kind is ColumnKind.TEXT:
                row.values[column.name] = _text_value(cell, column)
            elif column.kind in DATE_KINDS:
                self._read_moment(row, column, cell)
            else:
                self._read_number(row, column, cell)
        except ValueError as error:
            self._refuse(row, column, error)

    def finish(self) -> None:
        for cell, moment in settle(self._pending_dates, DATE_ORDER, self._options.date_order, self._errors):
            self._store(cell.row, cell.column, moment)
        for cell, number in settle(self._pending_numbers, DECIMAL_MARK, self._options.decimal, self._errors):
            self._take_number(cell.row, cell.column, number)
        self._settle_percentages()
        for name, (first, *others) in self._serial_rows.items():
            text = (
                f"This is read as Excel's number for the date {first.values[name]}. Check that it is right."
            )
            extent = f" The column has {len(others) + 1:,} such cells." if others else ""
            self._warnings.append(Problem(first.number, name, first.texts[name], text + extent))

    def _read_moment(self, row: SheetRow, column: Column, cell: Cell) -> None:
        if column.takes_zone_name and cell.stored is None and (zoned := split_zone_name(cell.text)):
            cell, row.zone_names[column.name] = Cell(zoned[0]), zoned[1]
        if isinstance(cell.stored, date):
            self._store(row, column, cell.stored)
        elif cell.stored is not None and self._first_serial_day and not _is_compact_date(cell.text):
            self._store(row, column, from_serial(cell.stored, self._first_serial_day))
        elif self._first_serial_day is None and _is_serial(cell.text):
            self._store(row, column, from_serial(float(cell.text), _EXCEL_DAY_ZERO))
            if column.name in row.values:
                self._serial_rows.setdefault(column.name, []).append(row)
        elif isinstance(moment := read_moment(cell.text, self._options.date_order), dict):
            self._pending_dates.append(AmbiguousCell(row, column, moment))
        else:
            self._store(row, column, moment)

    def _read_number(self, row: SheetRow, column: Column, cell: Cell) -> None:
        if isinstance(cell.stored, date):
            raise ValueError("The cell holds a date. Format it as a number, and type the number again.")
        if cell.stored is not None:
            if cell.text.endswith("%") and "pct" not in unit_keys(column):
                raise ValueError(unit_advice(column))
            self._take_number(row, column, cell.stored)
        elif isinstance(number := read_number(cell.text, column), dict):
            presumed = "point" if cell.bare_among_commas and "point" in number else None
            self._pending_numbers.append(AmbiguousCell(row, column, number, presumed))
        else:
            self._take_number(row, column, number)

    def _take_number(self, row: SheetRow, column: Column, number: float) -> None:
        if column.kind is ColumnKind.PERCENT and number > 0 and not has_percent_sign(row.texts[column.name]):
            meanings = {"whole": number, "fraction": shifted(number, 2)}
            self._bare_percentages.append(AmbiguousCell(row, column, meanings))
        else:
            self._store(row, column, number)

    def _settle_percentages(self) -> None:
        chosen = self._options.percent
        cells = sorted(self._bare_percentages, key=lambda cell: cell.row.number)
        # Beside 98%, a bare 1 may be 100% that lost its format. Only another bare number speaks for it.
        one_is_whole = any(cell.meanings["whole"] > 1 for cell in cells)
        unsettled, against = [], []
        for cell in cells:
            number = cell.meanings["whole"]
            if chosen == "fraction" and number > 1:
                against.append(cell)
            elif chosen or number > 1 or (number == 1 and one_is_whole):
                self._store(cell.row, cell.column, cell.meanings[chosen or "whole"])
            else:
                unsettled.append(cell)
        remedy = ". Write a % sign after it, or mend the option."
        text = Message("This does not fit ", Option("percent", "fraction"), remedy)
        refuse_together(against, text, self._errors)
        if unsettled:
            meanings = unsettled[0].meanings
            ways = Message.either(
                [Message(f"{meanings[c]:g}% (", Option("percent", c), ")") for c in meanings]
            )
            text = Message(
                "This could be ", ways, ". Write it with a % sign, or give the option that is right."
            )
            refuse_together(unsettled, text, self._errors)

    def _store(self, row: SheetRow, column: Column, value: Any) -> None:
        try:
            if column.kind in DATE_KINDS:
                row.values[column.name] = checked_moment(value, column.kind)
            else:
                row.values[column.name] = checked_number(value, row.texts[column.name], column)
        except ValueError as error:
            self._refuse(row, column, error)

    def _refuse(self, row: SheetRow, column: Column, error: ValueError) -> None:
        row.ok = False
        self._errors.append(Problem(row.number, column.name, row.texts.get(column.name), str(error)))


def _is_compact_date(text: str) -> bool:
    return len(text) == _COMPACT_DATE_DIGITS and text.isdigit()


def _is_serial(text: str) -> bool:
    return bool(_SERIAL.fullmatch(text)) and _FIRST_SERIAL <= float(text) <= _LAST_SERIAL


def _text_value(cell: Cell, column: Column) -> object:
    if isinstance(cell.stored, date):
        raise ValueError("The spreadsheet made a date of this. Format the cell as text, and type it again.")
    text = (
        cell.text
        if cell.text.isascii()
        else unicodedata.normalize("NFC", cell.text.translate(_NO_BREAK_SPACES))
    )
    return column.parse(text) if column.parse else text
