"""Bytes on disk for a machine's year, in each store, from signed messages through the real intake.

Only growth counts: what a store holds with the machines registered and no record is taken off.
Write-ahead logs are left out, as they do not grow with the data. Sizes do not vary, so there is one run.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path

import psycopg
from sqlalchemy import text

from benchmarks.figure import Figure
from benchmarks.plan import Plan, require
from benchmarks.workloads.records import records
from benchmarks.workloads.traffic import Traffic
from cleanhours.core.ids import random_id
from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.record import Record
from edge_agent.uplink.window import BATCH_RECORDS
from ingest.intake.accept import Message
from ingest.intake.worker import Intake
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store.database import Database
from ingest.timeseries.influx import Influx
from ingest.timeseries.writer import SeriesWriter
from simulators.fleet.register import new_keys, register
from simulators.postgres import PostgresServer
from simulators.services import LOOPBACK, InfluxServer

HOURS_PER_YEAR = 1000
MACHINES = 2
ARRIVALS = {"one to a message": 1, "as backlog": BATCH_RECORDS}
MESSAGES_PER_TRANSACTION = 100
SETTLE_TIMEOUT_S = 30

Work = Mapping[str, list[Record]]  # By machine.

# Each table with its indexes.
_SQLITE_SIZES = "SELECT tbl_name, sum(pgsize) FROM dbstat JOIN sqlite_master USING (name) GROUP BY tbl_name"
_POSTGRES_SIZES = "SELECT relname, pg_total_relation_size(relid) FROM pg_stat_user_tables"


class _PromptInflux(InfluxServer):
    """It compresses its write-ahead log after a quiet second, and not after ten minutes."""

    def _environment(self) -> dict[str, str]:
        return super()._environment() | {"INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION": "1s"}


def measure(plan: Plan) -> Iterator[Figure]:
    keys = new_keys(MACHINES)
    with (
        PostgresServer(plan.folder / "postgres") as postgres,
        _PromptInflux(plan.folder / "influx") as influx,
    ):
        written = []
        for count in (30,) if plan.is_quick else (960, 9600):
            work = {machine: records(count, seed) for seed, machine in enumerate(keys)}
            for arrival, records_per_message in ARRIVALS.items():
                messages = Traffic(keys, work, records_per_message).messages()
                for store, url in (("SQLite", None), ("PostgreSQL", postgres.new_database())):
                    name = f"case_{random_id()}"
                    with Database(plan.folder / name, url=url) as database:
                        register(database, keys)
                        empty = _table_bytes(database, url)
                        _take_in(database, Influx(influx.url, name), messages, work)
                        full = _table_bytes(database, url)
                    grown = {table: size - empty[table] for table, size in full.items()}
                    yield _figure(f"{store}, {arrival}", grown, work)
            written.append((name, work))  # The points are the same, however the records came.
        for name, work in written:
            yield _figure("InfluxDB", {"engine": _series_bytes(influx.folder, name)}, work)


def _take_in(database: Database, influx: Influx, messages: list[Message], work: Work) -> None:
    intake = Intake(database, BrokerAddress(LOOPBACK), PrivateKey.generate(), lambda: None)  # Never connects.
    with closing(influx):
        influx.ensure_database()
        writer = SeriesWriter(database, influx)
        for first in range(0, len(messages), MESSAGES_PER_TRANSACTION):
            intake.store_and_answer(messages[first : first + MESSAGES_PER_TRANSACTION])
            writer.catch_up()
        (points,) = influx.query("SELECT count(duration_s) FROM engine")
    require(points["count"] == sum(map(len, work.values())), "InfluxDB does not hold a point for each record")
    reported_h = ReportService(database).report(Months()).total.hours.observed  # This fills the caches too.
    require(abs(reported_h - _hours(work)) < 1e-6, "the report does not give the hours that were sent")


def _table_bytes(database: Database, url: str | None) -> dict[str, int]:
    if url:
        with psycopg.connect(url, autocommit=True) as own:
            own.execute("VACUUM")  # As autovacuum would in time. It does not pack the tables.
    with database.read() as connection:
        sizes = connection.execute(text(_POSTGRES_SIZES if url else _SQLITE_SIZES))
        return {table: int(size) for table, size in sizes}


def _series_bytes(folder: Path, name: str) -> int:
    deadline_s = time.monotonic() + SETTLE_TIMEOUT_S
    while time.monotonic() < deadline_s:
        try:
            if not any(path.stat().st_size for path in (folder / "wal" / name).rglob("*.wal")):
                return sum(path.stat().st_size for path in (folder / "data" / name).rglob("*.tsm"))
        except FileNotFoundError:  # It is at work on them.
            pass
        time.sleep(0.1)
    raise TimeoutError("InfluxDB has not compressed its write-ahead log")


def _hours(work: Work) -> float:
    return sum(record.running_ms for own in work.values() for record in own) / MS_PER_HOUR


def _figure(store: str, table_bytes: Mapping[str, int], work: Work) -> Figure:
    hours, count, total_bytes = _hours(work), sum(map(len, work.values())), sum(table_bytes.values())
    require(total_bytes > 0, f"{store} has not grown")
    to_mb_per_year = HOURS_PER_YEAR / hours / 1e6
    largest_first = sorted(table_bytes.items(), key=lambda item: -item[1])
    return Figure(
        f"Disk per machine-year: {store}, from {count:,} records",
        "MB",
        [total_bytes * to_mb_per_year],
        more_is_better=False,
        workload=f"{len(work)} machines, {hours:,.0f} engine hours, scaled to {HOURS_PER_YEAR:,} a year",
        details={
            "bytes_per_record": round(total_bytes / count),
            "mb_by_table": {table: round(size * to_mb_per_year, 3) for table, size in largest_first if size},
        },
    )
