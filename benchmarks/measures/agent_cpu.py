"""The CPU that the agent takes at a recording's own pace, with its outbox, TLS and a server that answers.

The agent and the baseline each have a process and a socket pair, and hear the same frames at the
same time. A run is an equal part of the recording. Linux only.
"""

import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks.figure import Figure, Target, times
from benchmarks.plan import Plan, require
from benchmarks.workloads.paired_socket import packed
from benchmarks.workloads.recordings import main_recording
from benchmarks.workloads.secured_server import PATIENCE_S, SecuredServer, environment
from cleanhours.core.time import now_ms
from edge_agent.canbus.interface import kernel_filters
from edge_agent.config import CONFIG_NAME
from edge_agent.j1939.frames import Frame
from edge_agent.metering.meter import Meter
from ingest.store import records, registry
from ingest.store.database import Database

_QUICK_S = 0.5
_LAST_FRAME_S = 0.3  # For both sides to read it.
_DAY_MS = 86_400_000


class _Listener:
    def __init__(self, process: subprocess.Popen[str], sender: socket.socket) -> None:
        self._process, self._sender = process, sender

    def send(self, frame: bytes) -> None:
        # A bus does not wait. The pair queues about as many frames as a CAN socket does by default.
        with suppress(BlockingIOError):
            self._sender.send(frame, socket.MSG_DONTWAIT)

    def cpu_s(self) -> float:
        """Of all its threads, by the clock that clock_getcpuclockid(3) would name."""
        return time.clock_gettime(~self._process.pid << 3 | 2)

    def stop(self) -> int:
        """Returns how many frames it heard."""
        self._process.send_signal(signal.SIGINT)
        return int(self._process.communicate(timeout=PATIENCE_S)[0])


def measure(plan: Plan) -> Iterator[Figure]:
    recording, filters = main_recording(plan), kernel_filters(Meter().decoder.pgns)
    duration_s = _QUICK_S if plan.is_quick else recording.duration_s
    first_s = recording.frames[0][0] + (recording.duration_s / 2 if plan.is_quick else 0)
    frames = [
        (time_s - first_s, channel, can_id, data)
        for time_s, channel, can_id, data in recording.frames
        if 0 <= time_s - first_s < duration_s
        and any(can_id & each["can_mask"] == each["can_id"] for each in filters)
    ]
    server, home = SecuredServer(plan.folder), plan.folder / "gateway"
    with server.mosquitto, server.ingesting():
        config = server.add_gateway(home, server.mosquitto.port)
        (home / CONFIG_NAME).write_text(
            f'[server]\ngateway = "{config.gateway}"\nbroker = "{config.broker}"\nkey = "{config.key}"\n'
        )
        with (
            _listener("workloads.paired_agent", home) as agent,
            _listener("baselines.receive_loop", home) as loop,
        ):
            ours, theirs = _play(frames, duration_s / plan.runs, plan.runs, agent, loop)
            time.sleep(_LAST_FRAME_S)
            lost = len(frames) - agent.stop()
            require(loop.stop() == len(frames), "the receive loop lost frames")
    running_s, fuel_l = _stored_totals(server.home)
    if not plan.is_quick:
        recording.check("the agent", 1, running_s, fuel_l)
    workload = f"{recording.name}: the {len(frames):,} frames that the filters pass in {duration_s:.1f} s"
    yield Figure(
        "Agent CPU at a recording's pace",
        "% of a core",
        ours,
        more_is_better=False,
        baseline=theirs,
        baseline_name="python-can's receive loop alone",
        must=Target(5),
        aim=times(1 / 1.2),  # At most 1.2 times the baseline's CPU.
        workload=workload,
        details={"running time at the server (s)": running_s, "fuel at the server (L)": fuel_l},
    )
    yield Figure(
        "Frames lost meanwhile", "frames", [lost], more_is_better=False, must=Target(0), workload=workload
    )


def _play(frames: list[Frame], part_s: float, parts: int, *listeners: _Listener) -> list[list[float]]:
    """Each listener's share of a core in each part, in percent."""
    shares: list[list[float]] = [[] for _ in listeners]
    start_s = time.monotonic()

    def wait_until(time_s: float) -> None:
        time.sleep(max(0.0, start_s + time_s - time.monotonic()))

    for part in range(parts):
        before_s = [listener.cpu_s() for listener in listeners]
        for time_s, _, can_id, data in frames:
            if time_s // part_s == part:
                wait_until(time_s)
                for listener in listeners:
                    listener.send(packed(can_id, data))
        wait_until((part + 1) * part_s)
        for listener, own, spent_s in zip(listeners, shares, before_s, strict=True):
            own.append(100 * (listener.cpu_s() - spent_s) / part_s)
    return shares


@contextmanager
def _listener(module: str, home: Path) -> Iterator[_Listener]:
    sender, receiver = socket.socketpair(type=socket.SOCK_DGRAM)
    with (
        sender,
        receiver,
        subprocess.Popen(
            [sys.executable, "-m", f"benchmarks.{module}", str(receiver.fileno())],
            cwd=Path(__file__).parents[2],
            env=environment(CLEANHOURS_HOME=str(home)),
            pass_fds=[receiver.fileno()],
            stdout=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        try:
            require(process.stdout is not None and process.stdout.readline() != "", f"{module} did not start")
            yield _Listener(process, sender)
        finally:
            process.kill()


def _stored_totals(server_home: Path) -> tuple[float, float]:
    with Database.scratch(server_home) as database, database.read() as connection:
        (machine,) = registry.load_machines(connection)
        stored = [dated.measurement for dated in records.between(connection, machine, 0, now_ms() + _DAY_MS)]
    return sum(each.running_ms for each in stored) / 1000, sum(each.fuel_l or 0.0 for each in stored)
