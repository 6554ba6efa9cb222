"""A machine on site from which nothing has come: no record, log, reading, telematics or estimate."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from cleanhours.core.time import to_datetime
from ingest.domain.fleet import MachineFile
from ingest.domain.places import Place
from ingest.hours.attendance import attendance_of, extents_of
from ingest.hours.calendar import ONE_DAY
from ingest.hours.meters import MeterSegments
from ingest.hours.readings import hour_meter_of, in_order
from ingest.hours.stays import MachineCalendar
from ingest.hours.telematics_series import days_covered, makers_series
from ingest.hours.usage import DayUsage

DEFAULT_SILENT_DAYS = 14
MAX_SILENT_DAYS = 999


class Silence(NamedTuple):
    place: Place
    text: str  # It tells of no day at another place.


def judge_silence(file: MachineFile, days: Sequence[DayUsage], now_ms: int) -> Silence | None:
    """`days` are its latest with usage. The count begins again on arrival, and after an absence."""
    calendar = MachineCalendar(file)
    today, place = calendar.day_of(now_ms), calendar.place_at(now_ms)
    limit_days = calendar.period_at(now_ms).site.silent_days
    if limit_days is None and (file.stays or file.machine.contractor):
        limit_days = DEFAULT_SILENT_DAYS
    if not limit_days:
        return None
    # The bus's meter is left out: it says nothing after the last record.
    makers = makers_series(file.telematics, calendar).hours
    meters = MeterSegments(), hour_meter_of(in_order(file, calendar)), makers.chain
    extents = extents_of(days, calendar, {})
    attendance = attendance_of(file, calendar, meters, extents, days_covered(makers, calendar))
    here = (one for one in attendance.expected if one.place == place and one.days[0] <= today <= one.days[1])
    if (presence := next(here, None)) is None:
        return None
    arrival, last_data = presence.days[0], attendance.last_data(today) or date.min
    first_silent = max(arrival, last_data + ONE_DAY)
    if (today - first_silent).days < limit_days:
        return None
    if not attendance.missing(to_datetime(now_ms), first_silent).days:  # None was a working day.
        return None
    since = f"{last_data}" if last_data >= arrival else f"it came on {arrival}"
    return Silence(
        place,
        f"Nothing has come from it at {place.site} since {since}. "
        "Enter a reading, or that it is away, has left or is retired.",
    )
