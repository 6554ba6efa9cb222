"""Adds `reported` hours: what two typed readings show beyond the hours from the bus or the maker."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from ingest.hours.comparisons import SURPLUS_SHARE_FLAGGED
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.meters import HOUR_METER, ROUNDING, MeterPoint, MeterSegments
from ingest.hours.outages import Outages, spread_h
from ingest.hours.reconcile import day_of
from ingest.hours.spread import spread
from ingest.hours.stays import MachineCalendar
from ingest.hours.timeline import Slot, Timeline


@dataclass(frozen=True)
class _Period:
    earlier: MeterPoint
    later: MeterPoint
    slots: list[Slot]

    @property
    def advance_h(self) -> float:
        return self.later.value - self.earlier.value

    @property
    def measured_h(self) -> float:
        return sum(slot.observed_h + slot.meter_h + slot.telematics_h for slot in self.slots)

    @property
    def left_h(self) -> float:
        return self.advance_h - self.measured_h


def add_reported_hours(
    timeline: Timeline,
    typed_meter: MeterSegments,
    bus_meter: MeterSegments,
    makers_ms: Iterable[tuple[int, int]] = (),
) -> Iterator[Flag]:
    """`makers_ms` are the times for which telematics gives only a sum."""
    if not typed_meter.segments:
        return
    outages = Outages(timeline, bus_meter, makers_ms)
    for segment in typed_meter.segments:
        linked: list[_Period] = []
        for earlier, later in pairwise(segment):
            linked.append(_Period(earlier, later, timeline.between(earlier.time_ms, later.time_ms)))
            if later is segment[-1] or outages.around(later.time_ms) is None:
                yield from _settle(timeline, linked, outages)
                linked = []


def _settle(timeline: Timeline, linked: list[_Period], outages: Outages) -> Iterator[Flag]:
    """Adds the hours of periods that meet inside outages.

    An outage's hours were spread evenly but not run evenly. What one period lacks may therefore
    be counted in its neighbour already, and must not be added again.
    """
    first_ms, last_ms = linked[0].earlier.time_ms, linked[-1].later.time_ms
    before, after = outages.around(first_ms), outages.around(last_ms)
    cuts_an_outage = bool(len(linked) > 1 or before or after)
    misplaced_h = [
        min(max(0.0, -period.left_h), spread_h(period.slots)) * cuts_an_outage for period in linked
    ]
    elsewhere_h = sum(misplaced_h)
    if all(slot.is_metered for period in linked for slot in period.slots):
        elsewhere_h += spread_h(timeline.between(before[0], first_ms)) if before else 0
        elsewhere_h += spread_h(timeline.between(last_ms, after[1])) if after else 0
    lacking_h = sum(max(0.0, period.left_h) for period in linked)
    new_share = 1 - elsewhere_h / lacking_h if lacking_h > elsewhere_h else 0.0

    for period, excused_h in zip(linked, misplaced_h, strict=True):
        day = day_of(period.later, timeline.calendar)
        days = min(day, timeline.calendar.day_of(period.earlier.time_ms)), day
        if -period.left_h - excused_h > max(SURPLUS_SHARE_FLAGGED * period.advance_h, HOUR_METER.step):
            source = "maker" if any(slot.telematics_h for slot in period.slots) else "bus"
            yield Flag(
                day,
                FlagKind.OBSERVED_ABOVE_METER,
                f"The {source} gave {period.measured_h:.2f} h between two readings that are only "
                f"{period.advance_h:.2f} h apart. The {source}'s hours stand.",
                days,
            )
        no_room_h = _allocate(period.left_h * new_share, period, timeline)
        if no_room_h > HOUR_METER.step:
            yield Flag(
                day,
                FlagKind.HOURS_DO_NOT_FIT,
                f"{no_room_h:.2f} h of the reading {period.later.value:.10g} are not counted: "
                "there is no unobserved time left in which they can have been run.",
                days,
            )


def _allocate(hours: float, period: _Period, timeline: Timeline) -> float:
    """Return the hours that found no room."""
    # Where the bus's or the maker's meter spans the time, its count is complete: the rest was run elsewhere.
    places = [[slot for slot in period.slots if not slot.is_metered], period.slots]
    calendar = timeline.calendar
    has_left = isinstance(calendar, MachineCalendar) and calendar.is_meter_out(period.earlier)
    if period.earlier.date_only and not has_left:  # It may have been taken that morning.
        places.append(timeline.on(day_of(period.earlier, calendar)))
    for place in places:
        if hours > ROUNDING:
            hours = spread(hours, place, "reported", calendar)
    return hours
