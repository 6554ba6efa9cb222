"""Writes out valid records from their columns: as the JSON that is stored, and as fields of points.

Turning numbers into text is most of the cost, so each column is turned once, and serves both.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

from pydantic_core import to_json

from cleanhours.protocol.columns import Columns, MeterRow
from cleanhours.protocol.record import Record
from edge_agent.j1939.signals import HOUR_METER, TOTAL_FUEL
from ingest.domain.points import RESERVED_FIELDS

_ABSENT = "null"
# What `to_json` leaves out.
_DEFAULTS = {
    name: _ABSENT if field.is_required() else to_json(field.get_default(call_default_factory=True)).decode()
    for name, field in Record.model_fields.items()
}
_RARELY_CHANGING = ("engine", "faults", "identity", "run", "previous", "boot")
_METERS = ("hour_meter", "total_fuel")


class RecordSerialiser:
    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._values = {name: _numbers(column) for name, column in columns.values.items()}
        self._amounts = {"fuel_l": _numbers(columns.fuel_l), "work_kwh": _numbers(columns.work_kwh)}

    def bodies(self) -> list[str]:
        """Each record's `to_json`, to the byte: audit bundles hold its hash."""
        parts = [(f',"{name}":', self._json_of(name), default) for name, default in _DEFAULTS.items()]
        return self._joined("{", parts, "}")

    def field_sets(self) -> list[str]:
        """Each record's `points.fields_of`, in line protocol."""
        columns = self._columns
        is_known = [
            bool(one or other) for one, other in zip(columns.running_ms, columns.stopped_ms, strict=True)
        ]
        fields = {
            "duration_s": _numbers([ms / 1000 for ms in columns.duration_ms]),
            "running_s": _seconds(columns.running_ms, is_known),
            "idle_s": _seconds(columns.idle_ms, is_known),
            **self._amounts,
            HOUR_METER: _last_values(columns.hour_meter),
            TOTAL_FUEL: _last_values(columns.total_fuel),
            "active_faults": _numbers([None if faults is None else len(faults) for faults in columns.faults]),
            **{name: texts for name, texts in self._values.items() if name not in RESERVED_FIELDS},
        }
        return self._joined("", [(f",{name}=", texts, _ABSENT) for name, texts in fields.items()], "")

    def _json_of(self, name: str) -> list[str]:
        if name == "values":
            return self._joined("{", [(f',"{key}":', own, _ABSENT) for key, own in self._values.items()], "}")
        column = getattr(self._columns, name)
        if name in _RARELY_CHANGING:
            return _repeated(column)
        if name in _METERS:
            return _meters(column)
        return self._amounts.get(name) or _numbers(column)

    def _joined(self, opening: str, parts: Iterable[tuple[str, list[str], str]], closing: str) -> list[str]:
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
            return [f"{opening}{''.join(row)[1:]}{closing}" for row in zip(*pieces, strict=True)]
        pieces[0] = [opening + first[1:]] * count
        pieces[-1] = [pieces[-1][0] + closing] * count
        return list(map("".join, zip(*pieces, strict=True)))


def _numbers(column: Sequence[float | None]) -> list[str]:
    first = column[0]
    # A float's zero has a sign, which comparing does not show.
    if first == column[-1] and (first or not isinstance(first, float)) and column.count(first) == len(column):
        return [to_json(first).decode()] * len(column)
    return to_json(column).decode()[1:-1].split(",")


def _seconds(column_ms: list[int], is_known: list[bool]) -> list[str]:
    return _numbers([ms / 1000 if known else None for ms, known in zip(column_ms, is_known, strict=True)])


def _last_values(column: list[MeterRow]) -> list[str]:
    return _numbers([meter[-1][1] if meter else None for meter in column])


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
