"""Series for charts, thinned to one value a step: from InfluxDB, or else from the records in SQL."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Literal, Protocol

from sqlalchemy import Connection, Double, Executable, bindparam, cast, func, select

from cleanhours.core.errors import UserError
from cleanhours.core.units import MS_PER_HOUR
from ingest.domain.line_protocol import tag_value
from ingest.domain.points import MEASUREMENT, SUMMED_FIELDS
from ingest.store import tables
from ingest.store.database import Database
from ingest.store.record_json import field_in_sql
from ingest.timeseries.days import DayCache, days_with_records
from ingest.timeseries.influx import Influx
from ingest.timeseries.writer import NS_PER_MS

SeriesStore = Literal["influxdb", "embedded"]

_Sum = tuple[int, float, int]  # (start of step, total, count)
_SERIES_KEPT = 16  # Some 2 MB each, for five years.


@dataclass(frozen=True)
class SeriesQuery:
    machine: str
    field: str
    start_ms: int
    end_ms: int
    step_ms: int

    def __post_init__(self) -> None:
        # InfluxQL cannot take a field's name as a parameter.
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", self.field) or self.field == "time":
            raise UserError(f"'{self.field}' is not a field. Name one such as engine_speed_rpm or fuel_l.")


class SeriesReader(Protocol):
    @property
    def store(self) -> SeriesStore: ...

    def read(self, query: SeriesQuery) -> list[tuple[int, float]]:
        """(start of step, value) for records that start in the span. Steps count from the Unix epoch."""


@dataclass(frozen=True)
class InfluxSeries:
    influx: Influx
    store: SeriesStore = "influxdb"

    def read(self, query: SeriesQuery) -> list[tuple[int, float]]:
        function = "sum" if query.field in SUMMED_FIELDS else "mean"
        rows = self.influx.query(
            f'SELECT {function}("{query.field}") AS value FROM {MEASUREMENT}'
            " WHERE machine = $machine AND time >= $first AND time < $last"
            f" GROUP BY time({query.step_ms:d}ms) fill(none)",
            machine=tag_value(query.machine),
            first=query.start_ms * NS_PER_MS,
            last=query.end_ms * NS_PER_MS,
        )
        return [(row["time"], float(row["value"])) for row in rows]


class SqlSeries:
    """The database does the sums. Over long spans they are kept by the hour, for each day."""

    store: SeriesStore = "embedded"

    def __init__(self, database: Database) -> None:
        self.database = database
        self._hourly = DayCache[list[_Sum]](_SERIES_KEPT)

    def read(self, query: SeriesQuery) -> list[tuple[int, float]]:
        steps: dict[int, tuple[float, int]] = {}
        with self.database.read() as connection:
            for time_ms, total, count in self._sums(connection, query):
                step = time_ms - time_ms % query.step_ms
                so_far = steps.get(step, (0.0, 0))
                steps[step] = (so_far[0] + total, so_far[1] + count)
        summed = query.field in SUMMED_FIELDS
        return [(step, total / (1 if summed else count)) for step, (total, count) in sorted(steps.items())]

    def _sums(self, connection: Connection, query: SeriesQuery) -> Iterable[_Sum]:
        statement = _sum_statement(query.machine, query.field, connection.dialect.name)

        def sums(start_ms: int, end_ms: int, step_ms: int = MS_PER_HOUR) -> list[_Sum]:
            rows = connection.execute(statement, {"first": start_ms, "last": end_ms - 1, "step": step_ms})
            return [(time_ms, total, count) for time_ms, total, count in rows if count]

        days = [] if query.step_ms % MS_PER_HOUR else days_with_records(connection, query.machine)
        whole = [day for day in days if query.start_ms <= day.start_ms and day.end_ms <= query.end_ms]
        if not whole:
            return sums(query.start_ms, query.end_ms, query.step_ms)
        return chain(
            sums(query.start_ms, whole[0].start_ms),
            *self._hourly.digests((query.machine, query.field), whole, lambda day: sums(*day[:2])),
            sums(whole[-1].end_ms, query.end_ms),
        )


def _sum_statement(machine: str, field: str, dialect: str) -> Executable:
    record, value = tables.records.c, field_in_sql(field, dialect)
    step = (record.start_ms - record.start_ms % bindparam("step")).label("step_ms")
    return (
        select(step, func.sum(cast(value, Double)), func.count(value))
        .where(record.machine == machine, record.start_ms.between(bindparam("first"), bindparam("last")))
        .group_by("step_ms")
    )
