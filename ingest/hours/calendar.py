"""A site's days: where they begin, and which are worked."""

import re
from calendar import monthrange
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

import holidays

from ingest.domain.fleet import Absence, Moment, Site

ONE_DAY = timedelta(days=1)
NO_HOLIDAYS = "none"
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_EVERY_DAY = ("all", "daily", "every day", "everyday", "all days", "7 days")


@lru_cache(256)
def parse_working_days(text: str) -> frozenset[int]:
    """Weekday numbers from 'mon-sat', 'mon, wed, fri' or 'all'. Raises ValueError."""
    text = " ".join(text.lower().split())
    if text in _EVERY_DAY:
        return frozenset(range(7))
    days: set[int] = set()
    for part in re.split(r"[\s,;/+&]+", re.sub(r"\s*(-|\u2013|\bto\b)\s*", "-", text)):
        first, _, last = part.partition("-")
        start, end = _weekday(first), _weekday(last or first)
        days.update((start + step) % 7 for step in range((end - start) % 7 + 1))
    return frozenset(days)


def _weekday(word: str) -> int:
    for number, name in enumerate(WEEKDAYS):
        if len(word) >= 2 and name.startswith(word):
            return number
    raise ValueError("write days such as mon-fri, mon-sat, 'mon, wed, fri' or all")


def days_from(first: date, last: date) -> Iterator[date]:
    """Both ends included."""
    return (first + timedelta(days=offset) for offset in range((last - first).days + 1))


def month_around(day: date) -> tuple[date, date]:
    """Its first day and its last."""
    return day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1])


@cache
def _holidays(country: str, year: int) -> frozenset[date]:
    return frozenset(() if country == NO_HOLIDAYS else holidays.country_holidays(country, years=year))


@lru_cache(16_384)
def _start_ms(zone: ZoneInfo, day: date) -> int:
    return round(datetime.combine(day, time(), zone).timestamp() * 1000)


class SiteCalendar:
    def __init__(self, site: Site, absences: Iterable[Absence] = ()) -> None:
        self.zone = ZoneInfo(site.timezone)
        self._country = site.country
        self._weekdays = parse_working_days(site.working_days)
        self._absent: set[date] = set()
        self._absent_from = date.max
        for absence in absences:
            if absence.last_day is None:
                self._absent_from = min(self._absent_from, absence.first_day)
            else:
                self._absent.update(days_from(absence.first_day, absence.last_day))

    def local(self, time_ms: int) -> datetime:
        return datetime.fromtimestamp(time_ms / 1000, self.zone)

    def day_of(self, time_ms: int) -> date:
        return datetime.fromtimestamp(time_ms / 1000, self.zone).date()

    def days_between(self, start_ms: int, end_ms: int) -> Iterator[date]:
        """The days that hold any part of [start_ms, end_ms)."""
        return days_from(self.day_of(start_ms), self.day_of(max(start_ms, end_ms - 1)))

    def start_ms(self, day: date) -> int:
        return _start_ms(self.zone, day)

    def end_ms(self, day: date) -> int:
        return self.start_ms(day + ONE_DAY)

    def instant_ms(self, moment: Moment) -> int:
        if not isinstance(moment, datetime):
            return self.end_ms(moment)
        return round((moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).timestamp() * 1000)

    def is_absent(self, day: date) -> bool:
        return day in self._absent or day >= self._absent_from

    def is_working(self, day: date) -> bool:
        return (
            day.weekday() in self._weekdays
            and day not in _holidays(self._country, day.year)
            and not self.is_absent(day)
        )
