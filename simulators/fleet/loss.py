"""Holds the stores and the API against what the simulator made. The stores are read with plain queries."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, text

from cleanhours.core.units import MS_PER_HOUR
from simulators.fleet.duty import MadeRecord
from simulators.services import query_influx

QUERY_TIMEOUT_S = 1800  # The first report after a backlog has all of it to add up.
# Far less than one record: they allow for the order in which floats are added.
HOURS_TOLERANCE = 1e-6
LITRES_TOLERANCE = 1e-5

Truth = Mapping[str, Sequence[MadeRecord]]  # By machine.


@dataclass(frozen=True)
class Count:
    found: int = 0
    lost: int = 0
    counted_twice: int = 0  # Or never made.

    def plus(self, made: Iterable[Hashable], found: Iterable[Hashable]) -> "Count":
        ours, theirs = set(made), Counter(found)
        matched = len(ours & theirs.keys())
        return Count(
            self.found + theirs.total(),
            self.lost + len(ours) - matched,
            self.counted_twice + theirs.total() - matched,
        )


@dataclass(frozen=True)
class Total:
    true: float
    reported: float
    machines_wrong: int


@dataclass(frozen=True)
class Loss:
    made: int
    sql: Count
    influxdb: Count
    hours: Total
    litres: Total

    def failures(self) -> list[str]:
        if not self.made:
            return ["No record was made, so nothing was checked. Raise --minutes or --backlog-hours."]
        stores = {"SQL": self.sql, "InfluxDB": self.influxdb}
        totals = {"hours": self.hours, "litres": self.litres}
        return [
            f"{name} has lost {count.lost:,} record(s) and counts {count.counted_twice:,} twice."
            for name, count in stores.items()
            if count.lost or count.counted_twice
        ] + [
            f"The API's {name} are wrong for {total.machines_wrong:,} machine(s)."
            for name, total in totals.items()
            if total.machines_wrong
        ]


def count_loss(truth: Truth, sql: Connection, influx_url: str, report_rows: Sequence[Any]) -> Loss:
    in_sql = in_influx = Count()
    for machine, made in truth.items():
        query = text("SELECT run, seq, start_ms FROM records WHERE machine = :machine")
        rows = sql.execute(query, {"machine": machine})
        in_sql = in_sql.plus(((*record.id, record.start_ms) for record in made), map(tuple, rows))
        points = influx_rows(influx_url, f"SELECT duration_s FROM engine WHERE machine = '{machine}'")
        in_influx = in_influx.plus((record.start_ms for record in made), (point[0] for point in points))
    hours = _total(
        {machine: sum(record.running_ms for record in made) / MS_PER_HOUR for machine, made in truth.items()},
        ((row["machine"], row["hours"]["total"]) for row in report_rows),
        HOURS_TOLERANCE,
    )
    litres = _total(
        {machine: sum(record.fuel_l for record in made) for machine, made in truth.items()},
        ((row["machine"], row["fuel_l"] or 0) for row in report_rows),
        LITRES_TOLERANCE,
    )
    return Loss(sum(map(len, truth.values())), in_sql, in_influx, hours, litres)


def count_points(influx_url: str, before_ms: int) -> int:
    rows = influx_rows(influx_url, f"SELECT count(duration_s) FROM engine WHERE time < {before_ms}ms")
    return sum(count for _, count in rows)


def influx_rows(url: str, influxql: str) -> list[list[Any]]:
    """Empty, too, before the database is made. Raises OSError."""
    result = query_influx(url, influxql, QUERY_TIMEOUT_S)
    if "database not found" not in result.get("error", "database not found"):
        raise OSError(f"InfluxDB answered: {result['error']}")
    return [values for series in result.get("series", []) for values in series["values"]]


def _total(true: Mapping[str, float], months: Iterable[tuple[str, float]], tolerance: float) -> Total:
    reported: dict[str, float] = defaultdict(float)
    for machine, amount in months:
        reported[machine] += amount
    wrong = sum(abs(true.get(machine, 0) - reported[machine]) > tolerance for machine in {*true, *reported})
    return Total(sum(true.values()), sum(reported.values()), wrong)
