"""Adds the hours, idling and fuel that a maker's telematics shows beyond what the bus gave."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from ingest.hours.attendance import Days
from ingest.hours.comparisons import SURPLUS_SHARE_FLAGGED
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.fuel import GAP_SHARE, add_fuel
from ingest.hours.meters import HOUR_METER, MeterPoint, MeterSegments
from ingest.hours.outages import Outages
from ingest.hours.spread import NEGLIGIBLE_H, spread
from ingest.hours.stays import MachineCalendar
from ingest.hours.telematics_series import MAKERS_HOURS, Series
from ingest.hours.timeline import Slot, Timeline

_STUCK_AFTER_H = 4  # Even at idle, an engine burns one step of a maker's fuel counter in this time.


@dataclass
class _Month:
    """The times in it, at one place, that both the bus and the maker speak for."""

    makers_h: float = 0
    bus_h: float = 0
    first_day: date = date.max
    last_day: date = date.min


def add_telematics_hours(
    timeline: Timeline,
    calendar: MachineCalendar,
    series: Series,
    bus_meter: MeterSegments,
    gateway_days: Sequence[Days],
) -> Iterator[Flag]:
    outages, months = Outages(timeline, bus_meter), defaultdict[object, _Month](_Month)
    step_h = _step_h(series)

    def settle(start_ms: int, end_ms: int, hours: float, carried_h: float) -> float:
        """Returns the rounding that is carried on."""
        slots = timeline.between(start_ms, end_ms)
        # Where the bus's own meter spans the time, its count is complete.
        free = [one for one in slots if not one.between_bus_meter_values and not one.in_telematics]
        known_h, is_shared = sum(one.hours for one in slots), any(one.in_telematics for one in slots)
        left_h = hours + carried_h - known_h
        if left_h > NEGLIGIBLE_H and free:
            left_h = spread(left_h, free, "telematics", calendar)
        for slot in slots:
            slot.in_telematics = True
        if slots and not is_shared and not (outages.around(start_ms) or outages.around(end_ms)):
            month = months[slots[-1].day.replace(day=1), calendar.place_at(end_ms - 1)]
            month.makers_h += hours
            is_watched = any(first <= slots[0].day and slots[-1].day <= last for first, last in gateway_days)
            month.bus_h += known_h if is_watched else sum(one.hours for one in slots)
            month.first_day = min(month.first_day, slots[0].day)
            month.last_day = max(month.last_day, slots[-1].day)
        return max(-step_h, min(step_h, left_h))

    for segment in series.chain.segments:
        carried_h = 0.0
        for earlier, later in pairwise(_outside(segment, outages)):
            carried_h = settle(earlier.time_ms, later.time_ms, later.value - earlier.value, carried_h)
    for one in series.sums:
        settle(*one, carried_h=0)
    for month in months.values():
        yield from _disagreement(timeline, month, step_h)


def add_telematics_idling(timeline: Timeline, series: Series) -> None:
    """After all the hours. What was observed keeps the gateway's own count."""
    for start_ms, end_ms, idle_h in series.amounts:
        slots = timeline.between(start_ms, end_ms)
        unknown_h = [max(0.0, one.hours - one.observed_h - one.idle_counted_h) for one in slots]
        if (room_h := sum(unknown_h)) > NEGLIGIBLE_H:
            share = max(0.0, min(1.0, (idle_h - sum(one.idle_h for one in slots)) / room_h))
            for slot, hours in zip(slots, unknown_h, strict=True):
                slot.idle_h += hours * share
                slot.idle_counted_h += hours


def add_telematics_fuel(timeline: Timeline, series: Series) -> None:
    """After all the hours, and the bus's fuel."""
    for start_ms, end_ms, litres in series.amounts:
        slots = timeline.between(start_ms, end_ms)
        hours, seen_l = sum(one.hours for one in slots), sum(one.fuel_l or 0 for one in slots)
        unfuelled_h = hours - sum(one.fuelled_h for one in slots)
        if litres <= 0 and unfuelled_h > _STUCK_AFTER_H:
            continue  # A counter that stands still leaves the fuel unknown, not zero.
        free = [one for one in slots if not one.has_makers_fuel]
        if unfuelled_h > max(GAP_SHARE * hours, NEGLIGIBLE_H) or (litres and not seen_l):
            add_fuel(max(0.0, litres - seen_l), free, timeline.calendar)
        for slot in slots:
            slot.has_makers_fuel = True


def _step_h(series: Series) -> float:
    """How coarsely the maker counts."""
    values = [point.value for segment in series.chain.segments for point in segment]
    values += [one.amount for one in series.sums]
    return MAKERS_HOURS.step if all(value == int(value) for value in values) else 2 * HOUR_METER.step


def _outside(segment: list[MeterPoint], outages: Outages) -> list[MeterPoint]:
    """An outage's hours were spread evenly but not run evenly, so a value in it would count some twice."""
    ends = segment[0], segment[-1]
    return [point for point in segment if point in ends or outages.around(point.time_ms) is None]


def _disagreement(timeline: Timeline, month: _Month, step_h: float) -> Iterator[Flag]:
    if abs(month.makers_h - month.bus_h) <= max(
        SURPLUS_SHARE_FLAGGED * month.bus_h, step_h + HOUR_METER.step
    ):
        return
    days = month.first_day, month.last_day
    slots: list[Slot] = timeline.between(
        timeline.calendar.start_ms(days[0]), timeline.calendar.end_ms(days[1])
    )
    if any(one.observed_h or one.between_bus_meter_values for one in slots):
        text = (
            f"This month the maker's telematics gives {month.makers_h:.2f} h for a time in which the bus "
            f"gives {month.bus_h:.2f} h. The bus's hours stand, and none is counted twice."
        )
        yield Flag(month.last_day, FlagKind.TELEMATICS_DISAGREES, text, days)
    else:
        text = (
            f"This month {month.makers_h - month.bus_h:.2f} h of the maker's telematics are not counted: "
            "there is no time left in which they can have been run."
        )
        yield Flag(month.last_day, FlagKind.HOURS_DO_NOT_FIT, text, days)
