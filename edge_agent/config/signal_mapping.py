"""Turns [[signals]] entries into rows of the signal table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from cleanhours.core.errors import UserError
from edge_agent.config.dbc import from_dbc, read_dbc
from edge_agent.config.sections import SettingError, SignalSection
from edge_agent.j1939 import signals
from edge_agent.j1939.dtc import DM1_PGN
from edge_agent.j1939.identifier import is_broadcast
from edge_agent.j1939.identity import IDENTITY_PGNS
from edge_agent.j1939.mapped import BitField, MappedSignal, Multiplexer
from edge_agent.j1939.signals import Signal
from edge_agent.j1939.transport import CONTROL_PGN, DATA_PGN

_LAYOUT_KEYS = ("pgn", "start_bit", "bits", "signed", "byte_order", "multiplexer")
_RESERVED_PGNS = {DM1_PGN, CONTROL_PGN, DATA_PGN, *IDENTITY_PGNS}
_FUEL_COUNTERS = {signals.TOTAL_FUEL, signals.TOTAL_FUEL_FINE}
# These go into sums, so they keep the range of the standard signal.
_SUMMED = {
    signals.ENGINE_SPEED,
    signals.TORQUE,
    signals.FRICTION_TORQUE,
    signals.REFERENCE_TORQUE,
    signals.FUEL_RATE,
    signals.HOUR_METER,
    signals.NOX_IN,
    signals.NOX_OUT,
    signals.EXHAUST_FLOW,
    *_FUEL_COUNTERS,
}
_LIMITS = {
    row.name: (row.offset, row.highest_valid_raw * row.scale + row.offset)
    for row in signals.SIGNALS
    if row.name in _SUMMED
}


def resolve_signals(sections: Sequence[SignalSection]) -> tuple[MappedSignal, ...]:
    """Reads the DBC files that the entries name. Raises UserError."""
    read_once = cache(read_dbc)
    mapped: dict[str, MappedSignal] = {}
    for index, section in enumerate(sections):
        try:
            _check_keys(section)
            if section.name in mapped:
                raise SettingError("name", f"= {section.name!r}: it is mapped twice; keep one")
            row = from_dbc(section, read_once(section.dbc)) if section.dbc else _from_layout(section)
            if row.pgn in _RESERVED_PGNS:
                key = "signal" if section.dbc else "pgn"
                raise SettingError(key, f"names PGN {row.pgn}, which carries faults, text or packets")
        except SettingError as error:
            raise UserError(f"signals[{index}].{error}.") from None
        limits = _LIMITS.get(row.name, row.limits)
        mapped[row.name] = replace(
            row, source=section.source, j1939_ranges=section.j1939_ranges, limits=limits
        )
    return tuple(mapped.values())


def with_mapped(standard: Sequence[Signal], mapped: Sequence[MappedSignal]) -> tuple[Signal, ...]:
    """Each mapped signal takes the place of its standard row. A fuel counter displaces both."""
    by_name: dict[str, Signal] = {signal.name: signal for signal in mapped}
    unused = _FUEL_COUNTERS - by_name.keys() if _FUEL_COUNTERS & by_name.keys() else set()
    return tuple(by_name.get(row.name, row) for row in standard if row.name not in unused)


def _check_keys(section: SignalSection) -> None:
    if section.scale == 0:
        raise SettingError("scale", "cannot be 0")
    if not section.dbc:
        if section.signal is not None:
            raise SettingError("dbc", "is missing: name the file that describes the signal")
        return
    if section.signal is None:
        raise SettingError("signal", 'is missing: write it as "Message.Signal"')
    for key in _LAYOUT_KEYS:
        if key in section.model_fields_set:
            raise SettingError(key, "comes from the DBC file; remove it")


def _from_layout(section: SignalSection) -> MappedSignal:
    pgn, start_bit, bits = section.pgn, section.start_bit, section.bits
    if pgn is None or start_bit is None or bits is None:
        key = next(key for key in _LAYOUT_KEYS if getattr(section, key) is None)
        raise SettingError(key, "is missing: give pgn, start_bit and bits, or dbc and signal")
    if not is_broadcast(pgn) and pgn & 0xFF:
        raise SettingError("pgn", f"= {pgn}: its low byte is a destination address; write {pgn & ~0xFF}")
    multiplexers: tuple[Multiplexer, ...] = ()
    if switch := section.multiplexer:
        if switch.value >> switch.bits:
            raise SettingError(
                "multiplexer.value", f"= {switch.value}: it does not fit in {switch.bits} bits"
            )
        field = BitField(switch.start_bit, switch.bits, switch.byte_order == "big")
        multiplexers = (Multiplexer(field, (switch.value,)),)
    return MappedSignal(
        name=section.name,
        spn=None,
        pgn=pgn,
        start_bit=start_bit,
        bits=bits,
        scale=section.scale or 1.0,
        offset=section.offset,
        big_endian=section.byte_order == "big",
        signed=section.signed,
        multiplexers=multiplexers,
    )
