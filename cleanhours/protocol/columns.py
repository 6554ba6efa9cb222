"""Records by column, which can be checked and stored without making an object of each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cache
from itertools import chain, groupby
from operator import attrgetter
from typing import Annotated, Any, Self

from pydantic import ConfigDict, TypeAdapter, ValidationError

from cleanhours.protocol.record import (
    MAX_VALUES,
    RULES,
    Address,
    Amount,
    EngineState,
    FaultRow,
    Name,
    Record,
    SpanMs,
)

MeterRow = tuple[tuple[int, float, int], ...]  # (at_ms, value, source), as in MeterValue.


@dataclass(frozen=True, slots=True)
class Columns:
    """A list for each field of Record, all of one length. Rows may share objects, so change none."""

    start_ms: list[int]
    duration_ms: list[int]
    engine: list[EngineState]
    running_ms: list[int]
    idle_ms: list[int]
    stopped_ms: list[int]
    fuel_l: list[float | None]
    no_fuel_rate_ms: list[int]
    work_kwh: list[float | None]
    no_work_ms: list[int]
    hour_meter: list[MeterRow]
    total_fuel: list[MeterRow]
    faults: list[tuple[FaultRow, ...] | None]
    values: dict[str, list[float | None]]  # None where a record does not have that value.
    identity: list[dict[str, str]]
    run: list[str]
    seq: list[int]
    previous: list[tuple[str, int] | None]
    boot: list[str]
    clock_ms: list[int]
    anchor_ms: list[int | None]

    def __len__(self) -> int:
        return len(self.seq)

    @classmethod
    def of(cls, records: Iterable[Record]) -> Self:
        """It keeps no record, so that a gateway never holds a batch of them at once."""
        rows = list(map(attrgetter("values", *LIST_NAMES), records))
        names = sorted({name for row in rows for name in row[0]})
        return cls(
            values={name: [row[0].get(name) for row in rows] for name in names},
            **{name: [row[at] for row in rows] for at, name in enumerate(LIST_NAMES, 1)},
        )

    def column(self, name: str) -> list[Any]:
        """Each record's `value_of` that name."""
        return getattr(self, name) if name in LIST_NAMES else self.values.get(name, [None] * len(self))

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each as `Record.model_validate` takes it."""
        lists = (getattr(self, name) for name in LIST_NAMES)
        for row in zip(*lists, *self.values.values(), strict=True):
            named = zip(self.values, row[len(LIST_NAMES) :], strict=True)
            values = {name: value for name, value in named if value is not None}
            yield dict(zip(LIST_NAMES, row, strict=False), values=values)

    def records(self) -> list[Record]:
        return [Record.model_validate(row) for row in self.rows()]

    def are_valid(self) -> bool:
        """True only if `Record` would accept every row."""
        meters = self.hour_meter + self.total_fuel
        try:
            _checker().validate_python(
                (
                    *(getattr(self, name) for name in _NUMBER_NAMES),
                    *([value for value, _ in groupby(getattr(self, name))] for name in REPEATING_NAMES),
                    *(tuple(zip(*chain.from_iterable(meters), strict=True)) or ((), (), ())),
                    self.values,
                )
            )
        except ValidationError:
            return False
        return max(map(len, meters), default=0) <= 2 and self._has_few_values() and self._is_possible()

    def _has_few_values(self) -> bool:
        if len(self.values) <= MAX_VALUES:
            return True
        return all(
            len(row) - row.count(None) <= MAX_VALUES for row in zip(*self.values.values(), strict=True)
        )

    def _is_possible(self) -> bool:
        return all(all(map(rule.holds, *map(self.column, rule.names))) for rule in RULES)


LIST_NAMES = tuple(field.name for field in fields(Columns) if field.name != "values")
METER_NAMES = ("hour_meter", "total_fuel")
REPEATING_NAMES = ("engine", "faults", "identity", "run", "previous", "boot")  # Mostly as in the row before.
_NUMBER_NAMES = tuple(name for name in LIST_NAMES if name not in REPEATING_NAMES + METER_NAMES)


def field_type(name: str) -> Any:
    """Of a field of Record, with its limits."""
    field = Record.model_fields[name]
    return Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation


@cache
def _checker() -> TypeAdapter[Any]:
    kinds = (*map(field_type, _NUMBER_NAMES + REPEATING_NAMES), SpanMs, Amount, Address)
    lists = (*(list[kind] for kind in kinds), dict[Name, list[float | None]])  # type: ignore[valid-type]
    return TypeAdapter(tuple[*lists], config=ConfigDict(allow_inf_nan=False))  # type: ignore[valid-type]
