"""What a maker's telematics says of a machine, from a feed or an export. Plain values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple

COUNTERS = ("hour_meter", "idle_h", "fuel_l")
_NO_IDENTIFIER = re.compile(r"0*|X+|N/?A|NONE|NULL|UNKNOWN|MISSING|TBD")


class CounterValue(NamedTuple):
    """Lifetime counters at one time. None is unknown."""

    time: date | datetime  # A date alone is the end of that day, and a time with no offset is the site's.
    hour_meter: float | None = None
    idle_h: float | None = None
    fuel_l: float | None = None
    feed: str | None = None  # None if it came in a file.


class PeriodSum(NamedTuple):
    """What was used on these days, both included."""

    first_day: date
    last_day: date
    hours: float | None = None
    idle_h: float | None = None
    fuel_l: float | None = None


@dataclass(frozen=True)
class Telematics:
    values: tuple[CounterValue, ...] = ()
    sums: tuple[PeriodSum, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.values or self.sums)


class AssetHeader(NamedTuple):
    """How the maker names a machine. An *asset* is such a machine, whether or not it is one of ours."""

    make: str | None = None
    model: str | None = None
    equipment_id: str | None = None
    serial: str | None = None
    pin: str | None = None

    def key(self, feed: str | None) -> str | None:
        """What tells it from every other asset. None if nothing does."""
        if pin := identifier(self.pin):
            return f"pin {pin}"
        if serial := identifier(self.serial):
            return f"serial {serial} {identifier(self.make) or ''}"
        # Two owners may both have an EX-1.
        return f"id {self.equipment_id.casefold()} {feed or ''}" if self.equipment_id else None


@dataclass(frozen=True)
class AssetData:
    """What one reply or file says of one asset."""

    header: AssetHeader
    values: tuple[CounterValue, ...] = ()
    sums: tuple[PeriodSum, ...] = ()
    # To be shown, and never counted. By name: plain JSON, whose "time" is in UTC and tells which is later.
    details: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def identifier(text: str | None) -> str | None:
    """A PIN or serial number without case, spaces and hyphens. None for a placeholder."""
    plain = re.sub(r"[\s\-\u2010-\u2015]", "", text or "").upper()
    return None if _NO_IDENTIFIER.fullmatch(plain) else plain


class AssetMatcher:
    """Tells which of our machines an asset is. `pins` has every machine."""

    def __init__(self, pins: Mapping[str, str | None]) -> None:
        self._pins = {machine: identifier(pin) for machine, pin in pins.items()}
        self._by_pin: dict[str | None, str | None] = {}
        for machine, pin in self._pins.items():
            if pin:
                self._by_pin[pin] = None if pin in self._by_pin else machine
        self._by_name = {machine.casefold(): machine for machine in sorted(pins)}

    def machine_of(self, header: AssetHeader) -> str | None:
        theirs = [one for one in map(identifier, (header.pin, header.serial)) if one]
        if found := next(filter(None, map(self._by_pin.get, theirs)), None):
            return found
        name = header.equipment_id or ""
        machine = name if name in self._pins else self._by_name.get(name.casefold())
        ours = self._pins[machine] if machine else None
        # Many makers' serial number is the end of the PIN.
        is_another = ours and theirs and not any(ours.endswith(one) or one.endswith(ours) for one in theirs)
        return None if is_another else machine
