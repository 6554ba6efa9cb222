"""How the meters compare with what was observed: noted for each pair of values, and judged by the month."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from ingest.hours.calendar import month_around
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.meters import FUEL_COUNTER, HOUR_METER, ROUNDING

SURPLUS_SHARE_FLAGGED = 0.02
DISAGREEMENT_FLAGGED = 0.05


class HoursCompared(NamedTuple):
    time_ms: int  # Of the later value.
    first_day: date
    carried_in_h: float  # Surplus from before.
    metered_h: float  # The meter's advance, without the outages.
    surplus_h: float  # Observed, and let go.
    surplus_day: date | None
    no_room_h: float


class FuelCompared(NamedTuple):
    time_ms: int  # Of the later value.
    month: date
    counted_l: float
    seen_l: float


@dataclass(frozen=True)
class Comparisons:
    """In order of time. One entry may stand for several of a month: the sums come out the same."""

    hours: list[HoursCompared] = field(default_factory=list)
    fuel: list[FuelCompared] = field(default_factory=list)

    def until(self, end_ms: int, first_month: date) -> "Comparisons":
        return Comparisons(
            [one for one in self.hours if one.time_ms < end_ms and one.first_day >= first_month],
            [one for one in self.fuel if one.time_ms < end_ms and one.month >= first_month],
        )._by_month()

    def followed_by(self, later: "Comparisons", start_ms: int) -> "Comparisons":
        return Comparisons(
            self.hours + [one for one in later.hours if one.time_ms >= start_ms],
            self.fuel + [one for one in later.fuel if one.time_ms >= start_ms],
        )

    def flags(self) -> list[Flag]:
        months = self._by_month()
        return [
            *(flag for month in months.hours for flag in _hours_flags(month)),
            *(flag for month in months.fuel for flag in _fuel_flags(month)),
        ]

    def _by_month(self) -> "Comparisons":
        hours: dict[date, HoursCompared] = {}
        for one in self.hours:
            month = one.first_day.replace(day=1)
            hours[month] = _add_hours(hours[month], one) if month in hours else one
        fuel: dict[date, FuelCompared] = {}
        for pair in self.fuel:
            fuel[pair.month] = _add_fuel(fuel[pair.month], pair) if pair.month in fuel else pair
        return Comparisons(list(hours.values()), list(fuel.values()))


def _add_hours(earlier: HoursCompared, later: HoursCompared) -> HoursCompared:
    return HoursCompared(
        later.time_ms,
        earlier.first_day,
        earlier.carried_in_h,
        earlier.metered_h + later.metered_h,
        earlier.surplus_h + later.surplus_h,
        earlier.surplus_day or later.surplus_day,
        earlier.no_room_h + later.no_room_h,
    )


def _add_fuel(earlier: FuelCompared, later: FuelCompared) -> FuelCompared:
    return FuelCompared(
        later.time_ms, later.month, earlier.counted_l + later.counted_l, earlier.seen_l + later.seen_l
    )


def _hours_flags(month: HoursCompared) -> Iterator[Flag]:
    above_h = month.surplus_h + HOUR_METER.step - month.carried_in_h
    if month.surplus_day and above_h > SURPLUS_SHARE_FLAGGED * month.metered_h + ROUNDING:
        yield Flag(
            month.surplus_day,
            FlagKind.OBSERVED_ABOVE_METER,
            f"This month the engine was seen to run {above_h:.2f} h more than the "
            f"{month.metered_h:.2f} h by which its hour meter advanced meanwhile. "
            "The observed hours stand.",
            month_around(month.first_day),
        )
    if month.no_room_h > HOUR_METER.step:
        yield Flag(
            month.first_day,
            FlagKind.HOURS_DO_NOT_FIT,
            f"This month {month.no_room_h:.2f} h of the hour meter's advance are not counted: "
            "there is no unobserved time in which they can have been run.",
            month_around(month.first_day),
        )


def _fuel_flags(month: FuelCompared) -> Iterator[Flag]:
    if abs(month.counted_l - month.seen_l) > DISAGREEMENT_FLAGGED * month.counted_l + 2 * FUEL_COUNTER.step:
        yield Flag(
            month.month,
            FlagKind.FUEL_DISAGREES,
            f"This month the fuel rate adds up to {month.seen_l:.1f} L where the total fuel counter "
            f"advanced by {month.counted_l:.1f} L. The fuel rate stands.",
            month_around(month.month),
        )
