"""From a grid to rows: what lies under the header, and whether each line fits it."""

import re
from collections.abc import Iterator

from openpyxl.utils import get_column_letter

from cleanhours.core.messages import Message, Option
from ingest.sources.spreadsheets.grid import EMPTY, Grid, GridLine, UnreadableSheetError
from ingest.sources.spreadsheets.header import Names
from ingest.sources.spreadsheets.model import NUMBER_KINDS, Column, Problem, ReadOptions, Sheet, SheetRow
from ingest.sources.spreadsheets.other_rows import with_units, without_other_rows
from ingest.sources.spreadsheets.values import ValueReader

_SPLIT_AT_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}(?:\.\d+)?")
_SPLIT_AT_ANY_COMMA = re.compile(r"\d+,\d+(?:\.\d+)?")
_TOO_MANY_CELLS = (
    "The row has more cells than the header. Put quotes around a value that holds the separator, "
    'as in "1,234", or give the column a name.'
)


def read_table(grid: Grid, names: Names, options: ReadOptions) -> Sheet:
    header = names.find_header(grid.lines)
    if header is None:
        if grid.errors:
            raise UnreadableSheetError(
                f"{names.no_header()} Check the quotes in row {grid.errors[0].row} too."
            )
        raise names.no_header()
    sheet = Sheet()
    body = [line for line in grid.lines if line.number > header.number]
    body = [line for line in body if not _repeats(header, line, names)]
    titles = with_units(header, body[0], names) if body else None
    if titles:
        sheet.warnings.append(
            Problem(body.pop(0).number, None, None, "This row gives units, and is skipped.")
        )
    placed = names.place_columns(titles or header, sheet)
    header_is_sound = not sheet.errors
    sheet.errors += grid.errors
    overfull = dict(_overfull_lines(header, body, placed, grid.separator))
    if header_is_sound and not overfull:
        body = without_other_rows(body, placed, sheet.warnings)

    reader = ValueReader(options, grid.first_serial_day, sheet)
    for number, cells in body:
        row = SheetRow(number, ok=header_is_sound)
        sheet.rows.append(row)
        if number in overfull:
            # Its cells may lie under the wrong names, so none of them is read.
            row.ok = False
            row.texts = {c.name: cells[index].text for index, c in placed.items() if cells[index].text}
            sheet.errors.append(Problem(number, None, overfull[number], _TOO_MANY_CELLS))
            continue
        for index, column in placed.items():
            reader.read(row, column, cells[index] if index < len(cells) else EMPTY)
    reader.finish()

    sheet.warnings += _data_above(header, grid.lines)
    sheet.warnings += _unnamed_columns(header, body)
    if grid.encoding_assumed:
        sheet.warnings += _assumed_letters(sheet.rows)
    if not body and not sheet.errors:
        sheet.warnings.append(Problem(header.number, None, None, "There are no rows under the header."))
    sheet.errors.sort(key=lambda problem: problem.row or 0)
    return sheet


def _named_width(header: GridLine) -> int:
    return max(index for index, cell in enumerate(header.cells) if cell.text) + 1


def _repeats(header: GridLine, line: GridLine, names: Names) -> bool:
    for index, title in enumerate(header.cells):
        text = line.cells[index].text if index < len(line.cells) else ""
        if text != title.text and not ((match := names.match(text)) and match == names.match(title.text)):
            return False
    return not any(cell.text for cell in line.cells[len(header.cells) :])


def _overfull_lines(
    header: GridLine, body: list[GridLine], placed: dict[int, Column], separator: str | None
) -> Iterator[tuple[int, str]]:
    """The number of each line that has too many cells, with the text that shows it."""
    width = _named_width(header)
    numeric = [index for index, column in placed.items() if column.kind in NUMBER_KINDS]
    # Where every line ends in a spare comma, two whole numbers side by side prove little.
    ragged = len({len(line.cells) for line in body}) > 1 or len(body) == 1
    split_number = _SPLIT_AT_ANY_COMMA if ragged else _SPLIT_AT_THOUSANDS
    for number, cells in body:
        if spare := next((cell.text for cell in cells[width:] if cell.text), None):
            yield number, spare
        elif separator == "," and len(cells) > len(header.cells):
            # An unquoted 1,234 has pushed only an empty cell past the header.
            pairs = (f"{cells[index].text},{cells[index + 1].text}" for index in numeric)
            if pair := next(filter(split_number.fullmatch, pairs), None):
                yield number, pair


def _data_above(header: GridLine, lines: list[GridLine]) -> Iterator[Problem]:
    titles = sum(1 for cell in header.cells if cell.text)
    for line in lines[: lines.index(header)]:
        texts = [cell.text for cell in line.cells if cell.text]
        if len(texts) >= max(2, min(titles, 3)) and any(text[0].isdigit() for text in texts):
            text = f"This is above the header in row {header.number} and is not read. Move it if it is data."
            yield Problem(line.number, None, texts[0], text)


def _unnamed_columns(header: GridLine, body: list[GridLine]) -> Iterator[Problem]:
    unnamed = {index for index in range(_named_width(header)) if not header.cells[index].text}
    for number, cells in body if unnamed else ():
        for index, cell in enumerate(cells):
            if cell.text and index in unnamed:
                unnamed.remove(index)
                text = "This column has no name and is not read."
                yield Problem(number, get_column_letter(index + 1), cell.text, text)


def _assumed_letters(rows: list[SheetRow]) -> Iterator[Problem]:
    for row in rows:
        for name, written in row.texts.items():
            if not written.isascii():
                text = "The file is not UTF-8 and is read as Windows-1252. If this is wrong, give "
                yield Problem(row.number, name, written, Message(text, Option("encoding"), "."))
                return
