"""The record: what a gateway measured in one stretch of time. It never changes once made."""

from collections.abc import Callable, Iterator
from enum import StrEnum
from operator import le
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.measures import MEASURES

MAX_TEXT_LENGTH = 200  # J1939-71 allows a VIN 200 characters.
MAX_DURATION_MS = 86_400_000
MAX_FAULTS = 128
MAX_VALUES = 64
MAX_FUEL_RATE_L_PER_H = 3212.75  # The top of SPN 183's range.
_LATEST_MS = 253_402_300_800_000  # The year 10000.
_LATE_FUEL_MS = 30_000  # A fuel rate is booked when the next one comes, which may be in the next record.

RandomId = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{16}$")]
Sequence = Annotated[int, Field(ge=0, lt=2**31)]
TimeMs = Annotated[int, Field(gt=-_LATEST_MS, lt=_LATEST_MS)]
SpanMs = Annotated[int, Field(ge=0, le=MAX_DURATION_MS + _LATE_FUEL_MS)]
Amount = Annotated[float, Field(ge=0, lt=1e10)]
Address = Annotated[int, Field(ge=0, le=255)]
Name = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]{0,39}$")]
Text = Annotated[str, StringConstraints(pattern=r"^[ -~]*$", max_length=MAX_TEXT_LENGTH)]
# (source, SPN, FMI, ambiguous), as in j1939.dtc.Dtc
FaultRow = tuple[Address, Annotated[int, Field(ge=0, lt=2**19)], Annotated[int, Field(ge=0, lt=32)], bool]


def most_fuel_l(duration_ms: int) -> float:
    return MAX_FUEL_RATE_L_PER_H * (duration_ms + _LATE_FUEL_MS) / MS_PER_HOUR


class WireModel(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def to_json(self) -> str:
        return self.model_dump_json(exclude_defaults=True)


class EngineState(StrEnum):
    RUNNING = "running"
    STOPPED = "stopped"
    UNKNOWN = "unknown"  # No engine speed on the bus: key off, or a broken wire.


class MeterValue(NamedTuple):
    at_ms: SpanMs  # After the record's start.
    value: Amount
    source: Address


Meter = Annotated[tuple[MeterValue, ...], Field(max_length=2)]


class RecordId(NamedTuple):
    run: RandomId
    seq: Sequence


class Measurement(WireModel):
    """Time that is neither running nor stopped is unknown. None is 'the bus did not say'."""

    start_ms: TimeMs  # Monotonic: since boot, or a log's own time stamp.
    duration_ms: Annotated[int, Field(gt=0, le=MAX_DURATION_MS)]
    engine: EngineState  # As the record closed.
    running_ms: SpanMs = 0
    idle_ms: SpanMs = 0  # Part of running_ms.
    stopped_ms: SpanMs = 0
    fuel_l: Amount | None = None
    no_fuel_rate_ms: SpanMs = 0  # Running time for which there was no fuel rate.
    work_kwh: Amount | None = None
    no_work_ms: SpanMs = 0  # Running time for which there was no torque.
    hour_meter: Meter = ()
    total_fuel: Meter = ()
    faults: Annotated[tuple[FaultRow, ...], Field(max_length=MAX_FAULTS)] | None = None
    values: Annotated[dict[Name, float], Field(max_length=MAX_VALUES)] = {}
    # Only when it is new to this run. A factory, as a plain default is deep-copied for every record.
    identity: dict[Name, Text] = Field(default_factory=dict, max_length=8)

    def value_of(self, name: str) -> Any:
        """A field, or else one of `values`: a measure is in either. None if the record lacks it."""
        fields = self.__dict__
        return fields[name] if name in fields else self.values.get(name)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        value_of = (self.values | self.__dict__).get  # As the method, without a call in Python for each.
        for names, holds, problem in RULES:
            if not holds(*map(value_of, names)):
                raise ValueError(problem)
        return self


class Record(Measurement):
    """A measurement with its identity, (gateway, run, seq), and all that is known of its date."""

    run: RandomId  # New at each start of the agent.
    seq: Sequence
    previous: RecordId | None = None  # On a run's first record: the last record of the run before.
    boot: RandomId
    clock_ms: TimeMs  # The system clock at start_ms, right or wrong.
    anchor_ms: TimeMs | None = None  # True Unix time at this boot's monotonic zero, once it is known.

    @property
    def id(self) -> RecordId:
        return RecordId(self.run, self.seq)


class Rule(NamedTuple):
    """What must hold between a record's fields. It is checked by record and by column."""

    names: tuple[str, ...]
    holds: Callable[..., bool]  # Takes the values of those names.
    problem: str


def _rules() -> Iterator[Rule]:
    yield Rule(
        ("running_ms", "stopped_ms", "duration_ms"),
        lambda running_ms, stopped_ms, duration_ms: running_ms + stopped_ms <= duration_ms,
        "it holds more engine time than it lasts",
    )
    for measure in MEASURES:
        has_field = measure.name in Measurement.model_fields  # Then its type has checked its range.
        if not has_field:
            yield Rule((measure.name,), lambda value: (value or 0) >= 0, f"its {measure.name} is negative")
        if measure.is_part_of_running:
            yield Rule(
                (measure.name, "running_ms"),
                le if has_field else lambda part_ms, running_ms: (part_ms or 0) <= running_ms,
                "a part of the running time is longer than the running time",
            )
    yield Rule(
        ("fuel_l", "duration_ms"),
        lambda fuel_l, duration_ms: not fuel_l or fuel_l <= most_fuel_l(duration_ms),
        "it holds more fuel than J1939 can report in that time",
    )
    yield Rule(
        ("hour_meter", "total_fuel", "duration_ms"), _are_read_in_time, "a meter was read after its end"
    )


def _are_read_in_time(hour_meter: Meter, total_fuel: Meter, duration_ms: int) -> bool:
    return all(at_ms <= duration_ms for at_ms, _, _ in hour_meter + total_fuel)


RULES = tuple(_rules())
