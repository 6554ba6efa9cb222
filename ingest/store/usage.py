"""Usage for each machine and local day: a cache over the records, filled when a report first needs it."""

from collections.abc import Mapping, Sequence
from datetime import date
from hashlib import sha256
from itertools import compress

from pydantic import TypeAdapter
from sqlalchemy import Connection, bindparam, func, select

from ingest.domain.fleet import MachineFile
from ingest.hours.calendar import SiteCalendar
from ingest.hours.usage import DaySoFar, DayUsage, DayUsageBuilder
from ingest.store import records, tables

_USAGE = TypeAdapter(DayUsage)
_days = tables.usage_days


class OpenDay:
    """Condenses a day, and notes what it takes to go on from its last record."""

    latest: tuple[DaySoFar, int] | None = None  # With that record's end. None if a log has a part in the day.

    def usage(self, connection: Connection, machine: str, day: date, start_ms: int, end_ms: int) -> DayUsage:
        builder = DayUsageBuilder(day, start_ms, end_ms)
        builder.add(records.between(connection, machine, start_ms, end_ms))
        usage, so_far = builder.usage(), builder.so_far()
        self.latest = (so_far, int(max(start_ms, builder.latest_end_ms))) if so_far else None
        return usage


def load(
    connection: Connection, file: MachineFile, since: date = date.min, open_day: OpenDay | None = None
) -> tuple[list[DayUsage], dict[str, DayUsage]]:
    """Every day with usage, in order; and, by stamp, the days that had to be recomputed, for `save`."""
    calendar = SiteCalendar(file.site)
    days, recomputed = [], {}
    query = select(_days).where(_days.c.machine == file.machine.id, _days.c.day >= since)
    rows = connection.execute(query.order_by(_days.c.day)).all()
    stored = [_read(row.usage, row.day) for row in rows]
    # Records from a wrong clock leave empty days behind when they are re-dated, maybe in the future.
    is_used = (
        usage != DayUsage(row.day) for row, usage in zip(reversed(rows), reversed(stored), strict=True)
    )
    last_row = next(compress(reversed(rows), is_used), None)
    for row, usage in zip(rows, stored, strict=True):
        if usage is None:
            reader = open_day if open_day and row is last_row else OpenDay()
            start_ms, end_ms = calendar.start_ms(row.day), calendar.end_ms(row.day)
            usage = reader.usage(connection, file.machine.id, row.day, start_ms, end_ms)
            recomputed[row.stamp] = usage
        if usage != DayUsage(usage.day):
            days.append(usage)
    return days, recomputed


def stamp_before(connection: Connection, machine: str, day: date) -> bytes:
    """Changes whenever the records of any earlier day do."""
    query = select(func.aggregate_strings(_days.c.stamp, " "))
    stamps = connection.scalar(query.where(_days.c.machine == machine, _days.c.day < day))
    # An aggregate takes its rows in any order. No stamp is used twice, so their days need no naming.
    return sha256(" ".join(sorted((stamps or "").split())).encode()).digest()


def by_stamp(connection: Connection, machine: str, days: Sequence[DayUsage]) -> dict[str, DayUsage]:
    """For `save`. The days must have been worked out from the records that this transaction sees."""
    of_day = {usage.day: usage for usage in days}
    query = select(_days.c.stamp, _days.c.day).where(_days.c.machine == machine, _days.c.day.in_(of_day))
    return {stamp: of_day[day] for stamp, day in connection.execute(query)}


def save(connection: Connection, machine: str, recomputed: dict[str, DayUsage]) -> None:
    """A day whose records have changed since `load` has another stamp, and stays stale."""
    save_all(connection, {machine: recomputed})


def save_all(connection: Connection, recomputed: Mapping[str, dict[str, DayUsage]]) -> None:
    rows = [
        {
            "of_machine": machine,
            "of_day": usage.day,
            "of_stamp": stamp,
            "usage": _USAGE.dump_json(usage, exclude_defaults=True).decode(),
        }
        for machine, own in recomputed.items()
        for stamp, usage in own.items()
    ]
    if rows:
        is_same = (_days.c[name] == bindparam(f"of_{name}") for name in ("machine", "day", "stamp"))
        connection.execute(_days.update().where(*is_same), rows)


def _read(text: str | None, day: date) -> DayUsage | None:
    """None if it is stale or damaged."""
    try:
        usage = None if text is None else _USAGE.validate_json(text)
    except ValueError:
        return None
    return usage if usage and usage.day == day else None
