"""A machine's time, cut into slots: at each midnight, and wherever something changes or is read."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import reduce
from itertools import pairwise
from operator import add, attrgetter

from cleanhours.core.units import MS_PER_HOUR
from ingest.domain.hour_sources import SOURCES
from ingest.hours.calendar import SiteCalendar, days_from
from ingest.hours.usage import Span

hours_by_source = attrgetter(*(f"{name}_h" for name in SOURCES))  # Of a slot, in the order of SOURCES.


def _with_every_source(slot: type) -> type:
    """Adds a field for each source that the class does not name."""
    for name in SOURCES:
        slot.__annotations__.setdefault(f"{name}_h", float)
        setattr(slot, f"{name}_h", 0)
    return slot


@dataclass(slots=True)
@_with_every_source
class Slot:
    start_ms: int
    end_ms: int
    day: date
    day_h: float  # 23 or 25 when the clocks change.
    room_h: float  # Time that nothing has observed or filled yet.
    observed_h: float = 0
    meter_h: float = 0
    reported_h: float = 0
    estimated_h: float = 0
    claimed_h: float | None = None  # What an estimate would have put here, on a day that is now measured.
    idle_h: float = 0
    fuel_l: float | None = None
    fuelled_h: float = 0  # The hours whose fuel is in fuel_l.
    kwh: float | None = None
    work_kwh: float = 0
    work_h: float = 0
    faults: frozenset[tuple[int, int]] = frozenset()
    dpf_seen: bool = False
    date_is_sure: bool = True
    between_bus_meter_values: bool = False
    is_away: bool = False  # In an absence, and so off site.
    telematics_h: float = 0
    in_telematics: bool = False  # Between two of a maker's meter values, or in one of its sums.
    idle_counted_h: float = 0  # The unobserved hours whose idling is in idle_h.
    has_makers_fuel: bool = False
    idle_fuel_l: float | None = None  # Part of fuel_l. None if it is unknown, or if there was no idling.
    idle_fuelled_h: float = 0  # The part of idle_h whose fuel is in idle_fuel_l.

    @property
    def is_metered(self) -> bool:
        return self.between_bus_meter_values or self.in_telematics

    @property
    def length_h(self) -> float:
        return (self.end_ms - self.start_ms) / MS_PER_HOUR

    @property
    def hours(self) -> float:
        hours: float = reduce(add, hours_by_source(self))  # `sum` rounds otherwise from Python 3.12 on.
        return hours


class Timeline:
    def __init__(
        self, calendar: SiteCalendar, first_day: date, last_day: date, cuts_ms: Iterable[int]
    ) -> None:
        self.calendar = calendar
        self.slots: list[Slot] = []
        cuts = sorted(set(cuts_ms))
        end_ms = calendar.start_ms(first_day)
        for day in days_from(first_day, last_day):
            start_ms, end_ms = end_ms, calendar.end_ms(day)
            edges = [start_ms, *cuts[bisect_left(cuts, start_ms + 1) : bisect_left(cuts, end_ms)], end_ms]
            day_h = (end_ms - start_ms) / MS_PER_HOUR
            self.slots += [Slot(a, b, day, day_h, (b - a) / MS_PER_HOUR) for a, b in pairwise(edges) if a < b]
        self._starts_ms = [slot.start_ms for slot in self.slots]

    def between(self, start_ms: int, end_ms: int) -> list[Slot]:
        """Both times must be cuts."""
        return self.slots[bisect_left(self._starts_ms, start_ms) : bisect_left(self._starts_ms, end_ms)]

    def on(self, day: date) -> list[Slot]:
        return self.between(self.calendar.start_ms(day), self.calendar.end_ms(day))

    def observe(self, span: Span) -> None:
        for slot in self.between(span.start_ms, span.end_ms):
            share = (slot.end_ms - slot.start_ms) / (span.end_ms - span.start_ms)
            hours_per_ms = share / MS_PER_HOUR
            slot.room_h = max(0.0, slot.room_h - span.known_ms * hours_per_ms)
            slot.observed_h = span.running_ms * hours_per_ms
            slot.idle_h = span.idle_ms * hours_per_ms
            if span.fuel_l is not None:
                slot.fuel_l = span.fuel_l * share
                slot.fuelled_h = (span.running_ms - span.no_fuel_rate_ms) * hours_per_ms
            if span.idle_fuel_l is not None:
                slot.idle_fuel_l = span.idle_fuel_l * share
                slot.idle_fuelled_h = span.idle_fuelled_ms * hours_per_ms
            slot.work_kwh = span.work_kwh * share
            slot.work_h = span.work_ms * hours_per_ms
            slot.dpf_seen = span.dpf_seen
            slot.date_is_sure = span.date_is_sure

    def mark_faults(self, spans: Sequence[Span], refits_ms: Sequence[int]) -> None:
        """Between two records, a fault counts if either has it. After the last, it stands until a refit."""
        told = [(span, frozenset(span.faults)) for span in spans if span.faults is not None]
        stretches = [(span.start_ms, span.end_ms, faults) for span, faults in told]
        stretches += [(a.end_ms, b.start_ms, before | after) for (a, before), (b, after) in pairwise(told)]
        if told:
            last, faults = told[-1]
            until_ms = min((ms for ms in refits_ms if ms >= last.end_ms), default=self.slots[-1].end_ms)
            stretches.append((last.end_ms, until_ms, faults))
        for start_ms, end_ms, faults in stretches:
            if faults:
                for slot in self.between(start_ms, end_ms):
                    slot.faults = faults
