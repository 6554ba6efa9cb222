"""The parameter groups that the engine sends: their layouts and rates (J1939-71, -73 and -81)."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from struct import pack

from simulators.engine.model import SPEED_STEPS_PER_RPM, EngineModel
from simulators.engine.phases import Fault
from simulators.engine.spec import EngineSpec
from simulators.engine.truth import WORKING_RPM, TruthAccumulator

ADDRESS_CLAIM = 60928
EEC1 = 61444
LFE = 65266
DM1 = 65226
EC1 = 65251

_FILL = b"\xff"  # Not available.
_MAX_BYTE = 0xFA
_TORQUE_OFFSET_PCT = 125
_MAX_OCCURRENCES = 126
_NOX_LEFT_BY_SCR = 0.1
_HOT_EXHAUST_C = 500
_SOOT_PCT_OF_NEED_LEVELS = (80, 100, 120)
_CONSTRUCTION_INDUSTRY_GROUP = 3


@dataclass(frozen=True)
class ParameterGroup:
    """A parameter group, and how to encode its present value."""

    pgn: int
    period_s: float | None  # None: not sent at a fixed rate.
    encode: Callable[[], bytes]
    priority: int = 6


def groups_of(spec: EngineSpec, model: EngineModel, tally: TruthAccumulator) -> list[ParameterGroup]:
    """Everything that this engine can say, DM1 aside. Groups due at one instant go in this order."""
    meter_period_s = None if spec.meters_on_request else 1.0
    groups = [
        ParameterGroup(ADDRESS_CLAIM, None, lambda: _name(spec)),
        # EEC3: friction goes ahead of the torque that includes it.
        ParameterGroup(65247, 0.25, lambda: _frame(1, "B", model.friction_torque_pct + _TORQUE_OFFSET_PCT)),
        ParameterGroup(EEC1, 0.02, lambda: _eec1(model), priority=3),
        ParameterGroup(61443, 0.05, lambda: _frame(3, "B", round(100 * model.load)), priority=3),  # EEC2
        ParameterGroup(LFE, 0.1, lambda: _frame(1, "H", model.fuel_rate_steps)),
        ParameterGroup(65262, 1.0, lambda: _frame(1, "B", round(model.coolant_c + 40))),  # ET1
        ParameterGroup(EC1, 5.0, lambda: _FILL * 19 + pack("<H", spec.reference_torque_nm) + _FILL * 13),
        ParameterGroup(65253, meter_period_s, lambda: _frame(1, "I", tally.hour_meter_steps)),  # HOURS
        ParameterGroup(
            65257, meter_period_s, lambda: _frame(1, "II", tally.trip_fuel_steps, tally.total_fuel_steps)
        ),
        ParameterGroup(65260, None, lambda: _text(spec.vin)),  # VI
        ParameterGroup(65259, None, lambda: _text(spec.make, spec.model, spec.serial, "")),  # CI
    ]
    if spec.has_dpf:
        groups += [
            ParameterGroup(64892, 1.0, lambda: _dpfc1(model)),
            ParameterGroup(64891, meter_period_s, lambda: _at1s(model)),
            ParameterGroup(64946, 0.5, lambda: _frame(5, "H", round(model.dpf_pressure_kpa * 10))),  # AT1IMG
            ParameterGroup(64948, 0.5, lambda: _gas_temperature(model.dpf_inlet_c)),  # AT1IG2
            ParameterGroup(64947, 0.5, lambda: _gas_temperature(model.dpf_outlet_c)),  # AT1OG2
        ]
    if spec.has_scr:
        groups += [
            ParameterGroup(65110, 1.0, lambda: _frame(1, "B", round(model.def_level_pct / 0.4))),  # AT1T1I
            ParameterGroup(61454, 0.05, lambda: _nox(model.nox_inlet_ppm)),  # AT1IG1
            ParameterGroup(61455, 0.05, lambda: _nox(model.nox_inlet_ppm * _NOX_LEFT_BY_SCR)),  # AT1OG1
        ]
    return groups


def encode_dm1(occurrences: Mapping[Fault, int]) -> bytes:
    """The active faults with their counts. Any fault lights the amber lamp."""
    if not occurrences:
        return _frame(1, "BBI", 0x00, 0xFF, 0)
    entries = b"".join(
        pack("<HBB", spn & 0xFFFF, (spn >> 16) << 5 | fmi, min(count, _MAX_OCCURRENCES))
        for (spn, fmi), count in occurrences.items()
    )
    return (b"\x04\xff" + entries).ljust(8, _FILL)


def _frame(first_byte: int, layout: str, *raw_values: int) -> bytes:
    """Eight bytes with the values from `first_byte` on, counted from 1 as in the standard."""
    return (_FILL * (first_byte - 1) + pack("<" + layout, *raw_values)).ljust(8, _FILL)


def _eec1(model: EngineModel) -> bytes:
    on_pedal = model.speed_rpm >= WORKING_RPM  # Torque mode 1; 0 is the idle governor.
    torque = model.actual_torque_pct + _TORQUE_OFFSET_PCT
    demand = torque if on_pedal else _TORQUE_OFFSET_PCT
    return _frame(1, "BBBH", 0xF0 | on_pedal, demand, torque, round(model.speed_rpm * SPEED_STEPS_PER_RPM))


def _dpfc1(model: EngineModel) -> bytes:
    need = sum(model.soot_pct >= level_pct for level_pct in _SOOT_PCT_OF_NEED_LEVELS)
    lamp = (0, 1, 4, 4)[need]  # Off, on, fast blink.
    status = 0x83 | model.regenerating << 2 | need << 4
    hot_exhaust_lamp = model.dpf_outlet_c >= _HOT_EXHAUST_C
    not_inhibited = 0xF0
    return bytes((0xF8 | lamp, status, not_inhibited, 0xFF, 0xFF, 0xFF, 0xE3 | hot_exhaust_lamp << 2, 0xFF))


def _at1s(model: EngineModel) -> bytes:
    soot = min(round(model.soot_pct), _MAX_BYTE)
    return _frame(1, "BBI", soot, round(model.ash_pct), int(model.since_regeneration_s))


def _gas_temperature(temperature_c: float) -> bytes:
    return _frame(3, "H", round((temperature_c + 273) * 32))


def _nox(nox_ppm: float) -> bytes:
    return _frame(1, "H", round((nox_ppm + 200) * 20))


def _text(*fields: str) -> bytes:
    return "".join(f"{field}*" for field in fields).encode("ascii").ljust(8, b"\0")


def _name(spec: EngineSpec) -> bytes:
    """Function 0 (engine), manufacturer 0, and an identity number drawn from the serial."""
    identity = zlib.crc32(spec.serial.encode("ascii")) & 0x1FFFFF
    return pack("<Q", _CONSTRUCTION_INDUSTRY_GROUP << 60 | identity)
