"""The right sheet of a workbook as a grid."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import WorkSheetParser

from cleanhours.core.messages import Message, Option
from ingest.sources.spreadsheets.grid import (
    EMPTY,
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_UNPACKED_BYTES,
    Cell,
    Grid,
    GridLine,
    UnreadableSheetError,
    check_row_count,
    too_wide,
    trimmed,
)
from ingest.sources.spreadsheets.header import SEARCHED_LINES, Names, name_key
from ingest.sources.spreadsheets.model import quoted

_MERGED_FROM = re.compile(rb'mergeCell ref="([A-Z]+[0-9]+):')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_CALCULATE_ON_LOAD = re.compile(rb'fullCalcOnLoad="(?:1|true)"')

MERGED = "The cell is merged with others. Unmerge them, and give each its own value."
NOT_CALCULATED = "The formula has no saved result. Recalculate the workbook in a spreadsheet and save it."
_ERROR = "The cell holds a spreadsheet error. Mend its formula, or type the value."
_TIME_ONLY = "The cell is formatted as a time with no date. Write a full date, or hours as a plain number."
_FORMAT_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def read_xlsx(content: bytes, names: Names, sheet: str | None, sheet_hint: str | None) -> Grid:
    with _opened(content) as (archive, book):
        page = _choose_page(book.worksheets, names, sheet, sheet_hint)
        return Grid(_page_lines(page, archive, content), first_serial_day=book.epoch.date())


def all_lines(content: bytes) -> Iterator[GridLine]:
    """Of every sheet."""
    with _opened(content) as (_, book):
        for page in book.worksheets:
            yield from _lines(page)


@contextmanager
def _opened(content: bytes) -> Iterator[tuple[zipfile.ZipFile, Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops
            _check_archive(archive)
            with closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
                yield archive, book
    except UnreadableSheetError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl share no narrower class
        raise UnreadableSheetError(
            "the workbook is damaged or cut short. Open it in a spreadsheet and save it again as xlsx."
        ) from error


def _check_archive(archive: zipfile.ZipFile) -> None:
    if "xl/workbook.xml" not in archive.namelist():
        kind = "an OpenDocument (.ods) file" if "content.xml" in archive.namelist() else "a zip archive"
        raise UnreadableSheetError(f"it is {kind}, not an xlsx workbook. Save the table as CSV or xlsx.")
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise UnreadableSheetError(
            f"it unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB. Save the sheet as CSV, or split it."
        )
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            check_row_count(archive.read(member).count(b"</row>") - 1)


def _choose_page(pages: list[Any], names: Names, sheet: str | None, sheet_hint: str | None) -> Any:
    if sheet is not None:
        for page in pages:
            if page.title.strip().casefold() == sheet.strip().casefold():
                return page
        remedy = Message("Give ", Option("sheet"), f" one of {_titles(pages)}.")
        raise UnreadableSheetError(Message(f"it has no sheet {quoted(sheet)}. ", remedy))

    headers = [(page, names.find_header(list(islice(_lines(page), SEARCHED_LINES)))) for page in pages]
    headed = [(page, line) for page, line in headers if line]
    if not headed:
        raise names.no_header()
    fitting = [page for page, line in headed if names.is_complete(line)] or [page for page, _ in headed]
    # The sheet that bears the name is the one meant, even if it lacks a column that another has.
    hinted = [page for page, _ in headed if sheet_hint and name_key(page.title) == name_key(sheet_hint)]
    akin = [page for page in fitting if sheet_hint and name_key(sheet_hint) in name_key(page.title)]
    for choice in (hinted, fitting, akin):
        if len(choice) == 1:
            return choice[0]
    raise UnreadableSheetError(
        Message(
            f"the sheets {_titles(fitting)} all have these columns. Choose one with ", Option("sheet"), "."
        )
    )


def _titles(pages: list[Any]) -> str:
    return ", ".join(quoted(page.title) for page in pages)


def _rows(page: Any) -> Iterator[tuple[int, dict[int, Any]]]:
    """The cells that hold something, by place. `iter_rows` would make one for each empty place too."""
    book = page.parent
    with page._get_source() as source:
        parser = WorkSheetParser(
            source,
            page._shared_strings,
            book.data_only,
            book.epoch,
            book._date_formats,
            book._timedelta_formats,
        )
        for number, cells in parser.parse():
            held = (cell for cell in cells if cell["value"] is not None or cell["data_type"] == "str")
            yield number, {cell["column"] - 1: ReadOnlyCell(page, **cell) for cell in held}


def _line(number: int, cells: dict[int, Cell]) -> GridLine:
    """Without what lies beyond MAX_COLUMNS, and so perhaps with no cell."""
    filled = {index: cell for index, cell in cells.items() if cell.text and index < MAX_COLUMNS}
    line = GridLine(number, [EMPTY] * (max(filled, default=-1) + 1))
    for index, cell in filled.items():
        line.cells[index] = cell
    return line


def _lines(page: Any) -> Iterator[GridLine]:
    lines = (_line(number, {i: to_cell(cell) for i, cell in row.items()}) for number, row in _rows(page))
    return (line for line in lines if line.cells)


def _page_lines(page: Any, archive: zipfile.ZipFile, content: bytes) -> list[GridLine]:
    # When it streams a sheet, openpyxl tells neither of merged cells nor which values are from formulas.
    xml = archive.read(page._worksheet_path)
    merged = {place.decode() for place in _MERGED_FROM.findall(xml)}
    formulas = _formulas(content, page.title) if _FORMULA.search(xml) else {}
    # Libraries that cannot calculate store 0 for each formula and leave the work to the spreadsheet.
    zero_is_placeholder = bool(_CALCULATE_ON_LOAD.search(archive.read("xl/workbook.xml")))

    lines, cell_count = [], 0
    for number, row in _rows(page):
        cells = {index: to_cell(cell) for index, cell in row.items()}
        for index, formula in formulas.get(number, ()):
            if index not in row or (zero_is_placeholder and row[index].value == 0):
                cells[index] = EMPTY._replace(text=formula, fault=NOT_CALCULATED)
        for index, cell in row.items() if merged else ():
            if cell.coordinate in merged:
                cells[index] = cells[index]._replace(fault=MERGED)
        if any(index >= MAX_COLUMNS and cell.text for index, cell in cells.items()):
            raise too_wide(number)
        if (line := _line(number, cells)).cells:
            lines.append(line)
        if (cell_count := cell_count + len(line.cells)) > MAX_CELLS:
            raise UnreadableSheetError(
                f"its rows span more than {MAX_CELLS:,} cells. Delete the columns that are not needed."
            )
    return lines


def _formulas(content: bytes, title: str) -> dict[int, list[tuple[int, str]]]:
    """By row number, the place and text of each formula."""
    with closing(load_workbook(io.BytesIO(content), read_only=True)) as book:
        return {
            number: [
                (index, cell.value if isinstance(cell.value, str) else "=")
                for index, cell in row.items()
                if cell.data_type == "f"
            ]
            for number, row in _rows(book[title])
        }


def to_cell(cell: Any) -> Cell:
    """As its number format shows it to a person."""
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
        shown = _FORMAT_LITERAL.sub("", cell.number_format).lower()
        if value.time() == time.min and "h" not in shown:
            value = value.date()
            if "y" in shown and "d" not in shown:
                return Cell(f"{value:%Y-%m}", value)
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
