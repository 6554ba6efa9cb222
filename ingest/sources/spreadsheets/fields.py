"""The fields of a form as a sheet of one row, read by the same rules as a file's cells."""

import re
from collections.abc import Mapping, Sequence

from ingest.sources.spreadsheets.grid import LONGEST_CELL, TOO_LONG, Cell, trimmed
from ingest.sources.spreadsheets.model import Column, ReadOptions, Sheet, SheetRow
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
    return sheet
