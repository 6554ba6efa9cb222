"""Separated text as a grid."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from ingest.sources.spreadsheets.decoding import decode
from ingest.sources.spreadsheets.grid import (
    EMPTY,
    Cell,
    Grid,
    GridLine,
    UnreadableSheetError,
    check_row_count,
    trimmed,
)
from ingest.sources.spreadsheets.header import SEARCHED_LINES, Names
from ingest.sources.spreadsheets.model import Problem

SEPARATORS = ",;\t|"
# Each broken quote costs another pass over the lines after it.
MOST_BROKEN_QUOTES = 20
_SEPARATOR_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n?|\n)', re.IGNORECASE)
_BROKEN_QUOTE = (
    'A quote (") is not closed where its cell ends, or the cell is far too long. '
    'Close the quote, and write any quote inside it twice ("").'
)


def read_csv(content: bytes, encoding: str | None, names: Names) -> Grid:
    text, assumed = decode(content, encoding)
    if not text.strip():
        raise UnreadableSheetError("it is empty. Save or export it again.")
    check_row_count(max(text.count("\n"), text.count("\r")) - 1)
    # A spreadsheet does not show the sep= line, so it has no row number.
    declared = _SEPARATOR_LINE.match(text)
    text_lines = io.StringIO(text[declared.end() :] if declared else text, newline="").readlines()
    separator = declared[1] if declared else max(SEPARATORS, key=lambda s: _fit(text_lines, s, names))
    grid = Grid(separator=separator, encoding_assumed=assumed)
    grid.lines = list(_lines(text_lines, separator, grid.errors))
    return grid


def _fit(text_lines: list[str], separator: str, names: Names) -> int:
    top = islice(_lines(text_lines, separator, []), SEARCHED_LINES)
    return max((len(names.known_in(line)) for line in top), default=0)


def _lines(text_lines: list[str], separator: str, errors: list[Problem]) -> Iterator[GridLine]:
    for number, (fields, written) in enumerate(_records(text_lines, separator), start=1):
        if fields is None:
            errors.append(Problem(number, None, written.strip(), _BROKEN_QUOTE))
            if len(errors) == MOST_BROKEN_QUOTES:
                errors.append(Problem(number, None, None, "Mend the quotes so that the rest can be read."))
                return
            continue
        in_quotes = set(written.split('"')[1::2]) if '"' in written else ()
        cells = [
            Cell(text, None, None, separator == "," and field not in in_quotes)
            if (text := trimmed(field))
            else EMPTY
            for field in fields
        ]
        if cells.count(EMPTY) < len(cells):
            yield GridLine(number, cells)


def _records(text_lines: list[str], separator: str) -> Iterator[tuple[list[str] | None, str]]:
    """Each record's fields, or None if its quotes are broken, with the text that it was read from."""
    position = 0
    while position < len(text_lines):
        start = position
        rest = map(text_lines.__getitem__, range(start, len(text_lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for fields in reader:
                written = text_lines[position : start + reader.line_num]
                if _swallows_rows(fields, written, separator):
                    break
                yield fields, "".join(written)
                position += len(written)
            else:
                return
        except csv.Error:
            pass
        yield _padded_fields(text_lines[position], separator), text_lines[position]
        position += 1


def _swallows_rows(fields: list[str], written: list[str], separator: str) -> bool:
    """Two stray quotes, such as ditto marks, make one valid record of lines that are each a full row."""
    separators = len(fields) - 1
    return len(written) > 1 and separators > 1 and all(t.count(separator) == separators for t in written)


def _padded_fields(text_line: str, separator: str) -> list[str] | None:
    """Read a line whose only fault is spaces after a closing quote."""
    tight = re.sub(rf'" +(?={re.escape(separator)}|[\r\n]|$)', '"', text_line)
    try:
        return next(csv.reader([tight], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
