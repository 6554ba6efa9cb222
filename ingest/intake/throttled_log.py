"""A log that a flood of bad messages cannot fill."""

import logging
import time
from collections import Counter
from collections.abc import Callable

LINES_A_MINUTE = 10


class ThrottledLog:
    """So many lines a minute of each kind. The kinds must be few."""

    def __init__(self, log: logging.Logger, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._log, self._clock_s = log, clock_s
        self._since_s = clock_s()
        self._lines: Counter[str] = Counter()

    def warn(self, kind: str, text: str, error: Exception | None = None) -> None:
        if self._clock_s() - self._since_s >= 60:
            self._since_s, self._lines = self._clock_s(), Counter()
        self._lines[kind] += 1
        if self._lines[kind] < LINES_A_MINUTE:
            self._log.warning("%s", text, exc_info=error)
        elif self._lines[kind] == LINES_A_MINUTE:
            self._log.warning("%s More of this kind are only counted, for up to a minute.", text)
