"""Keeps those of a day's meter values that the ledger needs: a few at each break."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from ingest.hours.meters import MeterKind, MeterPoint

_PAUSE_MS = 900_000  # Values either side of a longer pause are kept.
_EACH_SIDE = 2  # Of a break: telling a glitch from a jump takes that many.


class DownsampledMeter(NamedTuple):
    """A meter's values so far, without those that no later value can bring back."""

    kept: tuple[MeterPoint, ...] = ()
    last_decided: tuple[MeterPoint, ...] = ()  # Kept or not: a break among them reaches the next.
    undecided: tuple[MeterPoint, ...] = ()


def thin(
    so_far: DownsampledMeter,
    points: Iterable[MeterPoint],
    kind: MeterKind,
    edges_ms: Iterable[int],
    final_ms: float,
) -> tuple[tuple[MeterPoint, ...], DownsampledMeter]:
    """All that are kept if no more come, and what to go on from. There is a break at each of `edges_ms`.

    No later call may bring a value, or change an edge, before `final_ms`.
    """
    first = len(so_far.last_decided)
    ordered = [*so_far.last_decided, *sorted({*so_far.undecided, *points})]
    times_ms = [point.time_ms for point in ordered]
    breaks = {*(bisect_left(times_ms, edge_ms) for edge_ms in edges_ms), *_breaks(ordered, kind)}
    near_break = {index for edge in breaks for index in range(edge - _EACH_SIDE, edge + _EACH_SIDE)}
    decided = bisect_left(times_ms, final_ms) - _EACH_SIDE
    kept = list(so_far.kept)
    going_on = so_far._replace(undecided=tuple(ordered[first:]))
    for index in range(first, len(ordered)):
        if index == decided >= _EACH_SIDE:
            going_on = DownsampledMeter(
                tuple(kept), tuple(ordered[index - _EACH_SIDE : index]), tuple(ordered[index:])
            )
        # A meter that runs a little fast would seem to jump if too many of its values were left out.
        if index in near_break or kind.jumps(kept[-1], ordered[index + 1]):
            kept.append(ordered[index])
    return tuple(kept), going_on


def _breaks(points: list[MeterPoint], kind: MeterKind) -> Iterator[int]:
    yield from (0, len(points))
    for index, (earlier, later) in enumerate(pairwise(points), start=1):
        paused = later.time_ms - earlier.time_ms > _PAUSE_MS
        if paused or earlier.source != later.source or kind.jumps(earlier, later):
            yield index
