"""Fuel and electricity that the fuel rate did not see: from the bus's counter, and from readings."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from ingest.domain.fleet import Machine, Reading
from ingest.hours.calendar import SiteCalendar
from ingest.hours.comparisons import DISAGREEMENT_FLAGGED, FuelCompared
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.meters import FUEL_COUNTER, MeterSegments
from ingest.hours.readings import TimedReading
from ingest.hours.spread import NEGLIGIBLE_H
from ingest.hours.timeline import Slot, Timeline

GAP_SHARE = 0.02  # With less of the running time missing, a difference is the two signals' disagreement.
_STUCK_AFTER_H = 1  # Even a small engine at idle burns one step of the counter in this time.


def add_counter_fuel(timeline: Timeline, chain: MeterSegments) -> Iterator[FuelCompared]:
    for earlier, later in chain.pairs():
        slots = timeline.between(earlier.time_ms, later.time_ms)
        counted_l, seen_l, hours, fuelled_h, room_h = later.value - earlier.value, 0.0, 0.0, 0.0, 0.0
        for slot in slots:
            seen_l += slot.fuel_l or 0
            hours += slot.hours
            fuelled_h += slot.fuelled_h
            room_h += slot.room_h
        unfuelled_h = hours - fuelled_h
        if counted_l <= 0 and unfuelled_h > _STUCK_AFTER_H:
            continue  # A counter that stands still leaves the fuel unknown, not zero.
        has_gap = unfuelled_h > max(GAP_SHARE * hours, NEGLIGIBLE_H)
        mostly_unobserved = room_h > hours
        ran_unseen = mostly_unobserved and counted_l - seen_l > FUEL_COUNTER.step
        if has_gap or ran_unseen:
            add_fuel(max(0.0, counted_l - seen_l), slots, timeline.calendar)
        elif slots:
            yield FuelCompared(later.time_ms, slots[-1].day.replace(day=1), counted_l, seen_l)


def add_typed_energy(
    timeline: Timeline, readings: Sequence[TimedReading], counter: MeterSegments, machine: Machine
) -> Iterator[Flag]:
    """`readings` are in order of time. What the first one names is put on its own day."""
    calendar = timeline.calendar
    since_ms: int | None = None
    for time_ms, group in groupby(readings, key=lambda one: one.time_ms):
        same_time = [one.reading for one in group]
        start_ms = calendar.start_ms(calendar.day_of(time_ms - 1)) if since_ms is None else since_ms
        since_ms = time_ms
        if kwh := [one.kwh for one in same_time if one.kwh is not None]:
            slots = _driven(timeline.between(start_ms, time_ms), machine, calendar, electric=True)
            for slot, share in _shares(slots, calendar):
                slot.kwh = (slot.kwh or 0) + sum(kwh) * share
        if litres := [one.fuel_l for one in same_time if one.fuel_l is not None]:
            yield from _add_typed_fuel(timeline, start_ms, time_ms, sum(litres), machine)
    for segment in counter.segments:
        ends = list({point.time_ms: point for point in segment}.values())  # The last of each instant.
        if ends[0] != segment[0]:
            ends.insert(
                0, segment[0]._replace(time_ms=calendar.start_ms(calendar.day_of(segment[0].time_ms - 1)))
            )
        for earlier, later in pairwise(ends):
            yield from _add_typed_fuel(
                timeline, earlier.time_ms, later.time_ms, later.value - earlier.value, machine
            )


def add_entered_energy(timeline: Timeline, readings: Sequence[Reading], machine: Machine) -> Iterator[Flag]:
    """`add_typed_energy`, for readings with no lifetime counter."""
    timed = [TimedReading(timeline.calendar.instant_ms(reading.time), reading) for reading in readings]
    return add_typed_energy(timeline, timed, MeterSegments(), machine)


def _add_typed_fuel(
    timeline: Timeline, start_ms: int, end_ms: int, litres: float, machine: Machine
) -> Iterator[Flag]:
    calendar, slots = timeline.calendar, timeline.between(start_ms, end_ms)
    seen_l = _fuel_l(slots)
    free = [slot for slot in slots if not slot.has_makers_fuel]
    add_fuel(max(0.0, litres - seen_l), _driven(free, machine, calendar, electric=False), calendar)
    if seen_l > litres * (1 + DISAGREEMENT_FLAGGED):
        day, source = calendar.day_of(end_ms - 1), "bus" if len(free) == len(slots) else "maker"
        yield Flag(
            day,
            FlagKind.FUEL_DISAGREES,
            f"{litres:.1f} L were entered for a period in which the {source} saw {seen_l:.1f} L. "
            f"The {source}'s figure stands.",
            (calendar.day_of(start_ms), day),
        )


def _driven(slots: list[Slot], machine: Machine, calendar: SiteCalendar, electric: bool) -> list[Slot]:
    """In a period that holds a repower, fuel belongs to the engine's part and kWh to the motor's."""
    if machine.old_engine is None or machine.repowered is None:
        return slots
    repowered_ms = calendar.instant_ms(machine.repowered)
    return [
        slot
        for slot in slots
        if (machine.old_engine if slot.start_ms < repowered_ms else machine.engine).is_electric == electric
    ] or slots


def _fuel_l(slots: list[Slot]) -> float:
    return sum(slot.fuel_l or 0 for slot in slots)


def add_fuel(litres: float, slots: list[Slot], calendar: SiteCalendar) -> None:
    unfuelled_h = [max(0.0, slot.hours - slot.fuelled_h) for slot in slots]
    is_gap = sum(unfuelled_h) > GAP_SHARE * sum(slot.hours for slot in slots)
    for slot, share in _shares(slots, calendar, unfuelled_h if is_gap else ()):
        slot.fuel_l = (slot.fuel_l or 0) + litres * share
    for slot in slots:
        slot.fuelled_h = slot.hours


def _shares(
    slots: list[Slot], calendar: SiteCalendar, preferred: Sequence[float] = ()
) -> list[tuple[Slot, float]]:
    """By the preferred weights, else by hours run, else by working time, else by time."""
    for weights in (
        preferred,
        [slot.hours for slot in slots],
        [slot.length_h * calendar.is_working(slot.day) for slot in slots],
        [slot.length_h for slot in slots],
    ):
        if (total := sum(weights)) > NEGLIGIBLE_H:
            return [(slot, weight / total) for slot, weight in zip(slots, weights, strict=True) if weight]
    return []
