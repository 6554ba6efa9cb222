"""The record: what a gateway measured in one stretch of time. It never changes once made."""

from enum import StrEnum
from typing import Annotated, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from cleanhours.core.units import MS_PER_HOUR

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
# (source, SPN, FMI, ambiguous), as in j1939.faults.Fault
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

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        """`Columns._is_possible` has the same rules, by column."""
        if self.running_ms + self.stopped_ms > self.duration_ms:
            raise ValueError("it holds more engine time than it lasts")
        if max(self.idle_ms, self.no_fuel_rate_ms, self.no_work_ms) > self.running_ms:
            raise ValueError("a part of the running time is longer than the running time")
        if (self.fuel_l or 0) > most_fuel_l(self.duration_ms):
            raise ValueError("it holds more fuel than J1939 can report in that time")
        if any(meter.at_ms > self.duration_ms for meter in self.hour_meter + self.total_fuel):
            raise ValueError("a meter was read after its end")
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
