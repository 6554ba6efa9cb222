"""Writes out valid records from their columns: as the JSON that is stored, and as fields of points.

Turning numbers into text is most of the cost, so each column is turned once, and serves both.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import add
from typing import Any

from pydantic_core import to_json

from cleanhours.protocol.columns import METER_NAMES, REPEATING_NAMES, Columns, MeterRow
from cleanhours.protocol.record import Record
from ingest.domain.points import CONVERTERS, POINT_FIELDS, RESERVED_FIELDS, Conversion

_ABSENT = "null"
# What `to_json` leaves out.
_DEFAULTS = {
    name: _ABSENT if field.is_required() else to_json(field.get_default(call_default_factory=True)).decode()
    for name, field in Record.model_fields.items()
}


class RecordSerialiser:
    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._values = {name: _numbers(column) for name, column in columns.values.items()}
        self._amounts = {
            source: _numbers(columns.column(source))
            for source, conversion in POINT_FIELDS.values()
            if conversion is Conversion.NONE
        }

    def bodies(self) -> list[str]:
        """Each record's `to_json`, to the byte: audit bundles hold its hash."""
        parts = [(f',"{name}":', self._json_of(name), default) for name, default in _DEFAULTS.items()]
        return self._joined("{", parts, "}")

    def field_sets(self) -> list[str]:
        """Each record's `points.fields_of`, in line protocol."""
        columns = self._columns
        known_ms = list(map(add, columns.running_ms, columns.stopped_ms))
        fields = {
            name: self._amounts.get(source)
            or _numbers(list(map(CONVERTERS[conversion], columns.column(source), known_ms)))
            for name, (source, conversion) in POINT_FIELDS.items()
        }
        fields |= {name: texts for name, texts in self._values.items() if name not in RESERVED_FIELDS}
        return self._joined("", [(f",{name}=", texts, _ABSENT) for name, texts in fields.items()], "")

    def _json_of(self, name: str) -> list[str]:
        if name == "values":
            return self._joined("{", [(f',"{key}":', own, _ABSENT) for key, own in self._values.items()], "}")
        column = getattr(self._columns, name)
        if name in REPEATING_NAMES:
            return _repeated(column)
        if name in METER_NAMES:
            return _meters(column)
        return self._amounts.get(name) or _numbers(column)

    def _joined(self, prefix: str, parts: Iterable[tuple[str, list[str], str]], suffix: str) -> list[str]:
        """A part is a label that starts with a comma, a text for each record, and the text to leave out."""
        count = len(self._columns)
        pieces: list[list[str]] = []
        literal = ""
        for label, texts, default in parts:
            if texts[0] == texts[-1] and texts.count(texts[0]) == count:
                literal += "" if texts[0] == default else label + texts[0]
                continue
            if default in texts:
                label, texts = "", ["" if text == default else label + text for text in texts]
            pieces += [literal + label] * count, texts
            literal = ""
        pieces.append([literal] * count)
        if not (first := pieces[0][0]):  # Which part comes first, and so has no comma, differs by record.
            return [f"{prefix}{''.join(row)[1:]}{suffix}" for row in zip(*pieces, strict=True)]
        pieces[0] = [prefix + first[1:]] * count
        pieces[-1] = [pieces[-1][0] + suffix] * count
        return list(map("".join, zip(*pieces, strict=True)))


def _numbers(column: Sequence[float | None]) -> list[str]:
    first = column[0]
    # A float's zero has a sign, which comparing does not show.
    if first == column[-1] and (first or not isinstance(first, float)) and column.count(first) == len(column):
        return [to_json(first).decode()] * len(column)
    return to_json(column).decode()[1:-1].split(",")


def _meters(column: list[MeterRow]) -> list[str]:
    # One meter ends and the next begins at "]],[" or "[],[". Within one, readings meet at a digit and "],[".
    return to_json(column).decode()[1:-1].replace("]],", "]] ").replace("[],", "[] ").split(" ")


def _repeated(column: list[Any]) -> list[str]:
    texts: list[str] = []
    # Equal dictionaries can differ in order, and so in text.
    for _, group in groupby(column, id if isinstance(column[0], dict) else None):
        same = list(group)
        texts += [to_json(same[0]).decode()] * len(same)
    return texts
