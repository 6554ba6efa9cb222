"""Says how many hours a change of a machine's site, or of its stays, takes from one site to another."""

import json
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from math import fsum

from sqlalchemy import Connection, select

from cleanhours.core.time import now_ms
from ingest.emissions.account import month_of
from ingest.hours.calendar import SiteCalendar
from ingest.hours.ledger import build_ledger
from ingest.store import registry, tables, usage

MOST_MACHINES_WEIGHED = 100  # Each takes its whole ledger, twice.
_LEAST_H = 0.05

_SiteMonth = tuple[str | None, str]


@contextmanager
def warning_of_moved_hours(
    connection: Connection, machines: Collection[str], warnings: list[str], advice: str
) -> Iterator[None]:
    """Around the change."""
    before = {machine: _hours(connection, machine) for machine in sorted(machines)[:MOST_MACHINES_WEIGHED]}
    yield
    for machine, earlier in before.items():
        later = _hours(connection, machine) if earlier else earlier
        lost = {key: hours for key, hours in (earlier - later).items() if key[0] and hours > _LEAST_H}
        gained = {key: hours for key, hours in (later - earlier).items() if hours > _LEAST_H}
        if moved := [
            key for key in gained if any(month == key[1] and site != key[0] for site, month in lost)
        ]:
            sources = " and ".join(sorted({str(site) for site, _ in lost}))
            targets = " and ".join(sorted({site or "off site" for site, _ in moved}))
            issued = ", ".join(map(str, _restated(connection, {*lost, *gained})))
            warnings.append(
                f"{fsum(lost.values()):,.1f} hours of {machine} move from {sources} to {targets}. "
                + (
                    f"That restates the issued report(s) {issued}. "
                    if issued
                    else "No issued report changes. "
                )
                + advice
            )
    if len(machines) > len(before):
        warnings.append(f"The hours of {len(machines) - len(before):,} more machines may move too. {advice}")


def _hours(connection: Connection, machine: str) -> Counter[_SiteMonth]:
    file = registry.load_file(connection, machine)
    ledger = build_ledger(file, usage.load(connection, file)[0], SiteCalendar(file.site).day_of(now_ms()))
    hours: Counter[_SiteMonth] = Counter()
    for slot in ledger.slots:
        site = None if slot.is_away else ledger.calendar.period_at(slot.start_ms).place.site
        hours[site, month_of(slot.day)] += slot.hours  # type: ignore[assignment]
    return hours


def _restated(connection: Connection, changed: set[_SiteMonth]) -> Iterator[int]:
    issued = tables.issued_reports.c
    for row in connection.execute(select(issued.id, issued.site, issued.options).order_by(issued.id)):
        months = json.loads(row.options)
        if any(
            site and site == row.site and months["first"] <= month <= months["last"]
            for site, month in changed
        ):
            yield row.id
