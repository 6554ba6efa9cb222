"""Each month's hours before and after an import, from the ledger itself."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Connection

from cleanhours.core.time import now_ms
from ingest.emissions.account import month_of
from ingest.hours.calendar import SiteCalendar
from ingest.hours.ledger import build_ledger
from ingest.hours.visibility import VisibleTimes
from ingest.store import registry, usage

MOST_MACHINES_PREVIEWED = 20  # Each takes its whole ledger, twice.
_LEAST_H = 0.005


@dataclass(frozen=True)
class MonthsHours:
    machine: str
    month: str
    before_h: float | None  # None if nothing was known of that month.
    after_h: float


@contextmanager
def finding_hours(
    connection: Connection,
    machines: Iterable[str],
    times: Mapping[str, VisibleTimes],
    found: list[MonthsHours],
) -> Iterator[None]:
    """Around the change. It adds the months that change to `found`, within the times that may be seen."""
    first = list(dict.fromkeys(machines))[:MOST_MACHINES_PREVIEWED]
    before = {machine: _hours(connection, machine, times.get(machine)) for machine in first}
    yield
    for machine, earlier in before.items():
        for month, hours in _hours(connection, machine, times.get(machine)).items():
            if abs(hours - earlier.get(month, 0)) >= _LEAST_H:
                found.append(MonthsHours(machine, month, earlier.get(month), hours))


def _hours(connection: Connection, machine: str, times: VisibleTimes | None) -> dict[str, float]:
    file = registry.load_file(connection, machine)
    ledger = build_ledger(file, usage.load(connection, file)[0], SiteCalendar(file.site).day_of(now_ms()))
    hours: dict[str, float] = {}
    for slot in ledger.slots:
        if times is None or times.holds(slot.start_ms, slot.end_ms):
            hours[month_of(slot.day)] = hours.get(month_of(slot.day), 0) + slot.hours
    return hours
