"""A page of our machines as an ISO 15143-3 fleet snapshot, in XML or JSON."""

import json
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from cleanhours.core.time import to_datetime
from dashboard_api.documents.layout import xml_safe
from dashboard_api.services.counters import Counters
from ingest.hours.meters import MeterPoint

NAMESPACE = "http://standards.iso.org/iso/15143/-3"


def to_json(machines: Sequence[Counters], links: Mapping[str, str], now_ms: int) -> bytes:
    """`links` are addresses by their relation, such as `next`."""
    snapshot = {
        "Version": 1,
        "SnapshotTime": _time(now_ms),
        "Links": [{"Rel": relation.capitalize(), "Href": address} for relation, address in links.items()],
        "Equipment": list(map(_equipment, machines)),
    }
    return json.dumps(snapshot).encode()


def to_xml(machines: Sequence[Counters], links: Mapping[str, str], now_ms: int) -> bytes:
    fleet = Element("Fleet", xmlns=NAMESPACE, version="1", snapshotTime=_time(now_ms))
    for relation, address in links.items():
        _add(fleet, "Links", {"rel": relation, "href": address})
    for machine in machines:
        _add(fleet, "Equipment", _equipment(machine))
    return bytes(tostring(fleet, "UTF-8", xml_declaration=True))


def _equipment(counters: Counters) -> dict[str, Any]:
    machine = counters.machine
    header = {
        "OEMName": machine.engine.make,
        "Model": machine.engine.model,
        "EquipmentID": machine.id,
        "SerialNumber": machine.pin,
        "PIN": machine.pin,
    }

    def dated(point: MeterPoint | None, name: str, **unit: str) -> dict[str, Any] | None:
        return point and {**unit, name: round(point.value, 6), "Datetime": _time(point.time_ms)}

    parts = {
        "EquipmentHeader": {name: text for name, text in header.items() if text},
        "CumulativeIdleHours": dated(counters.idle_h, "Hour"),
        "CumulativeOperatingHours": dated(counters.hour_meter, "Hour"),
        "FuelUsed": dated(counters.fuel_l, "FuelConsumed", FuelUnits="litre"),
    }
    return {name: part for name, part in parts.items() if part}


def _add(parent: Element, name: str, content: object) -> None:
    element = SubElement(parent, name)
    if not isinstance(content, dict):
        element.text = xml_safe(str(content))
        return
    for inner, value in content.items():
        if inner == "Datetime":
            element.set("datetime", value)
        else:
            _add(element, inner, value)


def _time(time_ms: int) -> str:
    return f"{to_datetime(time_ms):%Y-%m-%dT%H:%M:%SZ}"
