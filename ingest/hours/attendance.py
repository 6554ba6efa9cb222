"""The working days on which a machine is at a site, and nothing says how long it ran."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ingest.domain.fleet import MachineFile, Site
from ingest.domain.places import Place, PlaceFilter
from ingest.hours.calendar import ONE_DAY, SiteCalendar, days_from
from ingest.hours.meters import MeterSegments, spans_a_day
from ingest.hours.stays import MachineCalendar
from ingest.hours.usage import DayUsage

Days = tuple[date, date]  # Both ends included.
Extents = Mapping[str, Days]  # The first and the latest day with a record, by gateway.
ANY_RECORD = ""  # In Extents: of gateways and logs alike.


class Presence(NamedTuple):
    site: Site
    contractor: str | None
    days: Days

    @property
    def place(self) -> Place:
        return Place(self.site.id, self.contractor)


class MissingDays(NamedTuple):
    days: list[date]
    last_data: date | None


@dataclass(frozen=True)
class Attendance:
    """It holds on any day, so a machine that sends nothing needs no new ledger."""

    expected: tuple[Presence, ...] = ()
    covered: tuple[Days, ...] = ()
    heard: tuple[Days, ...] = ()  # Those, and the days of a lone reading or log.

    def within(self, wanted: PlaceFilter) -> "Attendance":
        expected = tuple(one for one in self.expected if one.place in wanted)
        heard = _merged(part for one in expected for part in _clipped(self.heard, one.days))
        return Attendance(expected, self.covered, heard)

    def missing(self, now: datetime, first: date = date.min, last: date = date.max) -> MissingDays:
        days: list[date] = []
        today = now.date()
        for site, _, (arrival, departure) in self.expected:
            today = now.astimezone(ZoneInfo(site.timezone)).date()
            asked = max(arrival, first), min(departure, last, today - ONE_DAY)
            for gap in _without(asked, self.covered):
                days += _working_days(site, *gap)
        return MissingDays(sorted(set(days)), self.last_data(today))

    def last_data(self, today: date) -> date | None:
        return max((min(last, today) for first, last in self.heard if first <= today), default=None)


def extents_of(days: Iterable[DayUsage], calendar: MachineCalendar, earlier: Extents) -> dict[str, Days]:
    """`days` are in order, and after those of `earlier`."""
    extents = dict(earlier)
    for usage in days:
        first = last = usage.day
        if usage.spans and not calendar.has_one_zone:  # A day of usage is one of the machine's own site.
            first, last = (
                calendar.day_of(usage.spans[0].start_ms),
                calendar.day_of(usage.spans[-1].end_ms - 1),
            )
        for name in (ANY_RECORD, *usage.gateways):
            extents[name] = (extents[name][0] if name in extents else first, last)
    return extents


def attendance_of(
    file: MachineFile,
    calendar: MachineCalendar,
    hour_meters: Sequence[MeterSegments],
    extents: Extents,
    summed: Sequence[Days] = (),
) -> Attendance:
    covered = [(one.first_day, one.last_day) for one in file.estimates] + list(summed)
    covered += (days for name, days in extents.items() if name != ANY_RECORD)
    heard, first_days = [], []
    for chain, is_typed in zip(hour_meters, (False, True, True), strict=False):
        for first, last in ((segment[0], segment[-1]) for segment in chain.segments):
            if spans_a_day(first, last) or (is_typed and first.time_ms < last.time_ms):
                covered.append((calendar.day_of(first.time_ms), calendar.day_of(last.time_ms - 1)))
            heard += [
                (day, day) for one in (first, last) for day in [calendar.day_of(one.time_ms - one.date_only)]
            ]
            first_days.append(calendar.day_of(first.time_ms))
    for time_ms in (calendar.instant_ms(one.time) for one in file.readings if one.hour_meter is None):
        heard.append((calendar.day_of(time_ms - 1),) * 2)
        first_days.append(calendar.day_of(time_ms))
    heard += [(day, day) for day in extents.get(ANY_RECORD, ())]
    first_days += (first for first, _ in (*covered, *extents.values()))
    # A reading that bears the date of the first arrival is where the machine's record begins.
    arrival = next((period.first_day for period in calendar.periods if period.stay), None)
    covered += [(arrival, arrival) for one in file.readings if arrival and one.time == arrival]
    since = date.min if calendar.has_stays else min(first_days, default=date.max)
    expected = tuple(_presences(calendar, (since, file.machine.retired or date.max)))
    return Attendance(expected, _merged(covered), _merged(covered + heard))


def _presences(calendar: MachineCalendar, in_service: Days) -> Iterator[Presence]:
    absent = _merged((one.first_day, one.last_day or date.max) for one in calendar.absences)
    for period in calendar.periods:
        if period.place.site is not None:
            for days in _clipped(_without((period.first_day, period.last_day), absent), in_service):
                yield Presence(period.site, period.place.contractor, days)


def _merged(ranges: Iterable[Days]) -> tuple[Days, ...]:
    merged: list[Days] = []
    for first, last in sorted(ranges):
        if merged and (first - merged[-1][1]).days <= 1:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return tuple(merged)


def _clipped(ranges: Iterable[Days], bounds: Days) -> list[Days]:
    clipped = ((max(first, bounds[0]), min(last, bounds[1])) for first, last in ranges)
    return [(first, last) for first, last in clipped if first <= last]


def _without(days: Days, holes: Iterable[Days]) -> Iterator[Days]:
    """`holes` are merged."""
    start, end = days
    for first, last in _clipped(holes, days):
        if start < first:
            yield start, first - ONE_DAY
        if last == end:
            return
        start = last + ONE_DAY
    if start <= end:
        yield start, end


@lru_cache(4096)
def _working_days(site: Site, first: date, last: date) -> tuple[date, ...]:
    return tuple(filter(SiteCalendar(site).is_working, days_from(first, last)))
