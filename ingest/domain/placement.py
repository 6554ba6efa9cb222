"""Which machine a gateway's record belongs to. It follows from the record's date alone."""

from collections.abc import Iterable
from typing import NamedTuple

FROM_THE_START_MS = 0


class Placement(NamedTuple):
    """The gateway is on this machine from this time until its next placement."""

    from_ms: int
    machine: str


def machine_at(placements: Iterable[Placement], start_ms: int) -> str:
    """A record goes whole to the machine on which it began. The first placement has no beginning."""
    first, *moves = sorted(placements)
    return next((move.machine for move in reversed(moves) if move.from_ms <= start_ms), first.machine)


def is_after_retirement(retired_ms: int | None, start_ms: int) -> bool:
    return retired_ms is not None and start_ms >= retired_ms
