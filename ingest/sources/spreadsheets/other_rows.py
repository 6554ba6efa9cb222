"""Rows under the header that are not data: units, totals, and the machines of a roster with no reading."""

import re
from collections.abc import Iterator

from ingest.sources.spreadsheets.grid import EMPTY, NO_VALUE, Cell, GridLine
from ingest.sources.spreadsheets.header import Names, name_key
from ingest.sources.spreadsheets.model import NUMBER_KINDS, Column, ColumnKind, Problem

_TOTAL = re.compile(r"(?:grand|sub)?totals?|sum")
_HOLDS_TOTAL = re.compile(r"\btotals?\b", re.IGNORECASE)  # As in 'E1 Total', which Excel's Subtotal writes.
_MOST_ROWS_NAMED = 10


def with_units(header: GridLine, line: GridLine, names: Names) -> GridLine | None:
    """If `line` is a row of units, the header with each in brackets, so that a wrong one is refused."""
    if any(character.isdigit() for cell in line.cells for character in cell.text):
        return None
    titles, has_unit = list(header.cells), False
    for index, (title, cell) in enumerate(zip(header.cells, line.cells, strict=False)):
        if _is_blank(cell) or not title.text:
            continue
        unit, alone = cell.text.strip("()[] "), names.match(title.text)
        is_repeated = alone and names.match(f"{alone.column.name} ({unit})") == alone
        joined = title.text if is_repeated else f"{title.text} ({unit})"
        match = names.match(joined) or (alone and names.match(joined := f"{alone.column.name} ({unit})"))
        if match and match.column.kind is not ColumnKind.TEXT:
            titles[index] = Cell(joined)
            has_unit |= match.fault is None
    return GridLine(header.number, titles) if has_unit else None


def without_other_rows(
    body: list[GridLine], placed: dict[int, Column], notes: list[Problem]
) -> list[GridLine]:
    """A table of nothing but rows with no reading is left to be refused."""
    body = [line for line in body if not all(map(_is_blank, line.cells))]  # A row of dashes is an empty one.
    readings = [index for index, column in placed.items() if column.is_reading]
    totals = {line.number for line in body if _is_total(line, placed)}
    unread = {
        line.number
        for line in (body if readings else ())
        if line.number not in totals and all(_is_blank(_cell(line, index)) for index in readings)
    }
    if len(totals) + len(unread) == len(body):
        unread.clear()
    notes += _note(totals, "This row is a total, and is skipped.")
    notes += _note(unread, "This row has no reading, and is skipped.")
    return [line for line in body if line.number not in totals and line.number not in unread]


def _is_total(line: GridLine, placed: dict[int, Column]) -> bool:
    """It has its label and figures, and no other name or date."""
    label = next(cell.text for cell in line.cells if cell.text)[:100]
    if "total" not in label.lower() and "sum" not in label.lower():
        return False
    cells = [(column, _cell(line, index)) for index, column in placed.items()]
    if any(c.kind not in NUMBER_KINDS and not _is_blank(cell) and cell.text != label for c, cell in cells):
        return False
    is_incomplete = any(column.required and _is_blank(cell) for column, cell in cells)
    return bool(_TOTAL.fullmatch(name_key(label)) or (is_incomplete and _HOLDS_TOTAL.search(label)))


def _cell(line: GridLine, index: int) -> Cell:
    return line.cells[index] if index < len(line.cells) else EMPTY


def _is_blank(cell: Cell) -> bool:
    return not cell.fault and (not cell.text or cell.text[:10].lower() in NO_VALUE)


def _note(numbers: set[int], text: str) -> Iterator[Problem]:
    if numbers:
        first, *others = sorted(numbers)
        named = ", ".join(map(str, others[:_MOST_ROWS_NAMED]))
        more = f" and {len(others) - _MOST_ROWS_NAMED:,} more" if len(others) > _MOST_ROWS_NAMED else ""
        yield Problem(first, None, None, text + (f" So are row(s) {named}{more}." if others else ""))
