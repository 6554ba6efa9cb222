"""Adds `meter` hours: those that the hour meter on the bus shows and nobody observed."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from cleanhours.core.units import MS_PER_HOUR
from ingest.domain.fleet import Moment
from ingest.hours.calendar import SiteCalendar
from ingest.hours.comparisons import SURPLUS_SHARE_FLAGGED as SURPLUS_SHARE_FLAGGED
from ingest.hours.comparisons import HoursCompared
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.meters import HOUR_METER, ROUNDING, MeterPoint, MeterSegments
from ingest.hours.spread import NEGLIGIBLE_H, spread
from ingest.hours.timeline import Slot, Timeline
from ingest.hours.window import LedgerWindow, WindowTooShortError

_LOOK_BACK_MS = 7 * 24 * MS_PER_HOUR  # How old a gap may be and still explain a lead of the meter.
_MOST_LEAD_H = 2 * HOUR_METER.step  # Rounding at both ends. More than that must not wait for a later gap.


def add_meter_hours(
    timeline: Timeline,
    chain: MeterSegments,
    leads_h: dict[MeterPoint, float],
    window: LedgerWindow | None = None,
) -> Iterator[HoursCompared]:
    """Notes in `leads_h` how far the meter is ahead at each value."""
    for segment in chain.segments:
        yield from _reconcile(timeline, segment, leads_h, window if segment is chain.segments[0] else None)


def _reconcile(
    timeline: Timeline,
    segment: list[MeterPoint],
    leads_h: dict[MeterPoint, float],
    window: LedgerWindow | None,
) -> Iterator[HoursCompared]:
    """Adds `meter` hours, and tells what was let go."""
    step_h = HOUR_METER.step
    # The meter's advance less the hours counted. Within one step it is only rounding.
    lead_h = leads_h[segment[0]] = window.lead_h if window else 0.0
    gaps: list[list[Slot]] = []
    for earlier, later in pairwise(segment):
        day, carried_in_h = day_of(later, timeline.calendar), max(0.0, -lead_h)
        slots = timeline.between(earlier.time_ms, later.time_ms)
        room_h = observed_h = no_room_h = surplus_h = 0.0
        for slot in slots:
            slot.between_bus_meter_values = True
            room_h += slot.room_h
            observed_h += slot.observed_h
        if room_h > NEGLIGIBLE_H:
            gaps.append(slots)
        metered_h = later.value - earlier.value
        lead_h += metered_h - observed_h
        if lead_h > step_h + ROUNDING:
            metered_h = min(metered_h, observed_h)
            since_ms = earlier.time_ms - _LOOK_BACK_MS
            lead_h = _allocate(lead_h, gaps, since_ms, timeline.calendar)
            if window and not gaps and since_ms <= segment[0].time_ms:
                raise WindowTooShortError  # A gap before the window may have room.
        if lead_h > _MOST_LEAD_H:
            no_room_h, lead_h = lead_h - _MOST_LEAD_H, _MOST_LEAD_H
        # Observed hours stand, but more than a step of them carried forward would hide the next outage.
        if lead_h < -step_h - ROUNDING:
            surplus_h, lead_h = -step_h - lead_h, -step_h
        leads_h[later] = lead_h
        surplus_day = day if surplus_h else None
        yield HoursCompared(later.time_ms, day, carried_in_h, metered_h, surplus_h, surplus_day, no_room_h)


def _allocate(hours: float, gaps: list[list[Slot]], since_ms: int, calendar: SiteCalendar) -> float:
    """The latest gap first: the meter may tick over in mid-run for time missed before. Return the rest."""
    while gaps and gaps[-1][-1].end_ms >= since_ms:
        hours = spread(hours, gaps[-1], "meter", calendar)
        if hours <= ROUNDING:
            break
        gaps.pop()
    return hours


def chain_flags(
    chain: MeterSegments, what: str, calendar: SiteCalendar, repowered: Moment | None = None
) -> Iterator[Flag]:
    """A new engine brings its own meters, so the jump at a repower is none."""
    until_ms = calendar.instant_ms(repowered) if repowered else -1
    from_ms = calendar.start_ms(calendar.day_of(until_ms - 1)) if repowered else -1
    for point in chain.skipped:
        yield Flag(
            day_of(point, calendar),
            FlagKind.METER_VALUE_SKIPPED,
            f"The {what} {point.value:.10g} does not fit between its neighbours, and is skipped.",
        )
    explained = next(
        (jump for jump in chain.jumps if jump[0].time_ms <= until_ms and from_ms <= jump[1].time_ms), None
    )
    for earlier, later in (jump for jump in chain.jumps if jump is not explained):
        yield Flag(
            day_of(later, calendar),
            FlagKind.METER_JUMP,
            f"The {what} jumped from {earlier.value:.10g} to {later.value:.10g}. Nothing is counted for "
            "the jump, and counting goes on from the new value.",
            (calendar.day_of(earlier.time_ms - 1), day_of(later, calendar)),
        )


def day_of(point: MeterPoint, calendar: SiteCalendar) -> date:
    """A date-only reading sits on the midnight that ends its day."""
    return calendar.day_of(point.time_ms - point.date_only)
