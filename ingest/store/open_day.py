"""The day that a gateway is still adding to, condensed without reading its earlier records again."""

from datetime import date

from sqlalchemy import ColumnElement, Connection, and_, func, select

from cleanhours.protocol.record import MAX_DURATION_MS
from ingest.hours.usage import DaySoFar, DayUsage, DayUsageBuilder
from ingest.store import records, tables

_record = tables.records.c


class OpenDay:
    """For one machine, and one thread at a time."""

    def __init__(self) -> None:
        self._builder: DayUsageBuilder | None = None
        self._last_id = 0
        self._known: object = None
        # Set by `usage`, unless a log has a part: the day so far, and when its last record ends.
        self.latest: tuple[DaySoFar, int] | None = None

    def usage(self, connection: Connection, machine: str, day: date, start_ms: int, end_ms: int) -> DayUsage:
        near = and_(
            _record.machine == machine, _record.start_ms.between(start_ms - MAX_DURATION_MS, end_ms - 1)
        )
        query = select(_record.id, *records.DATED_COLUMNS).where(near, _record.end_ms >= start_ms)
        # Taken out until it is whole again, in case the database fails on the way.
        builder, self._builder = self._builder, None
        rows = None
        if (
            builder
            and (builder.day, builder.start_ms, builder.end_ms) == (day, start_ms, end_ms)
            and self._known == self._look(connection, near)
        ):
            rows = connection.execute(query.where(_record.id > self._last_id)).all()
        if builder is None or rows is None or any(row.start_ms < builder.latest_end_ms for row in rows):
            builder, self._last_id = DayUsageBuilder(day, start_ms, end_ms), 0
            rows = connection.execute(query).all()
        builder.add(map(records.dated, rows))
        # A log's records can be replaced by others with the same ids. A gateway's can only move.
        if all(row.batch is not None for row in rows):
            self._last_id = max((row.id for row in rows), default=self._last_id)
            self._known = self._look(connection, near)
            self._builder = builder
        usage, so_far = builder.usage(), builder.so_far()
        self.latest = (so_far, int(max(start_ms, builder.latest_end_ms))) if so_far else None
        return usage

    def _look(self, connection: Connection, near: ColumnElement[bool]) -> object:
        """Changes if a record that was read has moved, or an older one has moved here."""
        read = and_(near, _record.id <= self._last_id)
        movable = select(_record.id, _record.start_ms, _record.date_is_sure).where(read, ~_record.has_anchor)
        # When two gateways change machines, as many records may come as go.
        of_origin = select(_record.origin, func.count(), func.sum(_record.id)).where(read)
        return set(connection.execute(of_origin.group_by(_record.origin))), set(connection.execute(movable))
