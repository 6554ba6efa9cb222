"""What a maker says of a machine, as dictionaries with the standard's names."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import Any
from zlib import crc32

from simulators.telematics.machines import Counters, Machine
from simulators.telematics.makers import Element, Maker, Namespace

Node = dict[str, Any]

HOURS = "CumulativeOperatingHours"
MISSING = "missing"
LITRES_PER_GALLON = 3.785411784
REGENERATION_SHARE = 0.02
DEF_TANK_H = 60  # The engine hours that a tank lasts.


def time_text(maker: Maker, at: datetime) -> str:
    local = at.astimezone(timezone(timedelta(hours=maker.utc_offset_h)))
    return local.isoformat(timespec="seconds").replace("+00:00", "Z")


def header(maker: Maker, machine: Machine, index: int) -> Node:
    """`index` is the machine's place in the fleet, which decides whether it has a quirk."""
    model, serial, pin = machine.model, machine.serial, machine.pin
    if maker.tracker_serial and index % 2 == 0:
        serial = str(crc32(f"{machine.id} {pin}".encode()))
    if maker.missing_values and index % 3 == 1:
        model = serial = pin = MISSING
    is_aemp_1 = maker.namespace == Namespace.AEMP
    fields = {
        "Make" if is_aemp_1 else "OEMName": machine.make,
        "Model": model,
        "EquipmentID": machine.id,
        "SerialNumber": serial,
        "PIN": None if is_aemp_1 else pin,
    }
    return {name: text for name, text in fields.items() if text}


def shown_counters(maker: Maker, machine: Machine, index: int, at: datetime) -> Counters:
    """The true counters, less those that the maker does not give."""
    counters = machine.truth(at)
    if _counters_missing(maker, index) or Element.IDLE in maker.without:
        counters = replace(counters, idle_h=None)
    if _counters_missing(maker, index) or Element.FUEL in maker.without:
        counters = replace(counters, fuel_l=None)
    return counters


def counter_elements(maker: Maker, machine: Machine, index: int, at: datetime) -> dict[str, Node]:
    """The hours, idle time and fuel of the report at that time."""
    counters = shown_counters(maker, machine, index, at)
    elements = {HOURS: _hours(maker, counters.hours_h)}
    if _counters_missing(maker, index):
        elements[Element.IDLE] = {"Hour": MISSING}
        elements[Element.FUEL] = _fuel(maker, 0) | {"FuelConsumed": MISSING}
    if counters.idle_h is not None:
        elements[Element.IDLE] = _hours(maker, counters.idle_h * (60 if maker.idle_minutes else 1))
    if counters.fuel_l is not None:
        elements[Element.FUEL] = _fuel(maker, counters.fuel_l)
    dated = {maker.time_name: time_text(maker, at)}
    return {name: node | dated for name, node in elements.items() if name not in maker.without}


def equipment(maker: Maker, machine: Machine, index: int, now: datetime) -> Node:
    """A machine's entry in a snapshot: its last report, however old."""
    at = machine.last_report(now)
    counters, day_before = machine.truth(at), machine.truth(at - timedelta(days=1))
    dated = {maker.time_name: time_text(maker, at)}
    others: Node = {
        Element.LOCATION: {"Latitude": machine.latitude, "Longitude": machine.longitude} | dated,
        Element.REGENERATION: _hours(maker, counters.hours_h * REGENERATION_SHARE) | dated,
        Element.DEF: {"Percent": round(100 - 90 * (counters.hours_h / DEF_TANK_H % 1), 1)} | dated,
        Element.ENGINE_STATUS: {"Running": machine.truth(at + timedelta(seconds=1)) != counters} | dated,
    }
    if counters.fuel_l is not None and day_before.fuel_l is not None:
        others[Element.FUEL_LAST_24] = _fuel(maker, counters.fuel_l - day_before.fuel_l) | dated
    if machine.fault_codes:
        others[Element.FAULT_CODE] = [
            {"CodeIdentifier": code, "CodeDescription": text, "CodeSeverity": "Low", "CodeSource": "ECU"}
            | dated
            for code, text in machine.fault_codes
        ]
    return {
        "EquipmentHeader": header(maker, machine, index),
        **counter_elements(maker, machine, index, at),
        **{name: node for name, node in others.items() if name not in maker.without},
    }


def _counters_missing(maker: Maker, index: int) -> bool:
    return maker.missing_values and index % 3 == 2


def _hours(maker: Maker, hours_h: float) -> Node:
    if not maker.durations:
        return {"Hour": round(hours_h, 3)}
    minutes, milliseconds = divmod(round(hours_h * 3_600_000), 60_000)
    hours, minutes = divmod(minutes, 60)
    return {"Hour": f"P{hours // 24}DT{hours % 24}H{minutes}M{milliseconds / 1000:g}S"}


def _fuel(maker: Maker, fuel_l: float) -> Node:
    if maker.gallons:
        return {"FuelUnits": "gallon", "FuelConsumed": round(fuel_l / LITRES_PER_GALLON, 3)}
    return {"FuelUnits": "litre", "FuelConsumed": round(fuel_l, 3)}
