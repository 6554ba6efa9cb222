"""What the gateway asks for, how often, and what counts as an answer."""

import math
from typing import NamedTuple

from edge_agent.j1939.identifier import GLOBAL_ADDRESS
from edge_agent.j1939.identity import COMPONENT_PGN, IDENTITY_PGNS, VIN_PGN, parse_identity
from edge_agent.j1939.signals import SIGNALS, Signal

HOURS_PGN = 65253

_MINUTE_MS = 60_000
_ONCE = math.inf


class RequestSchedule(NamedTuple):
    period_ms: float  # From an answer to the next request.
    first_after_ms: int = 0  # From the claim.


# When several are due, the first goes first.
WANTED = {
    HOURS_PGN: RequestSchedule(_MINUTE_MS),
    65257: RequestSchedule(_MINUTE_MS),  # Total fuel
    64891: RequestSchedule(_MINUTE_MS),  # Soot and ash
    VIN_PGN: RequestSchedule(_ONCE),
    COMPONENT_PGN: RequestSchedule(_ONCE),
    65244: RequestSchedule(30 * _MINUTE_MS),  # Idle totals
    65251: RequestSchedule(_ONCE, first_after_ms=6_000),  # EC1, which most engines send unasked every 5 s.
}

_SIGNALS_OF_PGN = {pgn: [signal for signal in SIGNALS if signal.pgn == pgn] for pgn in WANTED}


def read_signal(signal: Signal, data: bytes) -> float | None:
    raw = signal.raw(GLOBAL_ADDRESS, data)  # A standard signal is the same from any source.
    return None if raw is None else signal.value(raw)


def holds_a_value(pgn: int, data: bytes) -> bool:
    """A message of 'not available' is no answer: another node may have the value."""
    if pgn in IDENTITY_PGNS:
        return bool(parse_identity(pgn, data))
    return any(read_signal(signal, data) is not None for signal in _SIGNALS_OF_PGN[pgn])
