"""Spreads hours that nobody watched over the days on which they can have been run."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import groupby

from ingest.hours.calendar import SiteCalendar
from ingest.hours.timeline import Slot

NEGLIGIBLE_H = 1e-9


def share_out(
    hours: float, days: Mapping[date, tuple[float, float]], calendar: SiteCalendar
) -> dict[date, float]:
    """Even shares for the working days, none above its room. `days` gives each day's (weight, room).

    What they cannot hold goes to the days off, and last of all to the machine's absences.
    """
    working = [day for day in days if calendar.is_working(day)]
    days_off = [day for day in days if not calendar.is_working(day) and not calendar.is_absent(day)]
    absences = [day for day in days if calendar.is_absent(day)]
    shares: dict[date, float] = {}
    for group in (working, days_off, absences) if working else (list(days),):
        weight_left = sum(days[day][0] for day in group)
        # The days with least room come first, so that what they cannot take raises the others' shares.
        for day in sorted(group, key=lambda day: days[day][1] / days[day][0]):
            if hours <= NEGLIGIBLE_H:
                return shares
            weight, room_h = days[day]
            shares[day] = min(room_h, hours, hours * weight / max(weight_left, weight))
            hours -= shares[day]
            weight_left -= weight
    return shares


def spread(hours: float, slots: Iterable[Slot], source: str, calendar: SiteCalendar) -> float:
    """Add `hours` to `source` across the slots. Return those that found no room."""
    of_day = {day: list(group) for day, group in groupby(slots, key=lambda slot: slot.day)}
    days = {
        day: (sum(slot.length_h for slot in own) / own[0].day_h, sum(slot.room_h for slot in own))
        for day, own in of_day.items()
    }
    for day, share_h in share_out(hours, days, calendar).items():
        hours -= fill(share_h, of_day[day], source)
    return max(0.0, hours)


def fill(hours: float, slots: Sequence[Slot], source: str) -> float:
    """Add `hours` in proportion to each slot's room. Return how many fitted."""
    room_h = sum(slot.room_h for slot in slots)
    if hours <= NEGLIGIBLE_H or room_h <= NEGLIGIBLE_H:
        return 0.0
    used = min(1.0, hours / room_h)
    field = f"{source}_h"
    for slot in slots:
        setattr(slot, field, getattr(slot, field) + slot.room_h * used)
        slot.room_h *= 1 - used
    return room_h * used
