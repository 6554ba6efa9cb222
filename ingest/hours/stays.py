"""Where a machine is at each instant. Its days and working days are those of the site that it is at."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache
from itertools import pairwise
from math import inf
from typing import NamedTuple

from cleanhours.core.units import MS_PER_HOUR
from ingest.domain.fleet import Absence, MachineFile, Moment, Reading, Site, Stay
from ingest.domain.places import Place, PlaceFilter
from ingest.hours.calendar import ONE_DAY, SiteCalendar
from ingest.hours.meters import MeterPoint

_MOST_TRANSIT_H = 23
_calendar = lru_cache(1024)(SiteCalendar)


class PlacePeriod(NamedTuple):
    """The machine is at one place from `start_ms` until `end_ms`, absences aside."""

    start_ms: float
    end_ms: float
    first_day: date
    last_day: date
    place: Place
    site: Site  # Whose calendar holds. Off site, the machine's own.
    stay: Stay | None = None


def stay_ms(stay: Stay, site: Site) -> tuple[float, float]:
    """As it was written, before a neighbour takes a day that they share."""
    calendar = _calendar(site)
    start_ms = calendar.instant_ms(stay.start) if _is_timed(stay.start) else calendar.start_ms(stay.start)
    return start_ms, inf if stay.end is None else calendar.instant_ms(stay.end)


def date_of(moment: Moment, site: Site) -> date:
    calendar = _calendar(site)
    return calendar.day_of(calendar.instant_ms(moment)) if _is_timed(moment) else moment


def overlap(earlier: Stay, earlier_site: Site, later: Stay, later_site: Site) -> bool:
    """Two stays may share a date, unless their times say otherwise."""
    if earlier.end is None:
        return True
    if _is_timed(earlier.end) and _is_timed(later.start):
        return stay_ms(earlier, earlier_site)[1] > stay_ms(later, later_site)[0]
    return date_of(earlier.end, earlier_site) > date_of(later.start, later_site)


class MachineCalendar(SiteCalendar):
    """Between two time zones a day is longer or shorter, so that each instant has one day."""

    def __init__(self, file: MachineFile) -> None:
        self.home = Place(file.site.id, file.machine.contractor)
        everywhen = PlacePeriod(-inf, inf, date.min, date.max, self.home, file.site)
        self.periods = list(_periods(file)) if file.stays else [everywhen]
        self.absences = [self._ended(absence) for absence in file.absences]
        super().__init__(file.site, self.absences)
        self.has_stays = bool(file.stays)
        self.has_one_zone = all(period.site.timezone == file.site.timezone for period in self.periods)
        self._starts_ms = [period.start_ms for period in self.periods]
        self._first_days = [period.first_day for period in self.periods]
        self._last_days = [period.last_day for period in self.periods]

    def period_at(self, time_ms: float) -> PlacePeriod:
        return self.periods[bisect_right(self._starts_ms, time_ms) - 1]

    def place_at(self, time_ms: int) -> Place:
        place = self.period_at(time_ms).place
        return place._replace(site=None) if self.is_absent(self.day_of(time_ms)) else place

    def periods_on(self, first: date, last: date) -> list[PlacePeriod]:
        return self.periods[bisect_left(self._last_days, first) : bisect_right(self._first_days, last)]

    def places_on(self, first: date, last: date) -> set[Place]:
        """With off site, if the machine is absent on any of these days."""
        periods = self.periods_on(first, last)
        places = {one.place for one in periods}
        if any(one.first_day <= last and first <= (one.last_day or last) for one in self.absences):
            places.add(Place(None, periods[0].place.contractor))
        return places

    def times_in(self, wanted: PlaceFilter) -> list[tuple[float, float]]:
        """Each (start_ms, end_ms) in which the machine is at such a place, in order."""
        edges_ms = {edge_ms for period in self.periods for edge_ms in period[:2]}
        for absence in self.absences:
            edges_ms |= {
                self.start_ms(absence.first_day),
                self.end_ms(absence.last_day) if absence.last_day else inf,
            }
        found: list[tuple[float, float]] = []
        for start_ms, end_ms in pairwise(sorted(edges_ms)):
            if (self.periods[0].place if start_ms == -inf else self.place_at(int(start_ms))) in wanted:
                found.append((found.pop()[0] if found and found[-1][1] == start_ms else start_ms, end_ms))
        return found

    def edges_ms(self) -> list[int]:
        return [int(start_ms) for start_ms in self._starts_ms[1:]]

    def stay_readings(self) -> Iterator[tuple[int, Reading]]:
        """The meter on arrival and on leaving, each at its instant."""
        for period in self.periods:
            if (stay := period.stay) and stay.meter_in is not None:
                yield (
                    int(period.start_ms),
                    Reading(stay.machine, self.local(int(period.start_ms)), stay.meter_in),
                )
            if stay and stay.end and stay.meter_out is not None:
                time = stay.end if _is_timed(stay.end) else period.last_day
                yield int(period.end_ms), Reading(stay.machine, time, stay.meter_out)

    def is_meter_out(self, point: MeterPoint) -> bool:
        period = self.period_at(point.time_ms - 1)
        return bool(period.stay and (period.end_ms, period.stay.meter_out) == point[:2])

    def local(self, time_ms: int) -> datetime:
        return _calendar(self.period_at(time_ms).site).local(time_ms)

    def day_of(self, time_ms: int) -> date:
        if self.has_one_zone:
            return super().day_of(time_ms)
        period = self.period_at(time_ms)
        return min(max(_calendar(period.site).day_of(time_ms), period.first_day), period.last_day)

    def start_ms(self, day: date) -> int:
        if self.has_one_zone:
            return super().start_ms(day)
        period = self.periods[bisect_left(self._last_days, day)]
        midnight_ms = -inf if day <= period.first_day else _calendar(period.site).start_ms(day)
        return int(min(max(midnight_ms, period.start_ms), period.end_ms))

    def instant_ms(self, moment: Moment) -> int:
        if self.has_one_zone or not isinstance(moment, datetime) or moment.tzinfo:
            return super().instant_ms(moment)
        # Around a move it may fit two zones, or none. A stay's is the likelier.
        same_day = self.periods_on(moment.date(), moment.date())
        times_ms = {one: _calendar(one.site).instant_ms(moment) for one in same_day or self.periods[:1]}
        return times_ms[
            max(times_ms, key=lambda one: (one.start_ms <= times_ms[one] <= one.end_ms, bool(one.stay)))
        ]

    def is_working(self, day: date) -> bool:
        if not self.has_stays:
            return super().is_working(day)
        index = bisect_right(self._first_days, day) - 1
        if index and not self.periods[index].stay and self._last_days[index - 1] == day:
            index -= 1  # It left during this day.
        return _calendar(self.periods[index].site).is_working(day) and not self.is_absent(day)

    def _ended(self, absence: Absence) -> Absence:
        """One with no end is over when the next stay begins."""
        arrivals = (one.first_day for one in self.periods if one.stay and one.first_day > absence.first_day)
        if absence.last_day is None and (arrival := next(arrivals, None)):
            return replace(absence, last_day=arrival - ONE_DAY)
        return absence


def _is_timed(moment: Moment | None) -> bool:
    return isinstance(moment, datetime)


def _periods(file: MachineFile) -> Iterator[PlacePeriod]:
    """Every instant in one, and no day before that of an earlier instant."""
    off_site = Place(None, file.machine.contractor)
    end_ms, last_day, next_day = -inf, date.min, date.min
    for period in _stay_periods(file):
        calendar = _calendar(period.site)
        if end_ms < period.start_ms:
            last_day = max(next_day, calendar.day_of(int(period.start_ms) - 1))
            yield PlacePeriod(end_ms, period.start_ms, next_day, last_day, off_site, file.site)
        first_day = max(period.first_day, last_day)
        end_ms, last_day = period.end_ms, max(period.last_day, first_day)
        yield period._replace(first_day=first_day, last_day=last_day)
        if end_ms < inf:
            next_day = max(last_day, calendar.day_of(int(end_ms)))
    if end_ms < inf:
        yield PlacePeriod(end_ms, inf, next_day, date.max, off_site, file.site)


def _stay_periods(file: MachineFile) -> list[PlacePeriod]:
    sites = {site.id: site for site in (file.site, *file.other_sites)}
    periods: list[PlacePeriod] = []
    for stay in sorted(file.stays, key=lambda stay: stay_ms(stay, sites[stay.site])):
        site = sites[stay.site]
        start_ms, end_ms = stay_ms(stay, site)
        last_day = date.max if stay.end is None else _calendar(site).day_of(int(end_ms) - 1)
        place = Place(site.id, stay.contractor or file.machine.contractor)
        period = PlacePeriod(start_ms, end_ms, date_of(stay.start, site), last_day, place, site, stay)
        if periods:
            periods[-1], period = _handed_over(periods[-1], period)
        periods.append(period)
    return [period for period in periods if period.start_ms < period.end_ms]


def _handed_over(earlier: PlacePeriod, later: PlacePeriod) -> tuple[PlacePeriod, PlacePeriod]:
    """A day that both name is the later one's, unless a time says when the machine moved."""
    assert earlier.stay is not None
    assert later.stay is not None
    leaves_at_a_time, comes_at_a_time = _is_timed(earlier.stay.end), _is_timed(later.stay.start)
    if leaves_at_a_time and not comes_at_a_time:
        later = later._replace(start_ms=max(later.start_ms, earlier.end_ms))
    # From one day to the next, the hours between two zones' midnights are no time off site.
    days_apart = (later.first_day - earlier.last_day).days
    if not leaves_at_a_time and not comes_at_a_time and days_apart <= 1:
        earlier = earlier._replace(end_ms=later.start_ms, last_day=later.first_day - ONE_DAY)
    elif earlier.end_ms > later.start_ms:
        earlier = earlier._replace(end_ms=later.start_ms, last_day=min(earlier.last_day, later.first_day))
    return earlier, later._replace(start_ms=later.start_ms + _transit_ms(earlier, later))


def _transit_ms(earlier: PlacePeriod, later: PlacePeriod) -> int:
    """Hours that the meter gained between leaving and arriving need time off site in which to be run."""
    out_h, in_h = (
        earlier.stay.meter_out if earlier.stay else None,
        later.stay.meter_in if later.stay else None,
    )
    if out_h is None or in_h is None or earlier.end_ms != later.start_ms:
        return 0
    transit_ms = round((in_h - out_h) * MS_PER_HOUR)
    return (
        transit_ms
        if 0 < transit_ms < min(_MOST_TRANSIT_H * MS_PER_HOUR, later.end_ms - later.start_ms)
        else 0
    )
