"""Typed fuel that the engine cannot have burned. It is counted, and flagged in each of its months."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.record import MAX_FUEL_RATE_L_PER_H
from ingest.domain.fleet import Machine, Reading
from ingest.hours.calendar import ONE_DAY, SiteCalendar, month_around
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.readings import TimedReading

# Generous: at 0.408 lb/hp-h, NONROAD's thirstier diesels burn 0.22 L. A litre of gas is no amount.
_MOST_DIESEL_L_PER_HP_H = 0.3
_MOST_L_PER_HP_H = {"gasoline": 0.6, "lpg": 0.7}
_GASES = ("natural gas", "biogas")
_METER_SLACK_H = 1  # People write down whole hours.
_CHECK = "Check the number and its unit"
_FIRST_PERIOD_H = 31 * 24  # What a first reading is taken to cover at most.


class ExcessFuel(NamedTuple):
    reading: Reading
    start_ms: int
    end_ms: int
    text: str
    advice: str


def most_l_per_h(machine: Machine) -> float | None:
    engines = [engine for engine in (machine.engine, machine.old_engine) if engine and not engine.is_electric]
    if not engines or any(engine.fuel in _GASES for engine in engines):
        return None
    return max(
        engine.rated_hp * _MOST_L_PER_HP_H.get(engine.fuel, _MOST_DIESEL_L_PER_HP_H)
        if engine.rated_hp
        else MAX_FUEL_RATE_L_PER_H
        for engine in engines
    )


def excess_fuel(machine: Machine, readings: Sequence[TimedReading]) -> Iterator[ExcessFuel]:
    """`readings` are in order of time."""
    if (most_rate := most_l_per_h(machine)) is None:
        return
    for before, last, litres, advice in _amounts(readings):
        hours = _FIRST_PERIOD_H if before is None else _most_hours(before, last)
        if litres > (most_l := (hours + _METER_SLACK_H) * most_rate):
            when = "a month" if before is None else f"the {hours:,.1f} hours since the reading before"
            text = f"{litres:,.0f} L is more than this engine can burn in {when}, about {most_l:,.0f} L"
            start_ms = last.time_ms - 1 if before is None else min(before.time_ms, last.time_ms - 1)
            yield ExcessFuel(last.reading, start_ms, last.time_ms, text, advice)


def implausible_fuel_flags(
    machine: Machine, readings: Sequence[TimedReading], calendar: SiteCalendar
) -> Iterator[Flag]:
    for excess in excess_fuel(machine, readings):
        days = day, last = calendar.day_of(excess.start_ms), calendar.day_of(excess.end_ms - 1)
        text = f"The reading of {last}: {excess.text}. It is counted. {excess.advice}."
        while day <= last:
            day = min(last, month_around(day)[1])
            yield Flag(day, FlagKind.FUEL_IMPLAUSIBLE, text, days)
            day += ONE_DAY


def _amounts(
    readings: Sequence[TimedReading],
) -> Iterator[tuple[TimedReading | None, TimedReading, float, str]]:
    """The readings at the ends of each period, its litres, and what to check."""
    before = counted = None
    for _, group in groupby(readings, key=lambda one: one.time_ms):
        same_time = list(group)
        if fuelled := [one for one in same_time if one.reading.fuel_l]:
            advice = f"{_CHECK}. Is it a lifetime counter? Then give it as fuel_total_l or fuel_total_gal"
            yield before, fuelled[-1], sum(one.reading.fuel_l or 0 for one in fuelled), advice
        for one in (one for one in same_time if one.reading.fuel_total_l is not None):
            if counted:
                litres = (one.reading.fuel_total_l or 0) - (counted.reading.fuel_total_l or 0)
                yield counted, one, litres, _CHECK
            counted = one
        before = same_time[-1]


def _most_hours(before: TimedReading, last: TimedReading) -> float:
    hours = (last.time_ms - before.time_ms) / MS_PER_HOUR
    if not (isinstance(before.reading.time, datetime) and isinstance(last.reading.time, datetime)):
        hours += 24
    earlier_h = before.reading.hour_meter
    later_h = last.reading.hour_meter if last.reading.old_meter is None else last.reading.old_meter
    if earlier_h is not None and later_h is not None and later_h >= earlier_h:
        return min(hours, later_h - earlier_h)
    return hours
