"""Reads fuel tickets back by site."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, Text, cast, select

from ingest.domain.fleet import FuelTicket, Site
from ingest.hours.stays import MachineCalendar, date_of
from ingest.hours.tickets import ticket_ms
from ingest.store import registry, tables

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
