"""A python-can plugin that reads frames from standard input, so that the real agent runs with no CAN driver.

A line is "TIME_S ID HEX". The agent's monotonic clock follows those times, so a month passes in seconds.
This runs inside the process that is weighed, and so imports nothing that the agent does not.
"""

import sys
import time
from pathlib import Path
from typing import Any

import can

from edge_agent.canbus import clock

INTERFACE = "piped"


def install(folder: Path) -> None:
    """python-can finds the plugin once `folder` is on PYTHONPATH."""
    info = folder / "piped_bus-0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: piped-bus\nVersion: 0\n")
    (info / "entry_points.txt").write_text(f"[can.interface]\n{INTERFACE} = {__name__}:PipedBus\n")


class PipedBus(can.BusABC):
    def __init__(self, channel: str, **options: Any) -> None:
        super().__init__(channel, **options)
        self._now_s = 0.0
        clock._monotonic_s = lambda: self._now_s

    def recv(self, timeout: float | None = None) -> can.Message | None:
        if not (line := sys.stdin.readline()):
            time.sleep(timeout or 0)
            return None
        time_s, can_id, data = line.split()
        self._now_s = float(time_s)
        return can.Message(self._now_s, int(can_id), data=bytes.fromhex(data))

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        raise can.CanOperationError("A pipe takes no frames.")
