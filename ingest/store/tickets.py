"""Reads fuel tickets back by site, by machine or by number."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, Text, cast, func, select

from ingest.domain.fleet import FuelTicket, Site
from ingest.hours.stays import MachineCalendar, date_of
from ingest.hours.tickets import ticket_ms
from ingest.store import registry, tables
from ingest.store.places import Scope

_NUMBERS_AT_ONCE = 10_000  # A statement takes only so many parameters.

_ticket = tables.fuel_tickets.c


class DatedTicket(NamedTuple):
    day: date
    ticket: FuelTicket


def tickets_at(
    connection: Connection,
    site: Site,
    first: date,
    last: date,
    listed: Sequence[registry.ListedMachine],
    with_tank: bool,
) -> list[DatedTicket]:
    """Those for its tank, and for these machines while they were there. In order of time."""
    # A time may be written with another zone's date.
    written = cast(_ticket.time, Text)
    near = (
        written >= str(max(first, date(1, 1, 3)) - timedelta(2)),
        written < str(min(last, date(9999, 1, 1)) + timedelta(3)),
    )
    parts = {entry.id: entry.part for entry in listed}
    rows = connection.execute(select(tables.fuel_tickets).where(*near))
    tickets = [
        FuelTicket(**row._asdict())
        for row in rows
        if row.machine in parts or (with_tank and row.site == site.id)
    ]
    files = registry.load_entered(
        connection, sorted({one.machine for one in tickets if one.machine}), registry.HOURS_ENTRIES
    )
    calendars, found = {name: MachineCalendar(file) for name, file in files.items()}, []
    for ticket in tickets:
        if ticket.machine is None:
            found.append(DatedTicket(date_of(ticket.time, site), ticket))
            continue
        calendar, part = calendars[ticket.machine], parts[ticket.machine]
        place = calendar.period_at(time_ms := ticket_ms(ticket, calendar)).place
        if place.site == site.id and (part is None or place in part):
            found.append(DatedTicket(calendar.day_of(time_ms), ticket))
    return sorted(
        (one for one in found if first <= one.day <= last), key=lambda one: (one.day, one.ticket.ticket)
    )


def tanks_seen(connection: Connection, visible: registry.Visible) -> set[str]:
    """The sites whose tank someone may read: an admin's all, and a monitor's own."""
    if visible is not None and (not isinstance(visible, Scope) or visible.places.contractor is not None):
        return set()
    wanted = None if visible is None else visible.places.sites
    return {site for site in registry.load_sites(connection) if wanted is None or site in wanted}


def list_tickets(
    connection: Connection, listed: Sequence[registry.ListedMachine], tanks: Collection[str]
) -> list[FuelTicket]:
    """Of these machines, as far as they count, and of these sites' tanks. The latest come first."""
    which = _ticket.machine.in_([entry.id for entry in listed]) | _ticket.site.in_(tanks)
    rows = connection.execute(select(tables.fuel_tickets).where(which))
    times, tickets = registry.times_of(connection, listed), (FuelTicket(**row._asdict()) for row in rows)
    shown = (one for one in tickets if one.machine not in times or times[one.machine].shows(one))
    return sorted(shown, key=lambda one: (one.time.isoformat(), one.ticket), reverse=True)


def tickets_numbered(connection: Connection, numbers: Collection[str]) -> dict[str, FuelTicket]:
    """By number. Also those that differ from one of these only in leading zeros."""
    wanted, unpadded = sorted({number.lstrip("0") for number in numbers}), func.ltrim(_ticket.ticket, "0")
    return {
        row.ticket: FuelTicket(**row._asdict())
        for start in range(0, len(wanted), _NUMBERS_AT_ONCE)
        for row in connection.execute(
            select(tables.fuel_tickets).where(unpadded.in_(wanted[start : start + _NUMBERS_AT_ONCE]))
        )
    }
