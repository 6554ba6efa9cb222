"""Fuel from delivery tickets. What was put into a machine in a month is taken to be burned in it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from math import fsum

from ingest.domain.fleet import Blend, FuelTicket, Machine
from ingest.hours.calendar import month_around
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.fuel import GAP_SHARE, add_fuel
from ingest.hours.fuel_limits import most_l_per_h
from ingest.hours.stays import MachineCalendar
from ingest.hours.timeline import Timeline

TANK_L = 1000  # A large machine can be filled with this much, and burn it next month.
_LEAST_L_PER_HP_H = 0.01  # Half of what a diesel burns at idle.

Blends = dict[tuple[str, str | None], Blend]


def ticket_ms(ticket: FuelTicket, calendar: MachineCalendar) -> int:
    """Within its day."""
    return calendar.instant_ms(ticket.time) - (not isinstance(ticket.time, datetime))


def add_ticket_fuel(
    timeline: Timeline, calendar: MachineCalendar, tickets: Sequence[FuelTicket], machine: Machine
) -> tuple[list[Flag], Blends]:
    """After all other fuel, to which it adds only what that leaves. Each site's month stands alone."""
    groups: dict[tuple[date, str | None], list[FuelTicket]] = defaultdict(list)
    for ticket in sorted(tickets, key=lambda one: one.ticket):
        time_ms = ticket_ms(ticket, calendar)
        groups[calendar.day_of(time_ms).replace(day=1), calendar.period_at(time_ms).place.site].append(ticket)
    flags, blends = list[Flag](), Blends()
    for (month, site), own in groups.items():
        first, last = month_around(month)
        in_month = timeline.between(calendar.start_ms(first), calendar.end_ms(last))
        slots = [slot for slot in in_month if calendar.period_at(slot.start_ms).place.site == site]
        litres, hours = fsum(one.fuel_l for one in own), sum(slot.hours for slot in slots)
        days = sorted({calendar.day_of(ticket_ms(one, calendar)) for one in own})
        known_l = sum(slot.fuel_l or 0 for slot in slots)
        if not hours:
            add_fuel(max(0.0, litres - known_l), [one for one in slots if one.day in days], calendar)
        # With less delivered than is known to be burned, the other hours' fuel came from elsewhere.
        elif litres > known_l and hours - sum(slot.fuelled_h for slot in slots) > GAP_SHARE * hours:
            add_fuel(litres - known_l, slots, calendar)
            doubts = _doubts(litres, hours, machine)
            flags += (Flag(days[-1], FlagKind.FUEL_IMPLAUSIBLE, text, (days[0], days[-1])) for text in doubts)
        named = [(one.fuel_l, one.blend) for one in own if one.blend]
        if named_l := fsum(volume for volume, _ in named):
            shares = (fsum(volume * blend[at] for volume, blend in named) / named_l for at in range(2))
            blends[month.isoformat()[:7], site] = Blend(*shares)
    return flags, blends


def _doubts(litres: float, hours: float, machine: Machine) -> Iterator[str]:
    said = f"This month's tickets give {litres:,.0f} L for {hours:,.1f} h"
    if (most := most_l_per_h(machine)) and litres > most * hours + TANK_L:
        yield f"{said}, more than this engine can burn. It is counted. Was some of it for the site's tank?"
    elif litres < (machine.engine.rated_hp or 0) * _LEAST_L_PER_HP_H * hours - TANK_L / 10:
        yield f"{said}, less than it burns at idle. It counts as all. Did the rest come from a tank?"
