"""Running time and fuel by cantools, which decodes only the wanted PGNs.

It does less than the meter: no transport protocol, faults, choice of sender or records.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import can
from cantools.database.can import Database, Message, Signal
from cantools.database.conversion import BaseConversion

from edge_agent.j1939.frames import Frame
from edge_agent.j1939.signals import ENGINE_SPEED, FUEL_RATE, SIGNALS

_RUNNING_RPM = 400
_HIGHEST_RPM = 8031.875  # Above these, J1939 means 'error' or 'not available'.
_HIGHEST_L_PER_H = 3212.75
_SILENCE_S = 10


class Totals(NamedTuple):
    running_s: float
    fuel_l: float


def database() -> Database:
    """The rows of the signal table that fit in one frame, as a DBC file would give them."""
    signals: dict[int, list[Signal]] = {}
    for row in SIGNALS:
        if row.start_bit + row.bits <= 64:
            conversion = BaseConversion.factory(row.scale, row.offset)
            signal = Signal(row.name, row.start_bit, row.bits, conversion=conversion)
            signals.setdefault(row.pgn, []).append(signal)
    return Database(
        [Message(pgn << 8, f"pgn_{pgn}", 8, own, is_extended_frame=True) for pgn, own in signals.items()]
    )


def totals(known: Database, frames: Iterable[Frame]) -> Totals:
    decoders: dict[int, Any] = {message.frame_id >> 8: message.decode for message in known.messages}
    latest: dict[str, float] = {}
    running_s = fuel_l = rpm = l_per_h = rpm_at_s = fuel_at_s = 0.0
    for time_s, _, can_id, data in frames:
        decode = decoders.get(can_id >> 8 & 0x3FFFF)
        if decode is None or len(data) != 8:
            continue
        values = decode(data, decode_choices=False)
        latest.update(values)
        if ENGINE_SPEED in values and values[ENGINE_SPEED] <= _HIGHEST_RPM:
            if rpm >= _RUNNING_RPM and time_s - rpm_at_s <= _SILENCE_S:
                running_s += time_s - rpm_at_s
            rpm, rpm_at_s = values[ENGINE_SPEED], time_s
        elif FUEL_RATE in values and values[FUEL_RATE] <= _HIGHEST_L_PER_H:
            if time_s - fuel_at_s <= _SILENCE_S:
                fuel_l += l_per_h * (time_s - fuel_at_s) / 3600
            l_per_h, fuel_at_s = values[FUEL_RATE], time_s
    return Totals(running_s, fuel_l)


def read_candump(path: Path) -> Iterator[Frame]:
    with can.CanutilsLogReader(path) as reader:
        for message in reader:
            if message.is_extended_id:
                yield message.timestamp, 0, message.arbitration_id, message.data  # type: ignore[misc]
