"""Records stored in bulk that wait for their points: ranges of ids in SQL, and the points in memory."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from ingest.domain.line_protocol import series_key
from ingest.domain.points import MEASUREMENT
from ingest.store import bulk, tables

_queue = tables.series_queue
_ADD = _queue.insert()


class MachinePoints(NamedTuple):
    machine: str
    origin: str
    points: list[tuple[str, int]]  # The field set, and the time in milliseconds.


class PendingPoints(NamedTuple):
    """The points of one range, as intake made them."""

    ids: range
    pieces: list[MachinePoints]

    def lines(self) -> list[str]:
        lines = []
        for machine, origin, points in self.pieces:
            key = series_key(MEASUREMENT, (("machine", machine), ("origin", origin)))
            lines += [f"{key} {field_set} {time_ms}" for field_set, time_ms in points]
        return lines


def add(connection: Connection, ids: range) -> None:
    connection.execute(_ADD, {"first_id": ids[0], "last_id": ids[-1], "is_as_stored": True})


def still_as_stored(connection: Connection, first_ids: Collection[int]) -> set[int]:
    """Of these ranges, those that still wait and whose points from intake may still be written."""
    statement = """
        SELECT first_id FROM series_queue WHERE first_id IN (SELECT id FROM given) AND is_as_stored
    """
    return set(
        bulk.with_given(connection, {"id": "bigint"}, [(one,) for one in first_ids], statement).scalars()
    )


def oldest(connection: Connection, through_id: int, records: int) -> list[range]:
    """Ranges that begin no later than `through_id`, until they hold that many records."""
    query = select(_queue.c.first_id, _queue.c.last_id).where(_queue.c.first_id <= through_id)
    ranges = []
    for first_id, last_id in connection.execute(query.order_by(_queue.c.first_id).limit(records)).all():
        ranges.append(range(first_id, last_id + 1))
        if (records := records - len(ranges[-1])) <= 0:
            break
    return ranges


def newest_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(_queue.c.first_id))) or 0


def remove(connection: Connection, ranges: Collection[range]) -> None:
    statement = "DELETE FROM series_queue WHERE first_id IN (SELECT id FROM given)"
    bulk.with_given(connection, {"id": "bigint"}, [(ids[0],) for ids in ranges], statement)


def outdate(connection: Connection) -> None:
    """After an erasure, a point made before it could bring back what was erased."""
    connection.execute(_queue.update().where(_queue.c.is_as_stored).values(is_as_stored=False))


def count(connection: Connection) -> int:
    return connection.scalar(select(func.sum(_queue.c.last_id - _queue.c.first_id + 1))) or 0
