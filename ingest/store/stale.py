"""Marks what must be made again because records have come, moved or gone."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import lru_cache

from sqlalchemy import Connection

from cleanhours.core.ids import random_id
from ingest.domain.fleet import Site
from ingest.hours.calendar import SiteCalendar, days_from
from ingest.store import bulk, tables

Extents = Iterable[tuple[int, int]]

_TOUCH = """
    UPDATE machines SET revision = revision + given.steps, records_added = records_added + given.added
    FROM given WHERE machines.id = given.machine
    RETURNING id, (SELECT timezone FROM sites WHERE sites.id = machines.site)
"""
_CLEAR_DAYS = """
    INSERT INTO usage_days (machine, day, stamp) SELECT machine, day, stamp FROM given WHERE true
    ON CONFLICT (machine, day) DO UPDATE SET stamp = excluded.stamp, usage = NULL
"""


def mark_usage(connection: Connection, machine: str, extents_ms: Extents) -> None:
    _mark(connection, {machine: extents_ms}, [(machine, 1, 0)])


def mark_added(connection: Connection, extents_ms: Mapping[str, Sequence[tuple[int, int]]]) -> None:
    """Each extent is a new record of that machine. Two statements, for any number of machines."""
    _mark(connection, extents_ms, [(machine, len(own), len(own)) for machine, own in extents_ms.items()])


def mark_series(connection: Connection, machine: str, from_ms: int, to_ms: int) -> None:
    """Points from `from_ms` to `to_ms`, both included, may no longer have a record behind them."""
    connection.execute(tables.series_erasures.insert().values(machine=machine, from_ms=from_ms, to_ms=to_ms))


def _mark(
    connection: Connection, extents_ms: Mapping[str, Extents], counts: list[tuple[str, int, int]]
) -> None:
    types = {"machine": "text", "steps": "bigint", "added": "bigint"}
    zones = bulk.with_given(connection, types, counts, _TOUCH).all()
    days = [
        (machine, day.isoformat(), random_id())
        for machine, timezone in zones
        for day in _days_touched(_calendar(timezone), extents_ms[machine])
    ]
    bulk.with_given(connection, {"machine": "text", "day": "date", "stamp": "text"}, days, _CLEAR_DAYS)


@lru_cache(maxsize=1024)
def _calendar(timezone: str) -> SiteCalendar:
    return SiteCalendar(Site("", timezone))


@lru_cache(maxsize=1024)
def _bounds_ms(calendar: SiteCalendar, day: date) -> tuple[int, int]:
    return calendar.start_ms(day), calendar.end_ms(day)


def _days_touched(calendar: SiteCalendar, extents_ms: Extents) -> set[date]:
    days: set[date] = set()
    day_start_ms = day_end_ms = 0
    for start_ms, end_ms in extents_ms:
        # The end is included: a meter can be read at a record's last instant.
        if not day_start_ms <= start_ms <= end_ms < day_end_ms:
            last = calendar.day_of(end_ms)
            days.update(days_from(calendar.day_of(start_ms), last))
            day_start_ms, day_end_ms = _bounds_ms(calendar, last)
    return days
