"""Finds the header of a table whose titles are not ours, and the mapping that fits it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count

from openpyxl.utils import get_column_letter

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError
from cleanhours.core.messages import CommandHint, Message, Option
from ingest.sources.exports.mapping import ExportOptions, TableMapping, title_key
from ingest.sources.exports.periods import dated_title
from ingest.sources.exports.portals import portal_mapping
from ingest.sources.spreadsheets.grid import Grid, GridLine, UnreadableSheetError
from ingest.sources.spreadsheets.header import SEARCHED_LINES, Names
from ingest.sources.spreadsheets.model import quoted
from ingest.sources.spreadsheets.read import read_grid, reading

MONTHS_TITLE = "months"

_LONGEST_TITLE = 200
_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d")
_OTHER_SEPARATOR = re.compile(r"[;\t|]")


class UnknownLayoutError(UserError):
    def __init__(self, file_name: str, near: str | None) -> None:
        hint = CommandHint("Say once what they mean, with 'cleanhours import map'.", "Say what they mean.")
        text = Message(f"The columns of {printable(file_name)} are not those of a known export. ", hint)
        if near:
            text = Message(
                text,
                f" If the mapping {quoted(near)} is right for it, name that with ",
                Option("mapping"),
                ".",
            )
        super().__init__(text)


@dataclass
class TitledColumn:
    """Those whose titles differ only in their month are one."""

    title: str
    places: dict[int, str] = field(default_factory=dict)  # With the title as it is written.
    is_dated: bool = False
    is_unnamed: bool = False


def columns_of(header: GridLine) -> dict[str, TitledColumn]:
    """By the key of the title."""
    columns: dict[str, TitledColumn] = {}
    width = max((index + 1 for index, cell in enumerate(header.cells) if cell.text), default=0)
    for index, cell in enumerate(header.cells[:width]):
        written = " ".join(cell.text[:_LONGEST_TITLE].split())
        dated, is_unnamed = dated_title(written), not title_key(written)
        stem = f"{MONTHS_TITLE} {dated.rest}".strip() if dated else written
        stem = f"column {get_column_letter(index + 1)}" if is_unnamed else stem
        for title in (stem if repeat == 1 else f"{stem} ({repeat})" for repeat in count(1)):
            own = TitledColumn(title, is_dated=bool(dated), is_unnamed=is_unnamed)
            column = columns.setdefault(title_key(title), own)
            if column is own or (dated and column.is_dated):
                column.places[index] = written if dated else title
                break
    return columns


@dataclass
class Layout:
    file_name: str
    grid: Grid
    header: GridLine
    columns: dict[str, TitledColumn]

    @property
    def titles(self) -> list[str]:
        return _titles(self.columns)

    @property
    def title_lines(self) -> list[str]:
        above = (line for line in self.grid.lines[:SEARCHED_LINES] if line.number < self.header.number)
        return [" ".join(cell.text for cell in line.cells if cell.text) for line in above]

    @property
    def body(self) -> list[GridLine]:
        return [line for line in self.grid.lines if line.number > self.header.number]

    def column(self, title: str) -> TitledColumn:
        if found := self.columns.get(title_key(title)):
            return found
        known = ", ".join(quoted(column.title) for column in self.columns.values())
        raise UserError(f"{self.file_name} has no column {quoted(title)}. Its columns are {known}.")

    def recognised(self, saved: Sequence[TableMapping]) -> TableMapping:
        """A person's word comes before what is known of a portal."""
        fitting = _fitting(self.columns, saved)
        if len(fitting) > 1:
            names = " and ".join(quoted(mapping.name) for mapping in fitting)
            raise UserError(
                Message(f"The mappings {names} all fit. Choose one with ", Option("mapping"), ".")
            )
        if mapping := fitting[0] if fitting else portal_mapping(self.titles):
            return mapping
        near = (one.name for one in saved if _has_columns(self.columns, one))
        raise UnknownLayoutError(self.file_name, next(near, None))


def open_layout(
    file_name: str,
    content: bytes,
    options: ExportOptions,
    saved: Sequence[TableMapping] = (),
    chosen: TableMapping | None = None,
) -> Layout:
    search = _HeaderSearch(saved, chosen, options.header_row)
    with reading(file_name):
        grid = read_grid(content, search, options.reading)
        if (header := search.find_header(grid.lines)) is None:
            raise search.no_header()
    return Layout(file_name, grid, header, columns_of(header))


def _titles(columns: dict[str, TitledColumn]) -> list[str]:
    return [column.title for column in columns.values() if not column.is_unnamed]


def _has_columns(columns: dict[str, TitledColumn], mapping: TableMapping) -> bool:
    return columns.keys() >= set(map(title_key, mapping.columns.values()))


def _fitting(columns: dict[str, TitledColumn], saved: Sequence[TableMapping]) -> list[TableMapping]:
    keys = set(map(title_key, _titles(columns)))
    return [mapping for mapping in saved if set(map(title_key, mapping.header)) == keys]


class _HeaderSearch(Names):
    def __init__(self, saved: Sequence[TableMapping], chosen: TableMapping | None, row: int | None) -> None:
        super().__init__(())
        self._saved, self._chosen, self._row = saved, chosen, row

    def is_complete(self, line: GridLine) -> bool:
        columns = columns_of(line)
        if self._chosen:
            return _has_columns(columns, self._chosen)
        return bool(_fitting(columns, self._saved) or portal_mapping(_titles(columns)))

    def find_header(self, lines: Sequence[GridLine]) -> GridLine | None:
        """The one that is known, or else the widest line without a number."""
        top = lines[:SEARCHED_LINES]
        if self._row:
            return next((line for line in top if line.number == self._row and _width(line)), None)
        widest = max((line for line in top if _width(line) > 1 and _is_words(line)), key=_width, default=None)
        if widest and self._chosen and self.is_complete(widest):
            return widest
        return next(filter(self.is_complete, top), widest)

    def fit(self, top: Sequence[GridLine]) -> int:
        header = self.find_header(top)
        if header is None or all(_OTHER_SEPARATOR.search(cell.text) for cell in header.cells[:1]):
            return 0
        as_wide = sum(len(line.cells) == len(header.cells) for line in top)
        return (_width(header) - 1) * as_wide + self.is_complete(header) * 10**6

    def no_header(self) -> UnreadableSheetError:
        return UnreadableSheetError(
            Message("no header was found. Give the row of its titles with ", Option("header_row"), ".")
        )


def _width(line: GridLine) -> int:
    return sum(bool(cell.text) for cell in line.cells)


def _is_words(line: GridLine) -> bool:
    """A year may head a column of totals."""
    numbers = (cell.text for cell in line.cells if _NUMBER.fullmatch(cell.text[:_LONGEST_TITLE]))
    return all(dated_title(text) or re.fullmatch(r"20\d\d", text) for text in numbers)
