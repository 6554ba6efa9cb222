"""Reads a mapping's columns as typed rows, by the rules of any other table."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, time

from ingest.sources.exports.layout import Layout
from ingest.sources.exports.mapping import AMOUNTS, FUELS, IDENTIFIERS, FuelUnit, Role, TableMapping
from ingest.sources.spreadsheets import Column, ColumnKind, Problem, ReadOptions, Sheet
from ingest.sources.spreadsheets.dates import read_moment
from ingest.sources.spreadsheets.grid import EMPTY, NO_VALUE, Cell, GridLine
from ingest.sources.spreadsheets.header import Match, Names
from ingest.sources.spreadsheets.table import read_table

_MOST_AMOUNT = 1e9
_HOURS = ("h", "hr", "hrs", "hour", "hours")
_GALLONS = ("gal", "gals", "gallons")
_FUEL_WORDS = {
    FuelUnit.LITRE: ("l", "litres", "liters"),
    FuelUnit.US_GALLON: (*_GALLONS, "us gal"),
    FuelUnit.IMPERIAL_GALLON: (*_GALLONS, "imp gal"),
}
UNIT_WORDS = (*_HOURS, "min", *(word for words in _FUEL_WORDS.values() for word in words))
_UNKNOWN = {*NO_VALUE, "null"}
_CLOCKS = (Role.FROM_TIME, Role.TO_TIME)
_DAYS = (Role.DAY, Role.WEEK_ENDING, Role.FROM, Role.TO)
_DURATION = re.compile(r"(?:(\d{1,5}) days?, )?(\d{1,7}):([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?")
_MINUTES = re.compile(r"[(\[ _]min(ute)?s?[)\] ]*$", re.IGNORECASE)
_SUMMARY = re.compile(r"\b(?:sub)?totals?\b|^(?:sum|average)\W*$", re.IGNORECASE)


def is_in_minutes(title: str) -> bool:
    return bool(_MINUTES.search(title)) and not re.search(r"\bh(ou)?r?s?\b\W*min", title, re.IGNORECASE)


def duration_h(text: str) -> float | None:
    """Of 123:45, which a workbook gives as '5 days, 3:45:00'."""
    if not (parts := _DURATION.fullmatch(text)):
        return None
    days, hours, minutes, seconds = map(int, parts.groups("0"))
    return days * 24 + hours + minutes / 60 + seconds / 3600


def read_cells(layout: Layout, mapping: TableMapping, options: ReadOptions) -> tuple[Sheet, dict[int, str]]:
    """With the name that each column that is read has in the rows, by its place."""
    roles, placed = {}, dict[int, Column]()
    for role, title in mapping.columns.items():
        for index, written in layout.column(title).places.items():
            is_taken = any(column.name == written for column in placed.values())
            roles[index] = role
            placed[index] = _column(f"{written} ({index + 1})" if is_taken else written, role, mapping)
    notes: list[Problem] = []
    body = _without_summaries(layout, roles, notes)
    body = _cleaned(body, layout.header, roles, placed, notes)
    grid = replace(layout.grid, lines=[layout.header, *body])
    sheet = read_table(grid, _Placed(layout.header, placed), options)
    sheet.warnings = [*notes, *(one for one in sheet.warnings if "has no name" not in one.text)]
    return sheet, {index: column.name for index, column in placed.items()}


def _column(name: str, role: Role, mapping: TableMapping) -> Column:
    if role in AMOUNTS:
        words = _FUEL_WORDS[mapping.fuel_unit or FuelUnit.LITRE] if role in FUELS else _HOURS
        words = ("min",) if role not in FUELS and is_in_minutes(name) else words
        return Column(
            name, ColumnKind.NUMBER, minimum=0, maximum=_MOST_AMOUNT, unit_words=words, is_reading=True
        )
    if role is Role.TIME:
        return Column(name, ColumnKind.MOMENT, takes_zone_name=True)
    if role in _DAYS:
        return Column(name, ColumnKind.DATE)
    parse: Callable[[str], object] | None = _clock if role in _CLOCKS else None
    return Column(name, ColumnKind.TEXT, parse=parse)


def _clock(text: str) -> time:
    try:
        moment = read_moment(f"2000-01-01 {text}", None)
    except ValueError:
        moment = {}
    if not isinstance(moment, datetime):
        raise ValueError("This is not a time of day. Write it as 14:30 or 2:30 PM.")
    return moment.time()


def _without_summaries(layout: Layout, roles: Mapping[int, Role], notes: list[Problem]) -> list[GridLine]:
    """A total's label may stand in any column. A row that names a machine beside it is data."""
    kept, body = [], layout.body
    for line in body:
        names = [cell.text for index, cell in enumerate(line.cells) if roles.get(index) in IDENTIFIERS]
        names = [name for name in names if name and name.lower() not in _UNKNOWN]
        has_label = any(_SUMMARY.search(cell.text[:100]) for cell in line.cells)
        has_figures = any(
            _has_digit(cell.text) for i, cell in enumerate(line.cells) if roles.get(i) in AMOUNTS
        )
        is_last_unnamed = line is body[-1] and not names and len(body) > 1
        if has_figures and (is_last_unnamed or (has_label and all(map(_SUMMARY.search, names)))):
            notes.append(Problem(line.number, None, None, "This row is taken as a total, and is skipped."))
        else:
            kept.append(line)
    return kept


def _cleaned(
    body: Sequence[GridLine],
    header: GridLine,
    roles: Mapping[int, Role],
    placed: Mapping[int, Column],
    notes: list[Problem],
) -> list[GridLine]:
    """A word among the figures, such as 'sold', is unknown."""
    lines, worded = [], defaultdict[int, list[tuple[int, str]]](list)
    titles = [cell.text for cell in header.cells if cell.text]
    for number, given in body:
        if [cell.text for cell in given if cell.text] == titles:
            continue
        cells = list(given)
        for index in (index for index in roles if index < len(cells) and cells[index].text):
            role, text = roles[index], cells[index].text
            if text.lower() in _UNKNOWN:
                cells[index] = EMPTY
            elif role in (*_CLOCKS, Role.MONTH):
                cells[index] = Cell(text)
            elif "h" in placed[index].unit_words and (hours := duration_h(text)) is not None:
                cells[index] = Cell(text, hours)
            elif role in AMOUNTS and not cells[index].fault and not _has_digit(text):
                worded[index].append((number, text))
                cells[index] = EMPTY
        lines.append(GridLine(number, cells))
    for index, ((number, text), *others) in worded.items():
        more = f" So are {len(others):,} more in this column." if others else ""
        notes.append(Problem(number, placed[index].name, text, f"This is no number, and is unknown.{more}"))
    return lines


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


class _Placed(Names):
    """The header and its columns are known already."""

    def __init__(self, header: GridLine, placed: dict[int, Column]) -> None:
        super().__init__(())
        self._header, self._placed = header, placed

    def match(self, text: str) -> Match | None:
        return None

    def find_header(self, lines: Sequence[GridLine]) -> GridLine:
        return self._header

    def place_columns(self, header: GridLine, sheet: Sheet) -> dict[int, Column]:
        return dict(sorted(self._placed.items()))
