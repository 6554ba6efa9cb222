"""The agent's time. Durations come from a monotonic clock; dates come from an anchor, once there is one."""

import time
from pathlib import Path
from typing import Protocol

from cleanhours.core.ids import random_id

MAX_ROUND_TRIP_MS = 10_000  # A slower receipt says too little about when the server wrote it.
ANCHOR_TOLERANCE_MS = 10_000  # Within this the anchor stays, so that records join end to end.

_BOOT_ID_FILE = Path("/proc/sys/kernel/random/boot_id")


class Clock(Protocol):
    boot: str
    anchor_ms: int | None

    def now_s(self, frame_timestamp_s: float | None = None) -> float | None:
        """Monotonic time, for a frame with this stamp or for no frame. None if there is none to tell."""

    def system_time_ms(self, monotonic_ms: int) -> int:
        """What the system clock makes of a monotonic time."""

    def hear_server(self, server_time_ms: int, round_trip_ms: int) -> None:
        """A signed receipt has just come."""


class BootClock:
    """For a live bus. It takes no time from frame stamps, which follow a clock that can step."""

    def __init__(self, trust_system_clock: bool = False) -> None:
        self.anchor_ms: int | None = None
        self._trust_system_clock = trust_system_clock
        try:
            self.boot = _BOOT_ID_FILE.read_text().replace("-", "")[:16]
        except OSError:
            self.boot = random_id()

    def now_s(self, frame_timestamp_s: float | None = None) -> float:
        return _monotonic_s()

    def system_time_ms(self, monotonic_ms: int) -> int:
        offset_ms = round((time.time() - _monotonic_s()) * 1000)
        if self._trust_system_clock and self.anchor_ms is None:
            self.anchor_ms = offset_ms
        return monotonic_ms + offset_ms

    def hear_server(self, server_time_ms: int, round_trip_ms: int) -> None:
        if round_trip_ms > MAX_ROUND_TRIP_MS:
            return
        anchor_ms = server_time_ms + round_trip_ms // 2 - round(_monotonic_s() * 1000)
        if self.anchor_ms is None or abs(anchor_ms - self.anchor_ms) > ANCHOR_TOLERANCE_MS:
            self.anchor_ms = anchor_ms


class RecordingClock:
    """For a recording played at any speed: each frame's stamp is true Unix time."""

    def __init__(self) -> None:
        self.boot = random_id()
        self.anchor_ms: int | None = 0

    def now_s(self, frame_timestamp_s: float | None = None) -> float | None:
        return frame_timestamp_s

    def system_time_ms(self, monotonic_ms: int) -> int:
        return monotonic_ms

    def hear_server(self, server_time_ms: int, round_trip_ms: int) -> None:
        """The server's today says nothing about when the recording was made."""


def _monotonic_s() -> float:
    # Linux's boot time goes on during suspend; its plain monotonic clock does not.
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()
