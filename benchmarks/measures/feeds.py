"""Polling a maker's telematics: a large fleet, a long history, and the disk that a year of polls takes.

The maker is simulated on loopback, in this process, and its time to answer is part of each figure.
"""

import gc
import multiprocessing
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from sqlalchemy import func, select

from benchmarks.figure import Figure, Target
from benchmarks.plan import Plan, require
from benchmarks.workloads.memory import memory_mb
from ingest.feeds.clock import Clock
from ingest.feeds.makers import SignIn
from ingest.feeds.poll import poll_feed
from ingest.feeds.settings import USUAL_HISTORY_DAYS, GivenSettings
from ingest.feeds.store import add_feed
from ingest.imports.columns import TableKind
from ingest.imports.tables import import_table
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store import tables
from ingest.store.database import Database
from simulators.telematics import MakerServer, seeded_machines

_FEED = "maker"
_MOST_RUNS = 3
_HOURS_A_YEAR = 8760


class _MakersClock(Clock):
    def __init__(self, server: MakerServer) -> None:
        super().__init__()
        self._server = server

    def now_ms(self) -> int:
        return int(self._server.now.timestamp() * 1000)


def measure(plan: Plan) -> Iterator[Figure]:
    yield from _large_fleet(plan)
    yield from _long_history(plan)
    yield from _disk(plan)


def _large_fleet(plan: Plan) -> Iterator[Figure]:
    machines, history_days = (20, 0) if plan.is_quick else (10_000, USUAL_HISTORY_DAYS)
    runs = []
    for _ in range(min(plan.runs, _MOST_RUNS)):
        with _joined(plan.folder, machines, history_days) as (database, _):
            began_s = time.perf_counter()
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                polled, peak_mb = process.submit(_poll_alone, database.home).result()
            runs.append((time.perf_counter() - began_s, peak_mb))
            require(polled == machines, f"only {polled} of {machines} machines were read")
    workload = f"the first poll of {machines:,} matched machines in XML, with one poll's share of history"
    for name, unit, values, most in (
        ("Polling a large fleet, in a new process", "s", [one[0] for one in runs], 60),
        ("Peak memory of that poll", "MB", [one[1] for one in runs], 200),
    ):
        yield Figure(name, unit, values, more_is_better=False, must=Target(most), workload=workload)


def _poll_alone(home: Path) -> tuple[int, float]:
    with Database.scratch(home) as database:
        outcome = poll_feed(database, _FEED)
    return 0 if outcome.failed else outcome.machines, memory_mb(os.getpid(), "VmHWM")


def _long_history(plan: Plan) -> Iterator[Figure]:
    machines, sizes_days = (1, (1, 10)) if plan.is_quick else (4, (40, 400))
    taken_s: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for days in sizes_days * min(plan.runs, _MOST_RUNS):
        with _joined(plan.folder, machines, days) as (database, server):
            for name, work in (
                ("Reading", partial(poll_feed, database, _FEED, _MakersClock(server))),
                ("Reporting on", partial(ReportService(database).report, Months())),
            ):
                gc.collect()  # What came before is not charged to it.
                began_s = time.process_time()
                work()
                taken_s[f"{name} ten times the history"][days].append(time.process_time() - began_s)
            require(_count_meters(database) == machines * days * 24, "the history was not read whole")
    for name, by_days in taken_s.items():
        small_s, large_s = by_days.values()
        yield Figure(
            name,
            "times as long",
            [large / small for small, large in zip(small_s, large_s, strict=True)],
            more_is_better=False,
            must=Target(12),
            workload=f"CPU time for {sizes_days[0]} and {sizes_days[1]} days of {machines} machines, hourly",
            details={"small_s": median(small_s), "large_s": median(large_s)},
        )


def _disk(plan: Plan) -> Iterator[Figure]:
    """Each machine has a new value in every poll, by night too. A reply is kept whole once in 30 days."""
    polls = 3 if plan.is_quick else 60 * 24
    for machines in (10, 1):
        with _joined(plan.folder, machines, history_days=0) as (database, server):
            before_bytes, clock = _used_bytes(database), _MakersClock(server)
            for _ in range(polls):
                poll_feed(database, _FEED, clock)
                server.advance(hours=1)
            require(_count_meters(database) == machines * polls, "not every poll was stored")
            grown_mb = (_used_bytes(database) - before_bytes) / 1e6
        yield Figure(
            f"A year of hourly polls for each machine, in a feed of {machines}",
            "MB",
            [grown_mb / machines * _HOURS_A_YEAR / polls],
            more_is_better=False,
            must=Target(1) if machines > 1 else None,  # One machine bears the whole of each reply.
            workload=f"SQLite's growth in {polls:,} polls on a set clock, replies included, scaled to a year",
        )


@contextmanager
def _joined(folder: Path, machines: int, history_days: int) -> Iterator[tuple[Database, MakerServer]]:
    fleet, now = seeded_machines(machines), datetime.now(UTC).replace(minute=30)
    with (
        TemporaryDirectory(dir=folder) as name,
        Database.scratch(Path(name)) as database,
        MakerServer("iso", fleet, now=now) as server,
    ):
        table = Path(name, "machines.csv")
        table.write_text(
            "id,pin,timezone,pm_g_h\n" + "".join(f"{one.id},{one.pin},UTC,10\n" for one in fleet)
        )
        import_table(database, TableKind.MACHINES, table)
        given = GivenSettings(url=server.url, auth=SignIn.BASIC, user=server.user, history_days=history_days)
        with database.write() as connection:
            add_feed(connection, database.home, _FEED, given, server.secret)
        yield database, server


def _count_meters(database: Database) -> int | None:
    with database.read() as connection:
        return connection.scalar(select(func.count(tables.asset_values.c.hour_meter)))


def _used_bytes(database: Database) -> int:
    """Without the write-ahead log, which does not grow with the years."""
    with database.read() as connection:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(connection.exec_driver_sql(query).scalar_one())
