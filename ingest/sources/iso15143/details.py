"""The elements that are shown and never counted."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, time
from typing import Any

from ingest.sources.iso15143.tree import Node, children, text_of
from ingest.sources.iso15143.values import given, hours, number, time_of

MOST_TEXT_LENGTH = 200


def _location(node: Node) -> dict[str, float] | None:
    latitude, longitude = number(node, "latitude", -90, 90), number(node, "longitude", -180, 180)
    if latitude is None or longitude is None or latitude == longitude == 0:  # A unit with no fix says 0, 0.
        return None
    return {"latitude": latitude, "longitude": longitude}


def _is_running(node: Node) -> bool | None:
    return {"true": True, "1": True, "false": False, "0": False}.get(text_of(node, "running").lower())


# By element: the detail's name, and how to read it.
_DETAILS: dict[str, tuple[str, Callable[[Node], object]]] = {
    "defremaining": ("def_pct", lambda node: number(node, "percent", most=100)),
    "cumulativeactiveregenerationhours": ("regeneration_h", hours),
    "location": ("location", _location),
    "enginestatus": ("engine_running", _is_running),
}


def read_details(equipment: Node) -> dict[str, dict[str, Any]]:
    """The latest of each. One that cannot be read is left out."""
    details: dict[str, dict[str, Any]] = {}
    for name, node, read in _elements(equipment):
        with suppress(ValueError):
            at = time_of(node)
            at = at if isinstance(at, datetime) else datetime.combine(at, time())
            stamp = at.replace(tzinfo=None).isoformat(timespec="seconds") + "Z"
            if (value := read(node)) is not None and stamp >= details.get(name, {}).get("time", ""):
                details[name] = {"time": stamp, "value": value}
    return details


def _elements(equipment: Node) -> Iterator[tuple[str, Node, Callable[[Node], object]]]:
    for element, (name, read) in _DETAILS.items():
        yield from ((name, node, read) for node in children(equipment, element))
    for node in children(equipment, "faultcode"):
        if code := given(node, "codeidentifier"):
            yield f"fault {_plain(code)}", node, lambda fault: _plain(given(fault, "codedescription") or "")


def _plain(text: str) -> str:
    return "".join(one if one.isprintable() else " " for one in text[:MOST_TEXT_LENGTH])
