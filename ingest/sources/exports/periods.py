"""Periods as they are written in a file's name, its title lines and its header."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from cleanhours.core.errors import UserError
from cleanhours.core.messages import Message, Option
from ingest.hours.calendar import ONE_DAY, month_around
from ingest.sources.spreadsheets.dates import MONTHS, read_moment
from ingest.sources.spreadsheets.model import quoted

Period = tuple[date, date]  # Both days count.

_NAME = rf"(?:{'|'.join(sorted(MONTHS, key=len, reverse=True))})"
_DATE = re.compile(
    r"(?<![\da-z])(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[/.]\d\d?[/.]\d\d|20\d{6}"
    rf"|{_NAME}\.?[- ]\d\d?,?[- ]\d{{4}}|\d\d?[- ]{_NAME}(?:[- ]\d{{4}}|-\d\d))"
    r"(?:[ t]\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)?(?!\d)"
)
_MONTH = re.compile(
    rf"(?<![\da-z])(?:(?P<year_before>20\d\d)[-/ ]*)?(?P<name>{_NAME})(?![a-z])\.?"
    r"(?:(?P<joint>[-/,' \u2019]*)(?P<year>20\d\d|\d\d)(?!\d))?"
    r"|(?<![\d/.-])(?:(?P<iso>20\d\d[-/]\d\d?)|(?P<figures>\d\d?[-/.]20\d\d))(?![\d/.-])"
)
_BETWEEN_DATES = re.compile(r"[\s,:~\u2013\u2014-]*(?:to|through|thru|until)?[\s,:-]*")
_YEAR = re.compile(r"(?<![\d#])(?<!\d-)20\d\d(?!\d)")
_NOT_THE_PERIOD = re.compile(r"print|generat|creat|export|updat|revis|as of|since|to date|ytd|through|until")
_NOT_THE_YEAR = re.compile(r"(?:fy|fiscal(?: year)?|job|no|project|contract|unit)\W*\d+")
_RECENT_YEARS = 3
_DATE_ORDERS = ("mdy", "dmy", "ymd")


class WrittenMonth(NamedTuple):
    month: int
    year: int | None
    may_be_day: bool = False  # As in 'Jan 15'.


class DatedTitle(NamedTuple):
    when: WrittenMonth | str  # A text is a whole date.
    rest: str


@lru_cache(maxsize=4096)
def dated_title(title: str) -> DatedTitle | None:
    """Of a title that names one month or one date, as 'Jan-26 hrs' does."""
    text = _plain(title)
    found = list(_DATE.finditer(text)) or list(_MONTH.finditer(text))
    if len(found) != 1:
        return None
    rest = " ".join(f"{text[: found[0].start()]} {text[found[0].end() :]}".split()).strip("-,:/ ")
    if found[0].re is _DATE:
        return DatedTitle(found[0][0], rest)
    month = _written_month(found[0])
    return DatedTitle(month, rest) if 1 <= month.month <= 12 else None


def _written_month(found: re.Match[str]) -> WrittenMonth:
    if figures := found["iso"] or found["figures"]:
        month, year = sorted(map(int, re.split(r"\D", figures)))
        return WrittenMonth(month, year)
    digits = found["year_before"] or found["year"]
    may_be_day = bool(found["year"]) and len(found["year"]) == 2 and not found["joint"].strip()
    return WrittenMonth(MONTHS[found["name"]], 2000 + int(digits) % 100 if digits else None, may_be_day)


def month_period(month: WrittenMonth, year: int | None, today: date) -> Period:
    """Raises ValueError. `year` is for a month that has none."""
    if (year := month.year or year) is None:
        raise ValueError(Message("The month has no year. Give it with ", Option("year"), "."))
    if year > today.year + 1 or (month.may_be_day and not 0 <= today.year - year < _RECENT_YEARS):
        raise ValueError("This could be a day or a year. Write a month as 2026-01, and a day as 2026-01-15.")
    return month_around(date(year, month.month, 1))


def lacks_year(titles: Sequence[str]) -> bool:
    dated = (one.when for one in map(dated_title, titles) if one)
    return any(isinstance(when, WrittenMonth) and when.year is None for when in dated)


def column_periods(
    titles: Sequence[str], is_sum: bool, year: int | None, date_order: str | None, today: date
) -> list[Period]:
    """Of dated titles, left to right. A month with no year follows the one before it."""
    whens = [one.when for one in map(dated_title, titles) if one]
    periods: list[Period] = []
    try:
        if dates := [when for when in whens if isinstance(when, str)]:
            title = titles[0]
            if len(dates) < len(whens):
                raise ValueError("Some of these columns are months, and some are days. Write them one way.")
            return _periods_of_days(_settled_days(dates, date_order), is_sum)
        for title, when in zip(titles, whens, strict=True):  # noqa: B007
            assert isinstance(when, WrittenMonth)
            if periods:
                before = periods[-1][0]
                if when.year is None and 0 <= before.month - when.month < 6:
                    raise ValueError("The months are not in order, so write each one's year.")
                year = before.year + (when.month < before.month)
            periods.append(month_period(when, year, today))
    except ValueError as error:
        raise UserError(Message(f"The column {quoted(title)}: ", str(error))) from None
    return periods


def _settled_days(texts: Sequence[str], date_order: str | None) -> list[date]:
    ways = {tuple(map(_day, moments)) for moments in _readings(texts, date_order)}
    if len(ways) > 1:
        raise ValueError(Message("Its day and month could be either way. Give ", Option("date_order"), "."))
    if not ways:
        raise ValueError("The dates in the header cannot be read. Write them as 2026-01-31.")
    return list(ways.pop())


def _periods_of_days(days: list[date], is_sum: bool) -> list[Period]:
    """A counter is of its date. A sum under a date needs a period."""
    months = list(map(month_around, days))
    if is_sum and any(days == [month[end] for month in months] for end in (0, 1)):
        return months
    if not is_sum or any(abs(later - earlier) == ONE_DAY for earlier, later in pairwise(days)):
        return [(day, day) for day in days]
    raise ValueError("These dates are neither months nor days in a row, so the sums' periods are unknown.")


def _readings(texts: Sequence[str], date_order: str | None) -> Iterator[list[date]]:
    """Under each order of day and month that fits them all."""
    for order in (date_order,) if date_order else _DATE_ORDERS:
        with suppress(ValueError, KeyError):
            meanings = [read_moment(text, date_order) for text in texts]
            yield [one[order] if isinstance(one, dict) else one for one in meanings]


def stated_periods(file_name: str, title_lines: Sequence[str], date_order: str | None) -> dict[Period, str]:
    """Each that the file can be read to state, with where. Only a single one is beyond doubt."""
    lines = list(map(_plain, title_lines))
    found = dict.fromkeys(_ranges(_plain(file_name), date_order), "its name")
    titled = {period: "its title" for line in lines for period in _ranges(line, date_order)}
    if not titled:
        plain = (line for line in lines if not _NOT_THE_PERIOD.search(line))
        months = (one.when for one in map(dated_title, plain) if one)
        for month in months:
            if isinstance(month, WrittenMonth) and month.year and not month.may_be_day:
                titled[month_around(date(month.year, month.month, 1))] = "its title"
    return {period: titled[period] for period in titled.keys() & found} or found | titled


def _ranges(text: str, date_order: str | None) -> Iterator[Period]:
    """VisionLink's names have a third date, on which the export was made."""
    dates = list(_DATE.finditer(text))
    if len(dates) in (2, 3) and _BETWEEN_DATES.fullmatch(text[dates[0].end() : dates[1].start()]):
        for first, last, *made in _readings([one[0] for one in dates], date_order):
            if _day(first) <= _day(last) <= _day(made[0] if made else last):
                clock = last.time() if isinstance(last, datetime) else None
                yield period_until(_day(first), _day(last), end_clock=clock)


def period_until(
    first: date, end: date, start_clock: time | None = None, end_clock: time | None = None
) -> Period:
    """From midnight to midnight, or from one 1st to another, the day of the end is the next period's."""
    is_outside = first.day == end.day == 1 if end_clock is None else end_clock <= (start_clock or time.min)
    return first, end - timedelta(days=is_outside and first < end)


def stated_year(file_name: str, title_lines: Sequence[str]) -> int | None:
    """A date's year does not count: a sheet of 2025 is often saved in 2026."""
    lines = (line for line in map(_plain, (file_name, *title_lines)) if not _NOT_THE_PERIOD.search(line))
    years = {year for line in lines for year in _YEAR.findall(_NOT_THE_YEAR.sub("", _DATE.sub("", line)))}
    return int(years.pop()) if len(years) == 1 else None


def _plain(text: str) -> str:
    return " ".join(text[:500].lower().replace("_", " ").split())


def _day(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment
