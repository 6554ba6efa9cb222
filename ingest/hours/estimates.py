"""Estimated hours: even shares of a period, kept only on the days that nothing better covers."""

from collections.abc import Iterable, Sequence, Set
from datetime import date

from cleanhours.core.units import MS_PER_HOUR
from ingest.domain.fleet import Estimate
from ingest.hours.calendar import SiteCalendar, days_from
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.meters import ROUNDING
from ingest.hours.spread import fill, share_out
from ingest.hours.timeline import Timeline


def add_estimated_hours(
    timeline: Timeline,
    estimates: Iterable[Estimate],
    measured_days: Set[date],
    today: date,
    read_ms: Sequence[tuple[int, int]] = (),
) -> list[Flag]:
    """`read_ms` are the parts of other days that lie between two meter values."""
    shares, flags = _daily_shares(estimates, timeline.calendar)
    for day, share_h in sorted(shares.items()):
        if day > today:
            break
        if day in measured_days:
            for slot in timeline.on(day):
                slot.claimed_h = share_h * slot.length_h / slot.day_h
        elif share_h:
            slots = timeline.on(day)
            unread = [
                slot for slot in slots if not any(start <= slot.start_ms < end for start, end in read_ms)
            ]
            fill(share_h - sum(slot.hours for slot in slots), unread, "estimated")
    return flags


def _daily_shares(
    estimates: Iterable[Estimate], calendar: SiteCalendar
) -> tuple[dict[date, float], list[Flag]]:
    """Every day of every period. Where periods overlap, the one that starts later has the day."""
    shares: dict[date, float] = {}
    flags = []
    for estimate in sorted(set(estimates), key=lambda one: (one.first_day, one.last_day, one.hours)):
        days = {
            day: (1.0, (calendar.end_ms(day) - calendar.start_ms(day)) / MS_PER_HOUR)
            for day in days_from(estimate.first_day, estimate.last_day)
        }
        own = share_out(estimate.hours, days, calendar)
        shares |= dict.fromkeys(days, 0.0) | own
        if (left_h := estimate.hours - sum(own.values())) > ROUNDING:
            text = f"{left_h:.2f} h of an estimate are not counted: they do not fit into its period."
            flags.append(
                Flag(
                    estimate.first_day,
                    FlagKind.HOURS_DO_NOT_FIT,
                    text,
                    (estimate.first_day, estimate.last_day),
                )
            )
    return shares, flags
