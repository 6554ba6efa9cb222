"""Stretches whose hours are known only as a sum, and were spread evenly."""

from bisect import bisect_left
from collections.abc import Iterable

from ingest.hours.meters import MeterSegments
from ingest.hours.timeline import Slot, Timeline


class Outages:
    """Those between two of the bus's meter values, and `others`, if they hold any spread hours."""

    def __init__(
        self, timeline: Timeline, bus_meter: MeterSegments, others: Iterable[tuple[int, int]] = ()
    ) -> None:
        extents_ms = [(earlier.time_ms, later.time_ms) for earlier, later in bus_meter.pairs()]
        self._extents_ms: list[tuple[int, int]] = []
        for start_ms, end_ms in sorted([*extents_ms, *others]):
            if spread_h(timeline.between(start_ms, end_ms)):
                if self._extents_ms and start_ms < self._extents_ms[-1][1]:
                    start_ms, until_ms = self._extents_ms.pop()
                    end_ms = max(end_ms, until_ms)
                self._extents_ms.append((start_ms, end_ms))

    def around(self, time_ms: int) -> tuple[int, int] | None:
        index = bisect_left(self._extents_ms, (time_ms,)) - 1
        return self._extents_ms[index] if index >= 0 and time_ms < self._extents_ms[index][1] else None


def spread_h(slots: list[Slot]) -> float:
    return sum(slot.meter_h + slot.telematics_h for slot in slots)
