"""Erases points that may no longer have a record behind them. Only for a writer that has the turn."""

import time
from collections import deque
from typing import Any

from sqlalchemy import Row, func, select

from ingest.domain.line_protocol import tag_value
from ingest.domain.points import MEASUREMENT
from ingest.store import series_queue, stale, tables
from ingest.store.database import Database
from ingest.timeseries.influx import Influx

NS_PER_MS = 1_000_000
# A write that timed out, or whose writer was killed, can still land after its turn has passed.
LOOK_AGAIN_S = 60

_record = tables.records.c
_WITHIN = f"FROM {MEASUREMENT} WHERE machine = $machine AND time >= $first AND time <= $last"

_Erasure = Row[*tuple[Any, ...]]


class Eraser:
    def __init__(self, database: Database, influx: Influx) -> None:
        self._database, self._influx = database, influx
        self._made: deque[tuple[float, _Erasure]] = deque()

    def erase(self, erasure: _Erasure) -> None:
        """The records that are still in that stretch are then written again."""
        self._query(f"DELETE {_WITHIN}", erasure)
        with self._database.write() as connection:
            connection.execute(tables.records.update().where(*_within(erasure)).values(in_series=False))
            series_queue.outdate(connection)
            erasures = tables.series_erasures
            connection.execute(erasures.delete().where(erasures.c.id == erasure.id))
        self._made.append((time.monotonic(), erasure))

    def look_again(self) -> bool:
        """Orders an erasure once more if a point with no record has landed since. False if none was due."""
        if not self._made or time.monotonic() - self._made[0][0] < LOOK_AGAIN_S:
            return False
        erasure = self._made[0][1]
        points = sum(row["count"] for row in self._query(f"SELECT count(duration_s) {_WITHIN}", erasure))
        distinct = select(_record.origin, _record.start_ms).where(*_within(erasure)).distinct().subquery()
        with self._database.read() as connection:
            rightful = connection.scalar(select(func.count()).select_from(distinct)) or 0
        if points > rightful:
            with self._database.write() as connection:
                machine = select(tables.machines.c.id).where(tables.machines.c.id == erasure.machine)
                if connection.scalar(machine) is not None:
                    stale.mark_series(connection, erasure.machine, erasure.from_ms, erasure.to_ms)
        self._made.popleft()
        return True

    def _query(self, influxql: str, erasure: _Erasure) -> list[dict[str, Any]]:
        first, last = erasure.from_ms * NS_PER_MS, erasure.to_ms * NS_PER_MS
        return self._influx.query(influxql, machine=tag_value(erasure.machine), first=first, last=last)


def _within(erasure: _Erasure) -> tuple[Any, ...]:
    return _record.machine == erasure.machine, _record.start_ms.between(erasure.from_ms, erasure.to_ms)
