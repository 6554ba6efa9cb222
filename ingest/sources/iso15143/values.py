"""One element's time or amount. None is a value that is not given; ValueError says why one is of no use."""

import re
from datetime import UTC, date, datetime

from cleanhours.core.units import LITRES_PER_US_GALLON
from ingest.sources.iso15143.tree import Node, text_of

_LITRES_PER_UNIT = {
    **dict.fromkeys(("l", "ltr", "litre", "liter"), 1.0),
    **dict.fromkeys(("gal", "gallon", "usgal", "usgallon", "galus", "gallonus"), LITRES_PER_US_GALLON),
    **dict.fromkeys(("impgal", "imperialgallon", "ukgallon", "gallonuk"), 4.54609),
}
_NOT_GIVEN = {"", "-", "missing", "n/a", "none", "null", "unknown"}
_NUMBER = re.compile(r"[+-]?(\d{1,20}(\.\d*)?|\.\d+)(e[+-]?\d{1,2})?", re.ASCII | re.IGNORECASE)
_PART = r"(?:(\d{1,12}(?:\.\d+)?)%s)?"
# Years and months have no fixed length, so only a zero is taken.
_DURATION = re.compile(
    rf"P(?=.*\d)(?:0+Y)?(?:0+M)?{_PART % 'W'}{_PART % 'D'}(?:T{_PART % 'H'}{_PART % 'M'}{_PART % 'S'})?",
    re.ASCII | re.IGNORECASE,
)
_SECONDS_PER_PART = (7 * 86_400, 86_400, 3600, 60, 1)


def given(node: Node, name: str) -> str | None:
    text = text_of(node, name)
    return None if text.lower() in _NOT_GIVEN else text


def time_of(node: Node) -> date | datetime:
    """The standard's times are in UTC, also where a maker leaves the Z out."""
    if (text := given(node, "datetime")) is None:
        raise ValueError("has no time of its own")
    try:
        if len(text) <= len("2026-03-01"):
            return date.fromisoformat(text)
        moment = datetime.fromisoformat(text.upper())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError(f"is dated {text[:40]!r}, which is not an ISO 8601 time") from None


def number(node: Node, name: str, least: float = 0, most: float = 1e9) -> float | None:
    if (text := given(node, name)) is None:
        return None
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"is {text[:40]!r}, which is not a number")
    if not least <= float(text) <= most:
        raise ValueError(f"is {text[:40]}, which cannot be")
    return float(text)


def hours(node: Node, in_minutes: bool = False) -> float | None:
    if duration := _DURATION.fullmatch(text_of(node, "hour")):
        parts = zip(duration.groups("0"), _SECONDS_PER_PART, strict=True)
        return sum(float(part) * seconds for part, seconds in parts) / 3600
    name = "hour" if "hour" in node else "minutes"  # As on Develon's route /Fleet/minutes.
    amount = number(node, name)
    return amount / 60 if amount and (in_minutes or name == "minutes") else amount


def litres(node: Node) -> float | None:
    if (amount := number(node, "fuelconsumed")) is None:
        return None
    unit = text_of(node, "fuelunits")
    plain = re.sub(r"(?<=litre|liter|allon)s|[\W_]", "", unit.lower())
    if plain not in _LITRES_PER_UNIT:
        raise ValueError(f"is in {unit[:40]!r}, which is not a known unit" if unit else "has no unit")
    return amount * _LITRES_PER_UNIT[plain]
