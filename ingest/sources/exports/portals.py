"""The exports of makers' portals that need no mapping."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ingest.sources.exports.mapping import Role, Source, TableMapping, fuel_unit_in, title_key


class Portal(NamedTuple):
    name: str
    titles: Mapping[Role, tuple[str, ...]]
    fuel_title: str  # Before its unit.
    telling: tuple[Role, ...]  # A header with all of these is the portal's.


def _hours(*stems: str) -> tuple[str, ...]:
    return tuple(f"{stem} ({unit})" for stem in stems for unit in ("Hours", "hrs", "h"))


PORTALS = (
    Portal(
        "VisionLink",  # Its Utilization and its Fuel report.
        {
            Role.ID: ("Asset ID",),
            Role.SERIAL: ("Asset Serial Number",),
            Role.MAKE: ("Make", "Make Display Name"),
            Role.MODEL: ("Model",),
            Role.TIME: ("Hour Meter Last Reported Time",),
            Role.HOURS_COUNTER: _hours("Hour Meter"),
            Role.HOURS_SUM: _hours("Runtime"),
            Role.IDLE_SUM: _hours("Idle Time"),
        },
        "Total Fuel Burned",
        (Role.SERIAL, Role.HOURS_SUM),
    ),
    Portal(
        "Deere Operations Center",
        {
            Role.ID: ("Nickname",),
            Role.SERIAL: ("Machine Serial Number",),
            Role.MAKE: ("Make",),
            Role.MODEL: ("Model",),
            Role.FROM: ("Report Start Date",),
            Role.FROM_TIME: ("Report Start Time",),
            Role.TO: ("Report End Date",),
            Role.TO_TIME: ("Report End Time",),
            Role.HOURS_SUM: ("Total Hours",),
            Role.IDLE_SUM: _hours("Idle"),
        },
        "Total Fuel",
        (Role.SERIAL, Role.HOURS_SUM, Role.FROM, Role.TO),
    ),
)
_UNITS = ("l", "litres", "liters", "gal", "gallons", "US gal", "US gallons", "imp gal", "imperial gallons")


def portal_mapping(header: Iterable[str]) -> TableMapping | None:
    titled = {title_key(title): title for title in header}
    for portal in PORTALS:
        fuels = tuple(f"{portal.fuel_title} ({unit})" for unit in _UNITS)
        columns, unit = {}, None
        for role, spellings in {**portal.titles, Role.FUEL_SUM: fuels}.items():
            if found := next((one for one in spellings if title_key(one) in titled), None):
                columns[role] = titled[title_key(found)]
                unit = fuel_unit_in(found)
        if columns.keys() >= set(portal.telling):
            if Role.TIME not in columns:  # The meter is of whenever the export was made.
                columns.pop(Role.HOURS_COUNTER, None)
            return TableMapping(name=portal.name, source=Source.MAKER, columns=columns, fuel_unit=unit)
    return None
