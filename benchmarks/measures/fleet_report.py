"""The monthly report and the fleet page of a large fleet, from `cleanhours serve` over HTTP."""

import json
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import cycle, islice
from math import fsum
from random import Random
from statistics import median
from typing import NamedTuple

from benchmarks.baselines import influx_report
from benchmarks.figure import Figure, Target, p95, times
from benchmarks.plan import Plan, require
from benchmarks.workloads.five_years import FIVE_YEARS_DAYS, ORIGINALS, Fleet
from benchmarks.workloads.records import SHIFT_RECORDS
from benchmarks.workloads.report_server import Client, serving
from ingest.reports.report import Report
from ingest.store.database import Database
from ingest.timeseries.influx import Influx
from simulators.services import InfluxServer

REPORT = "/api/v1/report"
ARRIVING = "Fleet report while records arrive, p95"
_UNCHANGED = "Fleet report with nothing changed"
_RESTARTED = "First fleet report after a restart, every machine stale"
_PER_MACHINE = "Fleet report per machine"
_FIRST_PAGE = "First fleet page after a restart and a report"
_PAGE = "Fleet page while records arrive"
_SEARCH = "Fleet search while records arrive"
_MEMORY = "Peak memory of the server"

_COMMIT_EVERY_S = 0.3
_BASELINE_MACHINES, _BASELINE_DAYS = 10, 42


class _Effort(NamedTuple):
    runs: int
    restarts: int
    repeats: int  # Reports in a run.


def measure(plan: Plan, machines: int = 1000, restarts: int = 2, repeats: int = 20) -> Iterator[Figure]:
    machines, days = (30, 40) if plan.is_quick else (machines, FIVE_YEARS_DAYS)
    effort = _Effort(plan.runs, 1, 3) if plan.is_quick else _Effort(plan.runs, restarts, repeats)
    with _baseline(plan) as baseline:
        values = _values(plan, machines, days, effort, baseline)
    smaller = {}
    if not plan.is_quick:
        smaller["a tenth of the machines"] = _values(
            plan, max(1, machines // 10), days, _Effort(1, 1, repeats)
        )
        smaller["a tenth of the days"] = _values(plan, machines, days // 10, _Effort(1, 1, repeats))
    workload = f"{machines:,} machines of {days:,} days, cloned from the stored rows of {ORIGINALS}"
    if baseline:
        scale = machines * days * SHIFT_RECORDS / baseline.points
        yield Figure(
            f"{ARRIVING}, against InfluxDB",
            "ms",
            values[ARRIVING],
            more_is_better=False,
            baseline=[ms * scale for ms in baseline.times_ms],
            baseline_name=f"InfluxQL over {baseline.points:,} raw points, times {scale:,.0f}",
            must=times(20),
            aim=times(100),
            workload=workload,
            details={"baseline_unscaled_ms": median(baseline.times_ms)},
        )
    for name, own in values.items():
        yield Figure(
            name,
            "MB" if name == _MEMORY else "ms",
            own,
            more_is_better=False,
            must=Target(200) if name == ARRIVING else None,
            workload=workload,
            details={f"with {size}": median(other[name]) for size, other in smaller.items()},
        )


class _Baseline:
    def __init__(self, influx: Influx, machines: int, days: int) -> None:
        self._influx, self._days = influx, days
        self._hours = influx_report.write_points(influx, machines, days)
        self.points = machines * days * SHIFT_RECORDS
        self.times_ms: list[float] = []

    def run(self) -> None:
        began_s = time.perf_counter()
        months = influx_report.monthly_report(self._influx, self._days)
        self.times_ms.append((time.perf_counter() - began_s) * 1000)
        hours = sum(month["hours"] for month in months.values())
        require(abs(hours - self._hours) < 1e-3, "InfluxQL's hours are not those that were run")


@contextmanager
def _baseline(plan: Plan) -> Iterator[_Baseline | None]:
    if not InfluxServer.installed():
        yield None
        return
    with InfluxServer(plan.folder / "influx") as server, closing(Influx(server.url, "baseline")) as influx:
        yield _Baseline(influx, *((2, 2) if plan.is_quick else (_BASELINE_MACHINES, _BASELINE_DAYS)))


def _values(
    plan: Plan, machines: int, days: int, effort: _Effort, baseline: _Baseline | None = None
) -> dict[str, list[float]]:
    values: dict[str, list[float]] = defaultdict(list, {ARRIVING: []})
    with Database.scratch(plan.folder / f"{machines}-{days}") as database:
        fleet = Fleet(database, machines, days)
        fleet.send(range(machines))
        for _ in range(effort.restarts - 1):
            with serving(database) as client:
                values[_RESTARTED].append(client.timed_ms(REPORT))
        with serving(database) as client:
            values[_RESTARTED].append(client.timed_ms(REPORT))
            values[_FIRST_PAGE].append(client.timed_ms("/"))
            turns = cycle(range(machines))
            for _ in range(effort.runs):
                values[_UNCHANGED].append(median(client.timed_ms(REPORT) for _ in range(5)))
                with _arriving(fleet, turns):
                    values[ARRIVING].append(p95(_now_and_then_ms(client, REPORT, effort.repeats)))
                    values[_PAGE].append(median(_now_and_then_ms(client, "/", 3)))
                    values[_SEARCH].append(client.timed_ms("/?q=dozer+2"))
                if baseline:
                    baseline.run()
            report = Report.model_validate_json(client.get(REPORT))
            fleet.check(report)
            began_s = time.perf_counter()
            answer = client.get(f"{REPORT}?per_machine=true")
            values[_PER_MACHINE].append((time.perf_counter() - began_s) * 1000)
            hours = fsum(row["hours"]["total"] for row in json.loads(answer)["rows"])
            require(abs(hours - report.total.hours.total) < 1e-3, "the machines' rows miss the total")
            values[_MEMORY].append(client.peak_memory_mb())
    return values


def _now_and_then_ms(client: Client, path: str, count: int) -> list[float]:
    random, times_ms = Random(0), []
    for _ in range(count):
        time.sleep(random.uniform(0, 0.2))
        times_ms.append(client.timed_ms(path))
    return times_ms


@contextmanager
def _arriving(fleet: Fleet, turns: Iterator[int]) -> Iterator[None]:
    """A record a minute from every machine, stored by another process than the server's."""
    stop, failures = threading.Event(), []

    def send() -> None:
        began_s, sent = time.monotonic(), 0
        try:
            while not stop.wait(_COMMIT_EVERY_S):
                due = int((time.monotonic() - began_s) * len(fleet.names) / 60) - sent
                fleet.send(list(islice(turns, due)))
                sent += due
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
    require(not failures, f"records stopped arriving: {failures}")
