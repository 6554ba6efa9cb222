"""The columns of each kind of table."""

import re
from dataclasses import replace
from difflib import get_close_matches
from enum import StrEnum
from functools import cache
from zoneinfo import available_timezones

import holidays

from ingest.emissions.devices import parts_of
from ingest.emissions.fuels import parse_fuel
from ingest.emissions.methods import parse_method
from ingest.emissions.rates import POLLUTANTS
from ingest.emissions.tiers import parse_tier_or_stage
from ingest.hours.calendar import NO_HOLIDAYS, parse_working_days
from ingest.imports.synonyms import SYNONYMS
from ingest.sources.spreadsheets import Column, ColumnKind

OLD = "old_"
MAX_NAME_LENGTH = 100
DEVICE_POLLUTANTS = ("pm", "nox", "hc", "co")

_HOURS = ("h", "hr", "hrs", "hour", "hours")
_MOST_HOURS = 1e8  # A mistyped reading is the ledger's to skip and flag, not a reason to refuse the file.
_PLACE_OF_ABBREVIATION = {
    letter + ending: place
    for letter, place in (
        ("e", "America/New_York"),
        ("c", "America/Chicago"),
        ("m", "America/Denver or America/Phoenix"),
        ("p", "America/Los_Angeles"),
        ("ak", "America/Anchorage"),
        ("h", "Pacific/Honolulu"),
    )
    for ending in ("t", "st", "dt")
}


class TableKind(StrEnum):
    MACHINES = "machines"
    ECTS = "ects"
    ESTIMATES = "estimates"
    ABSENCES = "absences"
    READINGS = "readings"
    MAINTENANCE = "maintenance"
    VOIDING_FAULTS = "voiding-faults"
    STAYS = "stays"
    WAIVERS = "waivers"
    FUEL = "fuel"


def _name(text: str) -> str:
    if len(text) > MAX_NAME_LENGTH:
        raise ValueError(f"a name is at most {MAX_NAME_LENGTH} characters")
    return text


@cache
def _timezones() -> dict[str, str]:
    # `localtime` is whatever zone the server is set to.
    return {zone.lower(): zone for zone in available_timezones() - {"localtime", "Factory"}}


def _timezone(text: str) -> str:
    zones, wanted = _timezones(), text.lower().replace(" ", "_")
    if place := _PLACE_OF_ABBREVIATION.get(wanted):
        raise ValueError(f"an abbreviation does not settle daylight saving; name a place, such as {place}")
    if wanted not in zones:
        near = [zone for key, zone in zones.items() if key.endswith(f"/{wanted}")]
        near = near or [zones[key] for key in get_close_matches(wanted, zones)]
        raise ValueError(f"write a time zone such as {' or '.join(near) or 'America/Chicago'}")
    return zones[wanted]


def _country(text: str) -> str:
    if text.lower() == NO_HOLIDAYS:
        return NO_HOLIDAYS
    code = {"USA": "US", "UNITED STATES": "US", "UK": "GB"}.get(text.upper(), text.upper())
    if code not in holidays.list_supported_countries():
        raise ValueError(
            f"write a country code such as US or CA, or '{NO_HOLIDAYS}' to work through holidays"
        )
    return code


def _working_days(text: str) -> str:
    parse_working_days(text)
    return text.lower()


def _silent_days(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) <= 3):
        raise ValueError("write a whole number of days up to 999, or 0 for no alert")
    return int(text)


def _device_type(text: str) -> str:
    parts_of(text)
    return text


def _ticket_number(text: str) -> str:
    """Without what a spreadsheet adds to a number, or one ticket would count twice."""
    if re.fullmatch(r"\d[.,]\d+e\+\d+", text, re.IGNORECASE):
        raise ValueError(
            "a spreadsheet has rounded this number. Format the column as text, and type it again"
        )
    if whole := re.fullmatch(r"([1-9]\d{0,2}(?:[,. ']\d{3})+|\d+)(?:[.,]00?)?", text):
        text = re.sub(r"\D", "", whole[1])
    return _name(text)


def _delivered_fuel(text: str) -> str:
    if re.search(r"\bdef\b|exhaust fluid|ad ?blue|urea", text, re.IGNORECASE):
        raise ValueError("diesel exhaust fluid is no fuel. Remove the row")
    if (fuel := parse_fuel(text)) == "electric":
        raise ValueError("electricity goes in a reading, as kwh")
    return fuel


_MACHINE = Column("machine", ColumnKind.TEXT, required=True, aliases=("machine_id",))
_HOUR_METER = Column("hour_meter", ColumnKind.NUMBER, minimum=0, maximum=_MOST_HOURS, unit_words=_HOURS)
_TIME = Column("time", ColumnKind.MOMENT, required=True, aliases=("date",))
_FROM = Column("from", ColumnKind.DATE, required=True)
_CONTRACTOR = Column("contractor", ColumnKind.TEXT, parse=_name)
_REASON = Column("reason", ColumnKind.TEXT)
_SULFUR = Column("sulfur_ppm", ColumnKind.NUMBER, minimum=0, maximum=50_000, unit_words=("ppm",))
_SITE_COLUMNS = (
    Column("timezone", ColumnKind.TEXT, parse=_timezone),
    Column("country", ColumnKind.TEXT, parse=_country),
    Column("working_days", ColumnKind.TEXT, parse=_working_days),
)
_FUEL_COLUMNS = tuple(
    Column(f"{stem}_{unit}", ColumnKind.NUMBER, minimum=0, maximum=1e9, unit_words=words, is_reading=True)
    for stem in ("fuel", "fuel_total")
    for unit, words in (("l", ("l", "litres", "liters")), ("gal", ("gal", "gallons")))
)

ENGINE_COLUMNS = (
    Column("type", ColumnKind.TEXT),
    Column("make", ColumnKind.TEXT),
    Column("model", ColumnKind.TEXT),
    Column("model_year", ColumnKind.YEAR, minimum=1900, maximum=2100),
    Column("engine_year", ColumnKind.YEAR, minimum=1900, maximum=2100),
    Column(
        "rated_hp",
        ColumnKind.NUMBER,
        aliases=("hp", "horsepower"),
        minimum=0.1,
        maximum=9999,
        unit_words=("hp", "bhp"),
    ),
    Column("fuel", ColumnKind.TEXT, aliases=("fuel_type",), parse=parse_fuel),
    Column("tier", ColumnKind.TEXT, parse=parse_tier_or_stage),
    Column("method", ColumnKind.TEXT, parse=parse_method),
    Column("load_factor", ColumnKind.FRACTION, minimum=0.01),
    _SULFUR,
    *(
        Column(f"{name}_g_h", ColumnKind.NUMBER, minimum=0, maximum=1e6, unit_words=("g/h",))
        for name in POLLUTANTS
    ),
    Column("hours_at_start", ColumnKind.NUMBER, minimum=0, maximum=1e6, unit_words=_HOURS),
    Column("serial", ColumnKind.TEXT, aliases=("engine_serial",)),
)

COLUMNS: dict[TableKind, tuple[Column, ...]] = {
    TableKind.MACHINES: (
        Column("id", ColumnKind.TEXT, required=True, aliases=("machine", "machine_id"), parse=_name),
        Column("site", ColumnKind.TEXT, parse=_name),
        *_SITE_COLUMNS,
        *ENGINE_COLUMNS,
        Column("repowered", ColumnKind.MOMENT),
        *(replace(column, name=OLD + column.name, aliases=()) for column in ENGINE_COLUMNS),
        _CONTRACTOR,
        Column("retired", ColumnKind.DATE),
        Column("pin", ColumnKind.TEXT, aliases=("vin", "machine_serial"), parse=_name),
        Column("silent_days", ColumnKind.TEXT, parse=_silent_days),
        _REASON,
    ),
    TableKind.ECTS: (
        _MACHINE,
        Column("type", ColumnKind.TEXT, required=True, parse=_device_type),
        Column("make", ColumnKind.TEXT),
        Column("model", ColumnKind.TEXT),
        Column("installed", ColumnKind.MOMENT, required=True),
        Column("removed", ColumnKind.MOMENT),
        *(Column(f"{name}_pct", ColumnKind.PERCENT) for name in DEVICE_POLLUTANTS),
        _REASON,
    ),
    TableKind.ESTIMATES: (
        _MACHINE,
        _FROM,
        Column("to", ColumnKind.DATE, required=True),
        Column("hours", ColumnKind.NUMBER, required=True, minimum=0, unit_words=_HOURS),
        _REASON,
    ),
    TableKind.ABSENCES: (_MACHINE, _FROM, Column("to", ColumnKind.DATE), _REASON),
    TableKind.READINGS: (
        _MACHINE,
        _TIME,
        replace(_HOUR_METER, is_reading=True),
        *_FUEL_COLUMNS[:2],
        Column("kwh", ColumnKind.NUMBER, minimum=0, maximum=1e10, unit_words=("kwh",), is_reading=True),
        *_FUEL_COLUMNS[2:],
        replace(_HOUR_METER, name="old_meter", aliases=(), is_reading=True),
        _REASON,
    ),
    TableKind.MAINTENANCE: (
        _MACHINE,
        _TIME,
        _HOUR_METER,
        Column("work", ColumnKind.TEXT, required=True),
        Column("by", ColumnKind.TEXT),
        Column("interval_hours", ColumnKind.NUMBER, minimum=1, maximum=1e6, unit_words=_HOURS),
        _REASON,
    ),
    TableKind.VOIDING_FAULTS: (
        Column("spn", ColumnKind.TEXT, required=True),
        Column("fmi", ColumnKind.TEXT),
        Column("device", ColumnKind.TEXT, required=True),
        Column("credit_lost", ColumnKind.TEXT, required=True),
        Column("meaning", ColumnKind.TEXT),
    ),
    TableKind.STAYS: (
        _MACHINE,
        Column("site", ColumnKind.TEXT, required=True, parse=_name),
        Column("from", ColumnKind.MOMENT, required=True),
        Column("to", ColumnKind.MOMENT),
        _CONTRACTOR,
        *(replace(_HOUR_METER, name=name, aliases=()) for name in ("meter_in", "meter_out")),
        *_SITE_COLUMNS,
        _REASON,
    ),
    TableKind.WAIVERS: (
        _MACHINE,
        Column("site", ColumnKind.TEXT, required=True, parse=_name),
        _FROM,
        Column("to", ColumnKind.DATE),
        _REASON,  # The waiver's own, and not that of a change to it.
        Column("by", ColumnKind.TEXT),
    ),
    TableKind.FUEL: (
        Column("ticket", ColumnKind.TEXT, required=True, parse=_ticket_number),
        _TIME,
        replace(_MACHINE, required=False),
        Column("site", ColumnKind.TEXT, parse=_name),
        *(replace(one, minimum=0.001, maximum=1e6, is_reading=False) for one in _FUEL_COLUMNS[:2]),
        Column("fuel", ColumnKind.TEXT, aliases=("fuel_type",), parse=_delivered_fuel),
        Column("bio_pct", ColumnKind.PERCENT),
        _SULFUR,
        Column("supplier", ColumnKind.TEXT, parse=_name),
        _REASON,
    ),
}

_RATED_KW = Column("rated_kw", ColumnKind.NUMBER, minimum=0.1, maximum=7456, unit_words=("kw",))


def file_columns(kind: TableKind) -> list[Column]:
    """With what only a file may have: the trade's headers, times such as 5:42 PM EDT, and power in kW."""
    more = (_RATED_KW, replace(_RATED_KW, name=OLD + _RATED_KW.name)) if kind is TableKind.MACHINES else ()
    return [
        replace(
            column,
            takes_zone_name=column.kind is ColumnKind.MOMENT,
            synonyms=SYNONYMS.get(f"{kind}.{column.name}") or SYNONYMS.get(column.name, ()),
        )
        for column in (*COLUMNS[kind], *more)
    ]
