"""Time stamps that do not say all: gaps, clocks that wrap, and dates with no zone."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise

SECONDS_PER_DAY = 86_400
_MIN_RISING_SHARE_OF_CLOCK = 0.75
_COMPARED_STRETCHES = 32


def are_gaps(stamps: Sequence[float], *, header_says_so: bool = False) -> bool:
    """Tell the time since the line before from the time since the start, which print alike."""
    if all(earlier <= later for earlier, later in pairwise(stamps)):
        # Gaps that never shrink come only from a steady sender: 0, then one value over and over.
        if header_says_so:
            return len(set(stamps)) < 3
        return len(stamps) > 2 and stamps[0] == 0 and stamps[1] == stamps[-1]
    if header_says_so and len(stamps) < _COMPARED_STRETCHES:
        return True
    # A clock climbs, though two buses may swap neighbours and joined logs start again.
    stride = max(1, len(stamps) // _COMPARED_STRETCHES)
    rises = [earlier < later for earlier, later in zip(stamps, stamps[stride:], strict=False)]
    return sum(rises) < _MIN_RISING_SHARE_OF_CLOCK * len(rises)


def wall_clock_s(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: int = 0) -> float:
    """As though it were UTC. Raises ValueError if there is no such time."""
    return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()


class WrappingClock:
    """Places the stamps of a clock that starts again each period, as a time of day does.

    The first stamp is put in the period from `start_s`. A step back of up to `slack_s` is no new period.
    """

    def __init__(self, period_s: float, start_s: float | None = None, slack_s: float | None = None) -> None:
        self._period_s = period_s
        self._slack_s = period_s / 24 if slack_s is None else slack_s
        self._last_s = start_s
        self._shift_s: float | None = 0.0 if start_s is None else None

    def place(self, stamp_s: float) -> float:
        earliest_s = stamp_s if self._last_s is None else self._last_s - self._slack_s
        if self._shift_s is None or stamp_s + self._shift_s < earliest_s:
            self._shift_s = math.ceil((earliest_s - stamp_s) / self._period_s) * self._period_s
        self._last_s = stamp_s + self._shift_s
        return self._last_s
