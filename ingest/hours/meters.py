"""Sorts a meter's values into those that can be subtracted, lone mistakes, and jumps."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.record import MAX_FUEL_RATE_L_PER_H

ROUNDING = 1e-6
LONGEST_MISTAKEN_RUN = 3
_SHORTEST_DAY_MS = 23 * MS_PER_HOUR


class MeterPoint(NamedTuple):
    time_ms: int
    value: float
    source: int = 0  # The sender's address, on a bus.
    date_only: bool = False


@dataclass(frozen=True)
class MeterKind:
    step: float
    most_per_hour: float

    def jumps(self, earlier: MeterPoint, later: MeterPoint) -> bool:
        elapsed_h = (later.time_ms - earlier.time_ms) / MS_PER_HOUR
        if earlier.date_only or later.date_only:
            elapsed_h += 24
        return (
            not -ROUNDING
            <= later.value - earlier.value
            <= elapsed_h * self.most_per_hour + self.step + ROUNDING
        )


HOUR_METER = MeterKind(step=0.05, most_per_hour=1)
FUEL_COUNTER = MeterKind(step=0.5, most_per_hour=MAX_FUEL_RATE_L_PER_H)


@dataclass
class MeterSegments:
    segments: list[list[MeterPoint]] = field(default_factory=list)  # Within one, values can be subtracted.
    skipped: list[MeterPoint] = field(default_factory=list)
    jumps: list[tuple[MeterPoint, MeterPoint]] = field(default_factory=list)

    def pairs(self) -> list[tuple[MeterPoint, MeterPoint]]:
        return [pair for segment in self.segments for pair in pairwise(segment)]


def read_chain(points: Iterable[MeterPoint], kind: MeterKind) -> MeterSegments:
    ordered = _one_sender_at_a_time(sorted(set(points)))
    chain, last = MeterSegments(), len(ordered) - 1
    before: MeterPoint | None = None
    for index, point in enumerate(ordered):
        if before is None or before.source != point.source:
            chain.segments.append([point])
        elif index < last and _fits_between(before, point, ordered[index + 1], kind):
            chain.segments[-1].append(point)
        elif _is_lone_mistake(before, point, ordered[index + 1 : index + 3], kind):
            chain.skipped.append(point)
            continue
        elif kind.jumps(before, point):
            chain.jumps.append((before, point))
            chain.segments.append([point])
        else:
            chain.segments[-1].append(point)
        before = point
    return chain


def read_typed_chain(points: Iterable[MeterPoint], kind: MeterKind) -> MeterSegments:
    """People repeat a mistake, so a short run of values between two that agree is skipped as well."""
    ordered, mistaken = sorted(set(points)), []
    index = 1
    while index < len(ordered):
        before, ahead = ordered[index - 1], ordered[index : index + LONGEST_MISTAKEN_RUN + 1]
        run = next((at for at, point in enumerate(ahead) if not kind.jumps(before, point)), 0)
        # Where `before` is itself the one mistake, the values around it agree.
        if run > 1 and (
            index == 1 or kind.jumps(ordered[index - 2], ahead[0]) or kind.jumps(*ahead[run - 1 : run + 1])
        ):
            mistaken += ahead[:run]
            del ordered[index : index + run]
        index += 1
    chain = read_chain(ordered, kind)
    chain.skipped = sorted(chain.skipped + mistaken)
    return chain


def spans_a_day(first: MeterPoint, last: MeterPoint) -> bool:
    """Values that are closer speak only for the time between them."""
    return last.time_ms - first.time_ms >= _SHORTEST_DAY_MS


def _one_sender_at_a_time(points: list[MeterPoint]) -> list[MeterPoint]:
    """The engine's counter and the cluster's may differ. The lower address wins while it is in use."""
    sources = sorted({point.source for point in points})
    for source in sources[:-1]:
        if times := [point.time_ms for point in points if point.source == source]:
            points = [p for p in points if p.source <= source or not times[0] <= p.time_ms <= times[-1]]
    return points


def _fits_between(before: MeterPoint, point: MeterPoint, after: MeterPoint, kind: MeterKind) -> bool:
    """As nearly all do, which then need no closer look."""
    return point.source == after.source and not kind.jumps(before, point) and not kind.jumps(point, after)


def _is_lone_mistake(before: MeterPoint, point: MeterPoint, ahead: list[MeterPoint], kind: MeterKind) -> bool:
    ahead = [other for other in ahead if other.source == point.source]
    if not ahead or kind.jumps(before, ahead[0]):
        return False
    if kind.jumps(before, point):
        return True
    if not kind.jumps(point, ahead[0]):
        return False
    if len(ahead) == 1 or kind.jumps(point, ahead[1]):
        return True
    # Leaving out either of two values mends the chain: blame the one that is further out of line.
    return _out_of_line(before, point, ahead[0]) >= _out_of_line(point, ahead[0], ahead[1])


def _out_of_line(before: MeterPoint, point: MeterPoint, after: MeterPoint) -> float:
    share = (point.time_ms - before.time_ms) / max(1, after.time_ms - before.time_ms)
    return abs(point.value - before.value - share * (after.value - before.value))
