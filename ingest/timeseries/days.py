"""Keeps what has been worked out from a day's records until that day's records change."""

import threading
from collections.abc import Callable, Hashable
from datetime import date
from typing import Generic, NamedTuple, TypeVar

from sqlalchemy import Connection, select

from ingest.hours.calendar import SiteCalendar
from ingest.store import registry, tables

_Digest = TypeVar("_Digest")


class Day(NamedTuple):
    start_ms: int
    end_ms: int
    stamp: str


def days_with_records(connection: Connection, machine: str) -> list[Day]:
    """In order of time."""
    calendar, usage = SiteCalendar(registry.site_of(connection, machine)), tables.usage_days.c
    query = select(usage.day, usage.stamp).where(usage.machine == machine, usage.day < date.max)
    rows = connection.execute(query.order_by(usage.day))
    return [Day(calendar.start_ms(day), calendar.end_ms(day), stamp) for day, stamp in rows]


class DayCache(Generic[_Digest]):
    """Holds the days of the `size` subjects that were asked for last."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._subjects: dict[Hashable, dict[int, tuple[Day, _Digest]]] = {}
        self._lock = threading.Lock()

    def digests(self, subject: Hashable, days: list[Day], digest: Callable[[Day], _Digest]) -> list[_Digest]:
        with self._lock:
            kept = self._subjects[subject] = self._subjects.pop(subject, {})
            if len(self._subjects) > self._size:
                del self._subjects[next(iter(self._subjects))]
        found = []
        for day in days:
            entry = kept.get(day.start_ms)
            if entry is None or entry[0] != day:
                entry = kept[day.start_ms] = (day, digest(day))
            found.append(entry[1])
        return found
