"""A snapshot of a fleet, or one machine's history of a counter, as assets and their values."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime

from cleanhours.core.console import printable
from ingest.domain.telematics import AssetData, AssetHeader, CounterValue
from ingest.sources.iso15143.details import read_details
from ingest.sources.iso15143.tree import Node, UnreadablePageError, children, read_tree, text_of
from ingest.sources.iso15143.values import given, hours, litres, time_of

# Makers that give two of a row mean different things by them, so only the first that is there is read.
_ELEMENTS = {
    "hour_meter": ("CumulativeOperatingHours",),
    "idle_h": ("CumulativeIdleHours", "CumulativeIdleNonOperatingHours", "CumulativeNonProductiveIdleHours"),
    "fuel_l": ("FuelUsed", "CumulativeFuelUsed"),
}
_COUNTER_NAMES = {name.lower() for names in _ELEMENTS.values() for name in names}
_PAGE_NAMES = {"equipment", "equipmentheader", "links", "snapshottime", *_COUNTER_NAMES}
_MAKES_WITH_IDLE_MINUTES = ("develon", "doosan")
_ROUNDING_H = 1
_IDLE_AHEAD_H = 24  # The idle counter may have been read later than the hour meter.

_Amounts = dict[date | datetime, float]


@dataclass
class Page:
    assets: list[AssetData] = field(default_factory=list)
    links: dict[str, str] = field(default_factory=dict)  # By relation in lower case, such as "next".
    warnings: list[str] = field(default_factory=list)  # A sentence for each thing that was left out.
    entries: int = 0  # Machines, or a history's values, whether or not they could be read.
    idle_in_minutes: set[AssetHeader] = field(default_factory=set)  # The assets whose idle time was read so.


def parse_page(content: bytes, *, idle_in_minutes: bool = False, about: AssetHeader | None = None) -> Page:
    """A history page does not say which asset it is `about`. Raises UnreadablePageError.

    In a snapshot, `idle_in_minutes` holds only for the assets whose idle time is too great to be hours.
    """
    root = _root(read_tree(content))
    page = Page(links=_links(root))
    if about or ("equipmentheader" not in root and _COUNTER_NAMES & root.keys()):
        if about is None:
            raise UnreadablePageError("it is one machine's history, and does not say which machine's")
        page.entries = sum(len(children(root, name)) for name in _COUNTER_NAMES)
        _add_asset(page, about, root, idle_in_minutes, is_history=True)
        return page
    listed = [root] if "equipmentheader" in root else children(root, "equipment")
    page.entries = len(listed)
    for place, equipment in enumerate(listed, start=1):
        header = _header(next(iter(children(equipment, "equipmentheader")), {}))
        if header.key(None):
            _add_asset(page, header, equipment, idle_in_minutes, is_history=False)
        else:
            page.warnings.append(f"Machine {place} has no PIN, serial number or id, and is left out.")
    return page


def _root(tree: Node) -> Node:
    for name, inner in tree.items():
        if (name == "fleet" or name.endswith("messages")) and (isinstance(inner, dict) or inner == ""):
            return inner or {}
    if not _PAGE_NAMES & tree.keys():
        raise UnreadablePageError("it is not an ISO 15143-3 document: it has no Fleet or Equipment")
    return tree


def _links(root: Node) -> dict[str, str]:
    listed = children(root, "links")
    listed += [inner for outer in (root, *listed) for inner in children(outer, "link")]
    return {text_of(one, "rel").lower(): href for one in listed if (href := given(one, "href"))}


def _header(node: Node) -> AssetHeader:
    make = given(node, "oemname") or given(node, "make")
    return AssetHeader(make, *(given(node, name) for name in ("model", "equipmentid", "serialnumber", "pin")))


def _exceeds(idle: _Amounts, meter: _Amounts) -> bool:
    allowed_h = _ROUNDING_H if idle.keys() == meter.keys() else _IDLE_AHEAD_H
    return bool(idle and meter) and max(idle.values()) > max(meter.values()) + allowed_h


def _add_asset(
    page: Page, header: AssetHeader, equipment: Node, idle_in_minutes: bool, is_history: bool
) -> None:
    name = printable((header.equipment_id or header.pin or header.serial or "")[:60])

    def amounts(counter: str, read: Callable[[Node], float | None]) -> _Amounts:
        element = next((one for one in _ELEMENTS[counter] if children(equipment, one.lower())), "")
        found: _Amounts = {}
        for node in children(equipment, element.lower()):
            try:
                if (amount := read(node)) is not None:
                    at = time_of(node)
                    found[at] = max(amount, found.get(at, amount))
            except ValueError as error:
                page.warnings.append(f"{name}: {element} {error}, and is left out.")
        return found

    meter = amounts("hour_meter", hours)
    idle = amounts("idle_h", lambda node: hours(node, idle_in_minutes and is_history))
    # Develon gives minutes on one route and hours on another, so only the hour meter tells which.
    may_be_minutes = idle_in_minutes or (header.make or "").lower().startswith(_MAKES_WITH_IDLE_MINUTES)
    if not is_history and may_be_minutes and not meter:
        idle = {}
    if may_be_minutes and _exceeds(idle, meter):
        idle = {at: amount / 60 for at, amount in idle.items()}
        page.idle_in_minutes.add(header)
    if _exceeds(idle, meter):
        idle = {}
        page.warnings.append(f"{name}: its idle time is more than its hour meter, and is left out.")
    fuel = amounts("fuel_l", litres)
    values = tuple(CounterValue(at, meter.get(at), idle.get(at), fuel.get(at)) for at in meter | idle | fuel)
    page.assets.append(AssetData(header, values, details=read_details(equipment)))
