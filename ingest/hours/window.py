"""A window: the days of a ledger from a midnight on, worked out without those before it.

Its first hours come out wrong, as the pairs of meter values and of readings that reach back over its
start are missing. Each source builds on those before it, so each is right only from its first value
after the one before it is right. ledger_checkpoint.py in ingest/reports follows that through.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from ingest.hours.attendance import Extents
from ingest.hours.comparisons import Comparisons
from ingest.hours.meters import MeterPoint, MeterSegments


class WindowTooShortError(Exception):
    """Something reaches back over the window's start. Work out the whole ledger."""


@dataclass(frozen=True)
class LedgerWindow:
    """What the days before `first_day` hand on."""

    first_day: date
    lead_h: float  # Of the bus's hour meter, at its first value in the window.
    earlier_meter: Sequence[Sequence[MeterPoint]]  # The ends of its segments, up to and with that value.
    earlier_gateways: frozenset[str]
    # Up to a later time, from which the window's own are right. They stand in for its own before then.
    compared: Comparisons = field(default_factory=Comparisons)
    compared_until_ms: int = 0
    earlier_extents: Extents = field(default_factory=dict)

    def whole_meter(self, own: MeterSegments) -> MeterSegments:
        """Enough of the whole chain to tell which values give an engine's age."""
        segments = [list(segment) for segment in self.earlier_meter]
        if own.segments and segments:
            segments[-1] += own.segments[0][1:]
        return MeterSegments(segments + own.segments[bool(segments) :])


def after(chain: MeterSegments, start_ms: float) -> MeterSegments:
    segments = ([point for point in segment if point.time_ms > start_ms] for segment in chain.segments)
    return MeterSegments(
        [segment for segment in segments if segment],
        [point for point in chain.skipped if point.time_ms > start_ms],
        [jump for jump in chain.jumps if jump[1].time_ms > start_ms],
    )
