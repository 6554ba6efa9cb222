"""Follows the records in SQL and writes them to InfluxDB, so that an outage there stops nothing.

Every worker has a writer, and they take turns. Each writes the points that its own intake made, and
now and then reads from SQL whatever is left, such as what a killed worker had stored.
"""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Row, false, func, select

from cleanhours.core.errors import file_errors
from ingest.domain.line_protocol import line
from ingest.domain.points import MEASUREMENT, fields_of
from ingest.store import records, series_queue, tables
from ingest.store.database import Database, StoreUnavailableError, get_fact, set_fact
from ingest.store.locks import SERVE_LOCK_NAME, try_lock
from ingest.store.series_queue import PendingPoints
from ingest.timeseries.erasing import NS_PER_MS as NS_PER_MS
from ingest.timeseries.erasing import Eraser
from ingest.timeseries.influx import Influx, InfluxUnavailable

POINTS_PER_WRITE = 2_000
MAX_POINTS_HELD = 40_000  # Some 35 MB. Those that do not fit are read from SQL later.
POLL_S = 2  # For records that another process has stored.
REST_S = 0.05  # After catching up, so that a trickle of records is not written one by one.
TURN_WAIT_S = 0.01

_START_AGAIN_FACT = "series_start_again"
_record, _queued = tables.records.c, tables.series_queue.c
_POINTS = select(_record.id, _record.machine, *records.DATED_COLUMNS)
# The order keeps PostgreSQL to the index. It would hope to come on one soon, and scan every record.
_FLAGGED = _POINTS.where(_record.in_series == false()).order_by(_record.id).limit(POINTS_PER_WRITE)

log = logging.getLogger(__name__)

_LOCK_CLASS = 0x63685365
_SILENT_HOLDER_S = 60  # Longer than a turn's calls to InfluxDB can take.


class SeriesWriter:
    def __init__(self, database: Database, influx: Influx) -> None:
        self.problem: str | None = None
        self._database = database
        self._influx = influx
        self._eraser = Eraser(database, influx)
        self._database_exists = False
        self._fresh: deque[PendingPoints] = deque()
        self._points_offered = self._points_taken = 0  # One thread counts each.
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="series-writer", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()
        self._thread.join()

    def is_well(self) -> bool:
        """As of its last attempt. With nothing to write, it makes none."""
        return self._thread.is_alive() and self.problem is None

    def wake(self) -> None:
        if self.problem is None:
            self._wake.set()

    def offer(self, fresh: PendingPoints) -> None:
        """The points of records that have just been committed, to spare reading them. From one thread."""
        if self._points_offered - self._points_taken < MAX_POINTS_HELD:
            self._points_offered += len(fresh.ids)
            self._fresh.append(fresh)
            self.wake()

    def catch_up(self) -> None:
        """Raises InfluxUnavailable. Safe to repeat: a record always gives the same point."""
        self._write_all(self._newest_id())

    def _work(self) -> None:
        left_id = noted_id = 0  # What has been in the queue for a whole poll, its own worker has left.
        noted_s = float("-inf")
        while not self._stopping.is_set():
            self._wake.clear()
            try:
                if time.monotonic() - noted_s >= POLL_S:
                    left_id, noted_id, noted_s = noted_id, self._newest_id(), time.monotonic()
                self._write_all(left_id, until_s=noted_s + POLL_S)
                self.problem = None
            except (InfluxUnavailable, StoreUnavailableError) as error:
                if self.problem is None:
                    log.warning(
                        "%s Records are safe, and the series will catch up. Check CLEANHOURS_INFLUX_URL.",
                        error,
                    )
                self.problem, self._database_exists = str(error), False
                self._wake.wait(POLL_S)
            else:
                if (until_poll_s := noted_s + POLL_S - time.monotonic()) > 0:
                    self._stopping.wait(REST_S)
                    self._wake.wait(until_poll_s)

    def _newest_id(self) -> int:
        with self._database.read() as connection:
            return series_queue.newest_id(connection)

    def _write_all(self, through_id: int, until_s: float = float("inf")) -> None:
        if not self._database_exists:
            self._influx.ensure_database()
            self._database_exists = True
        while not self._stopping.is_set():
            with take_turn(self._database) as is_mine:
                if is_mine and not self._do_some(through_id):
                    return
            if time.monotonic() > until_s:
                return
            if not is_mine:
                self._stopping.wait(TURN_WAIT_S)

    def _do_some(self, through_id: int) -> bool:
        """One turn's work. False if there was none."""
        with self._database.read() as connection:
            starts_again = get_fact(connection, _START_AGAIN_FACT) is not None
            erasure = connection.execute(select(tables.series_erasures).limit(1)).first()
            has_flagged = connection.scalar(_FLAGGED.with_only_columns(_record.id).limit(1)) is not None
        if starts_again:
            self._erase_all()
        elif erasure is not None:
            self._eraser.erase(erasure)
        else:
            wrote = self._write_fresh() or self._write_queued(through_id)
            return (has_flagged and self._write_flagged()) or wrote or self._eraser.look_again()
        return True

    def _erase_all(self) -> None:
        self._influx.query(f"DELETE FROM {MEASUREMENT}")
        with self._database.write() as connection:
            _mark_all_unwritten(connection)
            connection.execute(tables.facts.delete().where(tables.facts.c.name == _START_AGAIN_FACT))

    def _write_fresh(self) -> bool:
        """A record that has moved since has left an erasure, which is yet to be made and will mend this."""
        taken: list[PendingPoints] = []
        enough = self._points_taken + POINTS_PER_WRITE
        while self._fresh and self._points_taken < enough:
            taken.append(self._fresh.popleft())
            self._points_taken += len(taken[-1].ids)
        if not taken:
            return False
        with self._database.read() as connection:
            holding = series_queue.still_as_stored(connection, [one.ids[0] for one in taken])
        taken = [one for one in taken if one.ids[0] in holding]
        self._write_ranges([one.ids for one in taken], [text for one in taken for text in one.lines()])
        return True

    def _write_queued(self, through_id: int) -> bool:
        with self._database.read() as connection:
            if not (ranges := series_queue.oldest(connection, through_id, POINTS_PER_WRITE)):
                return False
            query = _POINTS.where(
                _queued.first_id.between(ranges[0][0], ranges[-1][0]),
                _record.id.between(_queued.first_id, _queued.last_id),
            )
            rows = connection.execute(query).all()
        self._write_ranges(ranges, _lines(rows))
        return True

    def _write_ranges(self, ranges: list[range], lines: list[str]) -> None:
        if ranges:
            self._influx.write(lines)
            with self._database.write() as connection:
                series_queue.remove(connection, ranges)

    def _write_flagged(self) -> bool:
        with self._database.read() as connection:
            rows = connection.execute(_FLAGGED).all()
        if not rows:
            return False
        self._influx.write(_lines(rows))
        with self._database.write() as connection:
            records.mark_in_series(connection, [(row.id, row.machine, row.start_ms) for row in rows])
        return True


def _lines(rows: Sequence[Row[*tuple[Any, ...]]]) -> list[str]:
    return [
        line(
            MEASUREMENT,
            {"machine": row.machine, "origin": row.origin},
            fields_of(records.dated(row).measurement),
            row.start_ms,
        )
        for row in rows
    ]


def start_series_again(connection: Connection) -> None:
    """The next writer erases every point, those of machines that are gone too, and writes them anew."""
    set_fact(connection, _START_AGAIN_FACT, "yes")
    connection.execute(tables.series_erasures.delete())
    _mark_all_unwritten(connection)


def _mark_all_unwritten(connection: Connection) -> None:
    connection.execute(tables.records.update().where(_record.in_series).values(in_series=False))
    connection.execute(tables.series_queue.delete())


def count_unwritten(database: Database) -> int:
    """A record that moves while it is in the queue is written twice, and counts twice."""
    with database.read() as connection:
        flagged = select(func.count()).select_from(tables.records).where(_record.in_series == false())
        return (connection.scalar(flagged) or 0) + series_queue.count(connection)


@contextmanager
def take_turn(database: Database) -> Iterator[bool]:
    """One writer acts at a time, across all processes, so that no write can cross an erasure.

    False, at once, if another writer has the turn. A kill frees it.
    """
    if database.is_sqlite:
        path = database.home / f"{SERVE_LOCK_NAME}.series"
        with file_errors(f"lock {path}"):
            descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
        try:
            yield try_lock(descriptor, path)
        finally:
            os.close(descriptor)
    else:
        with database.read() as connection:
            yield connection.exec_driver_sql(
                f"SELECT pg_try_advisory_xact_lock({_LOCK_CLASS}, 0), "
                f"set_config('idle_in_transaction_session_timeout', '{_SILENT_HOLDER_S}s', true)"
            ).scalar_one()
