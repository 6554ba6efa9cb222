"""Dates and times as people write them.

dateutil is no help here: it fills in missing parts and swaps day and month without saying so.
"""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache

from ingest.sources.spreadsheets.conventions import Meanings
from ingest.sources.spreadsheets.model import ColumnKind, quoted
from ingest.sources.spreadsheets.numbers import PLAIN_CHARACTERS

FIRST_YEAR, LAST_YEAR = 1950, 2100
SECONDS_PER_DAY = 86_400
_LONGEST_DATE = 80
_LARGEST_OFFSET_H = 14
_LARGEST_SERIAL = 100_000

# The calendar module's names follow the locale.
_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:n]: month for month, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, 9)}
_WEEKDAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday"
_WEEKDAYS = {name[:n]: day for day, name in enumerate(_WEEKDAY_NAMES.split()) for n in (3, 4, 5, 9)}

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?Z?", re.ASCII)
_COMPACT_TIME = re.compile(r"^(\d{8})t(\d\d)(\d\d)(\d\d)?", re.ASCII)
_TIME = re.compile(
    r"(?:,? at |, ?| |(?<=\d)t)(?P<hour>\d\d?)(?=:| ?[ap]\.?m)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)?"
    r"(?: ?(?P<sign>[+-])(?P<offset_h>\d\d?)(?::?(?P<offset_min>[0-5]\d))?)?$",
    re.ASCII,
)
_ZONE_NAME = re.compile(r"(.*\d(?::\d\d|\s?[ap]\.?m\.?))\s+\(?(?!gmt)([a-z]{1,4}t|msk)\)?", re.IGNORECASE)
_WEEKDAY = re.compile(rf"({'|'.join(_WEEKDAYS)})\b[., ]*")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of\b)?")
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_IN_FIGURES = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_WITH_MONTH_NAME = re.compile(r"(\d{1,4})[-/. ]*([a-z]+)[-/., ]*(\d{1,4})", re.ASCII)
_MONTH_NAME_FIRST = re.compile(r"([a-z]+)[-/. ]*(\d\d?)[-/., ]+(\d{2,4})", re.ASCII)

_NOT_A_DATE = "This is not a date. Write it as 2006-03-04, 2006-03-04 14:30 or 2006-03-04 14:30-05:00."
_NO_SUCH_DAY = "There is no such day. Write the date as year-month-day, such as 2006-03-04."
_OUT_OF_RANGE = f"Write a date from {FIRST_YEAR} to {LAST_YEAR}, such as 2006-03-04."
_ANY_ORDER = "any"

_Parts = tuple[str, str, str]  # year, month, day


def parse_moment(text: str) -> date | datetime:
    """A date or time from the command line. Raises ValueError if it is ambiguous or unreadable."""
    try:
        moment = read_moment(text, None)
        values = sorted(set(moment.values())) if isinstance(moment, dict) else [moment]
        if len(values) > 1:
            raise ValueError(f"This could be {' or '.join(map(str, values))}. Write it in that form.")
        return checked_moment(values[0], ColumnKind.MOMENT)
    except ValueError as error:
        raise ValueError(f"{quoted(text)}: {error}") from None


def read_moment(text: str, date_order: str | None) -> date | Meanings:
    """The moment, or its meanings if the order of day and month matters. Raises ValueError."""
    if _PLAIN_ISO.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if len(text) > _LONGEST_DATE:
        raise ValueError(_NOT_A_DATE)
    text = " ".join((text if text.isascii() else text.translate(PLAIN_CHARACTERS)).lower().split())
    if "t" in text:
        text = _COMPACT_TIME.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text)
    clock = None
    if written_time := _TIME.search(text):
        text, clock = text[: written_time.start()], _clock(written_time)
    weekday = _WEEKDAY.match(text)
    days = _days(text[weekday.end() :] if weekday else text, date_order)
    if weekday:
        days = {order: day for order, day in days.items() if day.weekday() == _WEEKDAYS[weekday[1]]}
        if not days:
            raise ValueError("The date does not fall on that day of the week. Mend one or the other.")
    if clock is not None:
        days = {order: datetime.combine(day, clock) for order, day in days.items()}
    return days.get(_ANY_ORDER) or dict(days)


def split_zone_name(text: str) -> tuple[str, str] | None:
    """The moment and the abbreviation, if its time ends in one such as EDT."""
    zoned = _ZONE_NAME.fullmatch(text) if text[-1] in "tTkK)" and len(text) <= _LONGEST_DATE else None
    if zoned is None or (clock := _TIME.search(" ".join(zoned[1].lower().split()))) is None:
        return None
    return None if clock["utc"] or clock["sign"] else (zoned[1], zoned[2].upper())


def from_serial(serial: float, first_serial_day: date) -> date:
    """The moment that a workbook means by a count of days."""
    if not 0 < serial < _LARGEST_SERIAL:
        raise ValueError(_OUT_OF_RANGE)
    if serial.is_integer():
        return first_serial_day + timedelta(days=serial)
    return datetime.combine(first_serial_day, time.min) + timedelta(seconds=round(serial * SECONDS_PER_DAY))


def checked_moment(moment: date, kind: ColumnKind) -> date:
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(_OUT_OF_RANGE)
    if kind is ColumnKind.DATE and isinstance(moment, datetime):
        if moment.tzinfo and moment.time() != time.min:
            raise ValueError("Which day this is depends on the time zone. Write the date alone.")
        return moment.date()
    return moment


def _clock(written: re.Match[str]) -> time:
    hour, minute, second = (int(part or 0) for part in written.group("hour", "minute", "second"))
    offset_h = int(written["offset_h"] or 0)
    if hour > (12 if written["half"] else 23) or max(minute, second) > 59 or offset_h > _LARGEST_OFFSET_H:
        raise ValueError("There is no such time. Write it as 14:30, 2:30 PM or 14:30-05:00.")
    if written["half"]:
        hour = hour % 12 + (12 if written["half"] == "p" else 0)
    zone = UTC if written["utc"] else None
    if written["sign"]:
        offset = timedelta(hours=offset_h, minutes=int(written["offset_min"] or 0))
        zone = timezone(-offset if written["sign"] == "-" else offset)
    return time(hour, minute, second, int((written["fraction"] or "").ljust(6, "0")[:6]), zone)


@lru_cache(maxsize=4096)  # the rows of a file share few days
def _days(text: str, date_order: str | None) -> dict[str, date]:
    days = {}
    for order, (year, month, day) in _arrangements(text, date_order).items():
        if len(year) in (2, 4) and len(day) <= 2:
            full_year = int(year) if len(year) == 4 else FIRST_YEAR + (int(year) - FIRST_YEAR) % 100
            with suppress(ValueError):
                days[order] = date(full_year, MONTHS.get(month) or int(month), int(day))
    if not days:
        raise ValueError(_NO_SUCH_DAY)
    return days


def _arrangements(text: str, date_order: str | None) -> dict[str, _Parts]:
    if parts := _IN_FIGURES.fullmatch(text):
        first, _, second, third = parts.groups()
        if len(first) == 4:
            return {_ANY_ORDER: (first, second, third)}
        orders = {"mdy": (third, first, second), "dmy": (third, second, first)}
        # Programs that put a short year first also pad the month and the day.
        if date_order == "ymd" or len(first) == len(second) == len(third) == 2:
            orders["ymd"] = (first, second, third)
        return orders
    if parts := _COMPACT_DATE.fullmatch(text):
        return {_ANY_ORDER: (parts[1], parts[2], parts[3])}
    text = _ORDINAL.sub("", text)
    if (parts := _WITH_MONTH_NAME.fullmatch(text)) and parts[2] in MONTHS:
        first, month, third = parts.groups()
        year_first = len(first) == 4 or (date_order == "ymd" and len(first) == len(third) == 2)
        return {_ANY_ORDER: (first, month, third) if year_first else (third, month, first)}
    if (parts := _MONTH_NAME_FIRST.fullmatch(text)) and parts[1] in MONTHS:
        return {_ANY_ORDER: (parts[3], parts[1], parts[2])}
    raise ValueError(_NOT_A_DATE)
