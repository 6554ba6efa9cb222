"""The time as a poll sees it, and its waits."""

import threading

from cleanhours.core.time import now_ms, to_datetime
from ingest.feeds.errors import StoppingError

DAY_MS = 86_400_000


class Clock:
    def __init__(self) -> None:
        self.stopping = threading.Event()

    def now_ms(self) -> int:
        return now_ms()

    def wait(self, seconds: float) -> None:
        if self.stopping.wait(seconds):
            raise StoppingError


def time_text(time_ms: int) -> str:
    return f"{to_datetime(time_ms):%Y-%m-%d %H:%M} UTC"
