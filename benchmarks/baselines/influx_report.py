"""A monthly report from the raw points: InfluxQL sums each machine's days, and Python makes the months."""

from collections import defaultdict
from datetime import UTC, datetime
from itertools import islice

from benchmarks.workloads.records import SHIFT_RECORDS, START_UNIX_MS, endless_records
from ingest.timeseries.influx import Influx

_DAY_MS = 86_400_000
_PM_G_PER_H, _PM_LEFT = 12, 0.1
_QUERY = """
    SELECT sum(running_s) AS running_s, sum(idle_s) AS idle_s,
        sum(fuel_l) AS fuel_l, sum(work_kwh) AS work_kwh
    FROM engine WHERE time >= $first AND time < $last GROUP BY time(1d), machine fill(none)
"""


def write_points(influx: Influx, machines: int, days: int) -> float:
    """A shift a day, and only the fields that the query reads. Returns the hours run."""
    influx.ensure_database()
    shifts, records, hours = [], endless_records(), 0.0
    for number in range(7):
        shift = list(islice(records, SHIFT_RECORDS))
        fields = [
            (
                f"running_s={one.running_ms / 1000},idle_s={one.idle_ms / 1000},"
                f"fuel_l={one.fuel_l},work_kwh={one.work_kwh}",
                (one.anchor_ms or 0) + one.start_ms - number * _DAY_MS,
            )
            for one in shift
        ]
        shifts.append((fields, sum(one.running_ms for one in shift) / 3_600_000))
    for day in range(days):
        lines = []
        for machine in range(machines):
            fields, shift_h = shifts[(day + machine) % len(shifts)]
            lines += [f"engine,machine=m{machine} {text} {ms + day * _DAY_MS}" for text, ms in fields]
            hours += shift_h
        influx.write(lines)
    return hours


def monthly_report(influx: Influx, days: int) -> dict[str, dict[str, float]]:
    first_ms = START_UNIX_MS // _DAY_MS * _DAY_MS
    months: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row in influx.query(_QUERY, first=first_ms * 10**6, last=(first_ms + days * _DAY_MS) * 10**6):
        month = months[f"{datetime.fromtimestamp(row['time'] / 1000, UTC):%Y-%m}"]
        hours = row["running_s"] / 3600
        month["hours"] += hours
        month["pm_kg"] += hours * _PM_G_PER_H * _PM_LEFT / 1000
        for name in ("idle_s", "fuel_l", "work_kwh"):
            month[name] += row[name]
    return months
