"""A record as a point of the time series. Intake and `ingest.store.record_json` read the same table."""

from collections.abc import Callable
from enum import StrEnum, auto
from typing import Any, NamedTuple

from cleanhours.protocol.measures import MEASURES
from cleanhours.protocol.record import Measurement
from edge_agent.j1939.signals import HOUR_METER, TOTAL_FUEL

MEASUREMENT = "engine"


class Conversion(StrEnum):
    NONE = auto()
    SECONDS = auto()
    ENGINE_SECONDS = auto()  # Unknown, not zero, if the engine was seen neither to run nor to stand.
    LAST_READING = auto()
    COUNT = auto()


# Each takes a record's value, and the milliseconds in which the engine's state was known.
CONVERTERS: dict[Conversion, Callable[[Any, int], float | None]] = {
    Conversion.NONE: lambda value, _: value,
    Conversion.SECONDS: lambda ms, _: ms / 1000,
    Conversion.ENGINE_SECONDS: lambda ms, known_ms: ms / 1000 if known_ms and ms is not None else None,
    Conversion.LAST_READING: lambda meter, _: meter[-1][1] if meter else None,
    Conversion.COUNT: lambda items, _: None if items is None else len(items),
}


class PointField(NamedTuple):
    source: str  # Its name in a record.
    conversion: Conversion


_SUMMED = {"duration_s": PointField("duration_ms", Conversion.SECONDS)} | {
    each.series_name: PointField(each.name, Conversion.ENGINE_SECONDS if each.is_time else Conversion.NONE)
    for each in MEASURES
    if each.label
}
# A point also has the record's values, as they are.
POINT_FIELDS = _SUMMED | {
    HOUR_METER: PointField("hour_meter", Conversion.LAST_READING),
    TOTAL_FUEL: PointField("total_fuel", Conversion.LAST_READING),
    "active_faults": PointField("faults", Conversion.COUNT),
}
SUMMED_FIELDS = frozenset(_SUMMED)  # The rest are averaged.
# A value of such a name is left out. InfluxDB refuses a field named `time`, and with it the whole write.
RESERVED_FIELDS = frozenset({*POINT_FIELDS, "time"})


def fields_of(measured: Measurement) -> dict[str, float]:
    known_ms = measured.running_ms + measured.stopped_ms
    fields = {name: value for name, value in measured.values.items() if name not in RESERVED_FIELDS}
    for name, (source, conversion) in POINT_FIELDS.items():
        if (value := CONVERTERS[conversion](measured.value_of(source), known_ms)) is not None:
            fields[name] = float(value)
    return fields
