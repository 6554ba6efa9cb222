"""Sorts a maker's values into counters that can be subtracted, and the sums that they leave standing."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby
from typing import NamedTuple

from cleanhours.protocol.record import MAX_FUEL_RATE_L_PER_H
from ingest.domain.telematics import PeriodSum, Telematics
from ingest.hours.calendar import SiteCalendar
from ingest.hours.meters import MeterKind, MeterPoint, MeterSegments, read_typed_chain

# Some makers give only whole hours, or whole gallons.
MAKERS_HOURS = MeterKind(step=1, most_per_hour=1)
MAKERS_FUEL = MeterKind(step=4, most_per_hour=MAX_FUEL_RATE_L_PER_H)


class Amount(NamedTuple):
    """What was used between two instants."""

    start_ms: int
    end_ms: int
    amount: float


@dataclass(frozen=True)
class Series:
    """One measure."""

    chain: MeterSegments
    sums: list[Amount]  # Shortest first, so that a month's sum adds only what its weeks leave.

    @property
    def amounts(self) -> list[Amount]:
        pairs = self.chain.pairs()
        return [
            Amount(one.time_ms, later.time_ms, later.value - one.value) for one, later in pairs
        ] + self.sums

    @property
    def cuts_ms(self) -> Iterator[int]:
        yield from (point.time_ms for segment in self.chain.segments for point in segment)
        yield from (edge_ms for one in self.sums for edge_ms in one[:2])


class MakersSeries(NamedTuple):
    hours: Series
    idle: Series
    fuel: Series


def makers_series(telematics: Telematics, calendar: SiteCalendar) -> MakersSeries:
    timed = [(calendar.instant_ms(one.time), one) for one in telematics.values]

    def series(counter: str, summed: str, kind: MeterKind) -> Series:
        by_feed: dict[str | None, dict[int, MeterPoint]] = {}
        for time_ms, one in timed:
            if (value := getattr(one, counter)) is not None:
                own = by_feed.setdefault(one.feed, {})
                point = MeterPoint(time_ms, value, date_only=not isinstance(one.time, datetime))
                own[time_ms] = max(point, own.get(time_ms, point))
        points: list[MeterPoint] = []
        for feed in sorted(by_feed, key=lambda name: (name is None, name)):
            points = _joined(points, by_feed[feed].values(), kind)
        chain = read_typed_chain(points, kind)
        chain.segments = [_ends_of_days(segment, calendar) for segment in chain.segments]
        return Series(chain, _standing(telematics.sums, summed, chain, calendar))

    return MakersSeries(
        series("hour_meter", "hours", MAKERS_HOURS),
        series("idle_h", "idle_h", MAKERS_HOURS),
        series("fuel_l", "fuel_l", MAKERS_FUEL),
    )


def days_covered(series: Series, calendar: SiteCalendar) -> list[tuple[date, date]]:
    """By the sums. Both ends are included."""
    return [(calendar.day_of(one.start_ms), calendar.day_of(one.end_ms - 1)) for one in series.sums]


def _joined(preferred: list[MeterPoint], others: Iterable[MeterPoint], kind: MeterKind) -> list[MeterPoint]:
    """An export rounds, and a second tracker has an offset: between those values, only what fits counts."""
    joined = list(preferred)
    for point in others:
        index = bisect_left(preferred, (point.time_ms,))
        before, after = preferred[max(0, index - 1) : index], preferred[index : index + 1]
        if after and after[0].time_ms == point.time_ms:
            continue
        if not (before and after and (kind.jumps(before[0], point) or kind.jumps(point, after[0]))):
            joined.append(point)
    return sorted(joined)


def _ends_of_days(segment: list[MeterPoint], calendar: SiteCalendar) -> list[MeterPoint]:
    """Each day's first and last value say all that a monthly figure needs."""
    days = (list(own) for _, own in groupby(segment, key=lambda point: calendar.day_of(point.time_ms - 1)))
    return [point for own in days for point in own[:: max(1, len(own) - 1)]]


def _standing(
    sums: Iterable[PeriodSum], name: str, chain: MeterSegments, calendar: SiteCalendar
) -> list[Amount]:
    """Of two for the same days the greater stands, as a later export knows more."""
    amounts: dict[tuple[int, int], float] = {}
    for one in sums:
        if (amount := getattr(one, name)) is not None:
            period_ms = calendar.start_ms(one.first_day), calendar.end_ms(one.last_day)
            amounts[period_ms] = max(amount, amounts.get(period_ms, amount))
    standing = (
        Amount(start_ms, end_ms, amount)
        for (start_ms, end_ms), amount in amounts.items()
        if not any(own[0].time_ms <= start_ms and end_ms <= own[-1].time_ms for own in chain.segments)
    )
    return sorted(standing, key=lambda one: (one.end_ms - one.start_ms, one.start_ms))
