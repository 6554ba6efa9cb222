"""The fields of a form as a sheet of one row, read by the same rules as a file's cells."""

import re
from collections.abc import Iterator, Mapping, Sequence

from ingest.sources.spreadsheets.grid import LONGEST_CELL, TOO_LONG, Cell, trimmed
from ingest.sources.spreadsheets.model import Column, ColumnKind, Problem, ReadOptions, Sheet, SheetRow
from ingest.sources.spreadsheets.numbers import has_percent_sign, shifted
from ingest.sources.spreadsheets.values import ValueReader

LONGEST_FIELD = LONGEST_CELL

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def read_fields(texts: Mapping[str, str], columns: Sequence[Column]) -> Sheet:
    """A percentage is whole, and the decimal mark is a point wherever it can be."""
    row = SheetRow(1)
    sheet = Sheet([row], {column.name for column in columns})
    for column in columns:
        text, fault = trimmed(texts.get(column.name, "")), None
        if len(text) > LONGEST_FIELD:
            text, fault = "", TOO_LONG
        elif _UNSTORABLE.search(text):
            text, fault = "", "This holds a character that is not text. Type it again."
        elif column.required and not text:
            fault = "Fill this in."
        # A reader each, as one field's decimal mark says nothing of another's.
        reader = ValueReader(ReadOptions(percent="whole"), None, sheet)
        reader.read(row, column, Cell(text, fault=fault, bare_among_commas=True))
        reader.finish()
    sheet.warnings += _doubtful_percentages(row, columns)
    return sheet


def _doubtful_percentages(row: SheetRow, columns: Sequence[Column]) -> Iterator[Problem]:
    """Those that a file is asked about. Only a warning, as a caller of the API may mean just that."""
    bare = {
        column.name: row.values[column.name]
        for column in columns
        if column.kind is ColumnKind.PERCENT
        and row.values.get(column.name)
        and not has_percent_sign(row.texts[column.name])
    }
    for name, number in bare.items():
        if number < 1 or number == max(bare.values()) == 1:
            meant = f"{shifted(number, 2):g}"
            text = f"this is {number:g}%. For {meant}%, write {meant}"
            yield Problem(row.number, name, row.texts[name], text)
