"""Turns one row into one entry, and checks what the row alone can show."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any

from cleanhours.core.time import now_ms
from cleanhours.core.units import LITRES_PER_US_GALLON, MS_PER_HOUR
from ingest.domain.fleet import Absence, Device, Estimate, Maintenance, Moment, Reading, Stay, Waiver
from ingest.hours.calendar import SiteCalendar
from ingest.imports.columns import DEVICE_POLLUTANTS, TableKind
from ingest.sources.spreadsheets import SheetRow
from ingest.store.registry import Entry

FURTHEST_AHEAD_MS = 2 * 86_400_000  # Today with no time is tonight, and a writer may be in another zone.
CLOCK_ALLOWANCE_MS = 15 * 60_000
LITRES_OF_GALLONS = {"fuel_gal": "fuel_l", "fuel_total_gal": "fuel_total_l"}


class RowError(ValueError):
    def __init__(self, column: str, text: str) -> None:
        super().__init__(text)
        self.column = column


def _device(row: SheetRow, calendar: SiteCalendar) -> Device:
    device = Device(**_fields(row))
    if device.removed is not None and calendar.instant_ms(device.removed) <= calendar.instant_ms(
        device.installed
    ):
        raise RowError("removed", "it must be after installed. A date with no time is the end of that day")
    if not any(f"{name}_pct" in row.values for name in DEVICE_POLLUTANTS):
        raise RowError(
            "pm_pct", "give the share removed in at least one of pm_pct, nox_pct, hc_pct and co_pct"
        )
    return device


def _absence(row: SheetRow, _calendar: SiteCalendar) -> Absence:
    if row.values.get("to", date.max) < row.values["from"]:
        raise RowError("to", f"it is before from, {row.values['from']}")
    return Absence(row.values["machine"], row.values["from"], row.values.get("to"))


def _estimate(row: SheetRow, calendar: SiteCalendar) -> Estimate:
    period = _absence(row, calendar)
    length_h = (calendar.end_ms(row.values["to"]) - calendar.start_ms(period.first_day)) / MS_PER_HOUR
    if row.values["hours"] > length_h:
        raise RowError("hours", f"the period lasts only {length_h:,.0f} hours")
    return Estimate(period.machine, period.first_day, row.values["to"], row.values["hours"])


def _reading(row: SheetRow, _calendar: SiteCalendar) -> Reading:
    values = _fields(row)
    for gallons, litres in LITRES_OF_GALLONS.items():
        if gallons in values:
            if litres in values:
                raise RowError(gallons, f"give the fuel in {litres} or in {gallons}, not in both")
            values[litres] = values.pop(gallons) * LITRES_PER_US_GALLON
    if "old_meter" in values and "hour_meter" not in values:
        raise RowError(
            "hour_meter", "old_meter says that the meter was replaced, so give the new one's value"
        )
    if values.keys() == {"machine", "time"}:
        raise RowError("hour_meter", "the row has no hour_meter, fuel or kwh")
    return Reading(**values)


def _maintenance(row: SheetRow, _calendar: SiteCalendar) -> Maintenance:
    return Maintenance(**_fields(row))


def _stay(row: SheetRow, _calendar: SiteCalendar) -> Stay:
    columns = ("machine", "site", "from", "to", "contractor", "meter_in", "meter_out")
    return Stay(*map(row.values.get, columns))  # type: ignore[arg-type]


def _waiver(row: SheetRow, calendar: SiteCalendar) -> Waiver:
    days, values = _absence(row, calendar), row.values
    return Waiver(
        days.machine, values["site"], days.first_day, days.last_day, *map(values.get, ("reason", "by"))
    )


def _fields(row: SheetRow) -> dict[str, Any]:
    return {name: value for name, value in row.values.items() if name != "reason"}


def require_past(time: Moment, calendar: SiteCalendar, *elsewhere: SiteCalendar) -> None:
    """No later than today, at the machine's own site or at one of its stays."""
    soon_ms = now_ms() + CLOCK_ALLOWANCE_MS
    if all(one.instant_ms(time) > one.end_ms(one.day_of(soon_ms)) for one in (calendar, *elsewhere)):
        day = time.date() if isinstance(time, datetime) else time
        raise RowError("time", f"{day} is in the future. Check the year, and the order of day and month")


ENTRY_KINDS: dict[TableKind, tuple[type[Entry], Callable[[SheetRow, SiteCalendar], Entry]]] = {
    TableKind.ECTS: (Device, _device),
    TableKind.ESTIMATES: (Estimate, _estimate),
    TableKind.ABSENCES: (Absence, _absence),
    TableKind.READINGS: (Reading, _reading),
    TableKind.MAINTENANCE: (Maintenance, _maintenance),
    TableKind.STAYS: (Stay, _stay),
    TableKind.WAIVERS: (Waiver, _waiver),
}


def key_of(entry: Entry) -> tuple[str, Moment]:
    """The column and value that, with the machine, say which stored entry this one replaces."""
    if isinstance(entry, Device):
        return "installed", entry.installed
    if isinstance(entry, Estimate | Absence | Waiver):
        return "from", entry.first_day
    return ("from", entry.start) if isinstance(entry, Stay) else ("time", entry.time)


def detail_of(entry: Entry) -> str | None:
    """What lets several entries share a key: two devices, two jobs or two readings on one day."""
    if isinstance(entry, Device):
        return entry.type
    if isinstance(entry, Waiver):
        return entry.site
    if isinstance(entry, Reading):
        return f"{entry.hour_meter:.10g}" if entry.ordinal else None
    return entry.work if isinstance(entry, Maintenance) else None
