"""The resident set of the real `cleanhours-agent run`: with TLS, and through a month with no network."""

import os
import socket
import sqlite3
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from statistics import median

from benchmarks.figure import Figure, Target
from benchmarks.plan import Plan, require
from benchmarks.workloads import piped_bus
from benchmarks.workloads.memory import memory_mb
from benchmarks.workloads.secured_server import SecuredServer, environment, wait_until
from edge_agent.config import CONFIG_NAME, ServerConfig
from edge_agent.outbox.outbox import OUTBOX_NAME
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine
from simulators.services import LOOPBACK

THIN_EDGE_MB = 34 * 2**20 / 1e6
SHIFT_MINUTES = 480
DAYS = 30

_DAY_S = 86_400
_STEP_S = 6  # Under the 10 s after which a value is unknown.
_ENGINE_SPEED_PGN = 61444
_TRANSPORT_FORMATS = (0xEB, 0xEC)

Minute = list[tuple[int, int, str]]  # (second, identifier, data)


class _AgentProcess:
    def __init__(self, process: subprocess.Popen[str], home: Path, minutes: list[Minute]) -> None:
        self._process, self._home, self._minutes = process, home, minutes

    def work(self, start_s: int, minutes: int) -> None:
        """Returns once the records of that time are in the outbox."""
        wanted = self.count("true") + minutes - 1  # The last is still open.
        assert self._process.stdin is not None
        self._process.stdin.writelines(
            f"{start_s + 60 * minute + second} {can_id} {data}\n"
            for minute in range(minutes)
            for second, can_id, data in self._minutes[minute % len(self._minutes)]
        )
        self._process.stdin.flush()
        wait_until(lambda: self.count("true") >= wanted, "the agent saved too few records")

    def wait_until_settled(self) -> None:
        wait_until(lambda: not self.count("settled_ms IS NULL"), "records got no receipt", pause_s=0.05)

    def count(self, condition: str) -> int:
        require(self._process.poll() is None, f"the agent ended: {(self._home / 'log').read_text()}")
        uri = f"{(self._home / OUTBOX_NAME).as_uri()}?mode=ro"
        with suppress(sqlite3.OperationalError), closing(sqlite3.connect(uri, uri=True)) as outbox:
            return int(outbox.execute(f"SELECT count(*) FROM records WHERE {condition}").fetchone()[0])
        return 0  # It has yet to make the file.

    def memory_mb(self, kind: str = "VmRSS") -> float:
        return memory_mb(self._process.pid, kind)


def measure(plan: Plan) -> Iterator[Figure]:
    days, shift_minutes = (2, 10) if plan.is_quick else (DAYS, SHIFT_MINUTES)
    minutes = _thinned_minutes(1 if plan.is_quick else 10)
    piped_bus.install(plan.folder)
    server = SecuredServer(plan.folder)
    with server.mosquitto, server.ingesting():
        online_mb, private_mb = [], []
        for run in range(plan.runs):
            home = plan.folder / f"gateway-{run}"
            with _agent(home, server.add_gateway(home, server.mosquitto.port), minutes) as agent:
                for minute in range(0, min(60, shift_minutes), 2):
                    agent.work(60 * minute, 2)
                    agent.wait_until_settled()
                online_mb.append(agent.memory_mb("VmHWM"))
                private_mb.append(agent.memory_mb("RssAnon"))
        yield Figure(
            "Agent memory, running with TLS",
            "MB",
            online_mb,
            more_is_better=False,
            baseline=[THIN_EDGE_MB],
            baseline_name="thin-edge.io's quoted 34 MiB, not measured here",
            must=Target(64),
            aim=Target(40),
            workload="the peak resident set of 'cleanhours-agent run' over a simulated hour, with receipts",
            details={"of which not shared with files (MB)": median(private_mb)},
        )
        yield from _month_offline(server, plan.folder / "away", minutes, days, shift_minutes)


def _month_offline(
    server: SecuredServer, home: Path, minutes: list[Minute], days: int, shift_minutes: int
) -> Iterator[Figure]:
    with socket.socket() as nobody:
        nobody.bind((LOOPBACK, 0))  # It never listens, so every connection is refused.
        config = server.add_gateway(home, nobody.getsockname()[1])
        with _agent(home, config, minutes) as agent:
            by_day_mb = []
            for day in range(days):
                for hour_start in range(0, shift_minutes, 60):
                    agent.work(day * _DAY_S + 60 * hour_start, min(60, shift_minutes))
                by_day_mb.append(agent.memory_mb())
            waiting = agent.count("settled_ms IS NULL")
    require(waiting >= days * shift_minutes - 1, "the outbox does not hold the month")
    yield Figure(
        "Agent memory, growth over a month with no network",
        "MB",
        [by_day_mb[-1] - by_day_mb[0]],
        more_is_better=False,
        must=Target(1),
        workload=f"one process, {days} simulated days, {waiting:,} records",
        details={f"after day {day + 1} (MB)": by_day_mb[day] for day in (0, days // 2, days - 1)},
    )
    with _agent(home, config.model_copy(update={"broker": server.broker}), minutes) as agent:
        wait_until(lambda: agent.count("settled_ms IS NOT NULL") >= waiting, "the month was not settled", 0.1)
        peak_mb = agent.memory_mb("VmHWM")
    yield Figure(
        "Agent memory, peak while it sends that month",
        "MB",
        [peak_mb],
        more_is_better=False,
        must=Target(64),
        workload=f"{waiting:,} records over TLS, until all have a receipt",
    )


@contextmanager
def _agent(home: Path, config: ServerConfig, minutes: list[Minute]) -> Iterator[_AgentProcess]:
    (home / CONFIG_NAME).write_text(
        f'[bus]\ninterface = "{piped_bus.INTERFACE}"\n'
        f'[server]\ngateway = "{config.gateway}"\nbroker = "{config.broker}"\nkey = "{config.key}"\n'
    )
    path = os.pathsep.join(map(str, (home.parent, Path(__file__).parents[2])))
    with (
        (home / "log").open("w") as log,
        subprocess.Popen(
            [Path(sys.executable).with_name("cleanhours-agent"), "run", "--wait-for-bus"],
            env=environment(CLEANHOURS_HOME=str(home), PYTHONPATH=path),
            stdin=subprocess.PIPE,
            stderr=log,
            text=True,
        ) as process,
    ):
        try:
            yield _AgentProcess(process, home, minutes)
        finally:
            process.terminate()


def _thinned_minutes(count: int) -> list[Minute]:
    """A working engine's frames: its speed every few seconds, and each other group once a minute."""
    kept: list[dict[tuple[int, int], str]] = [{} for _ in range(count)]
    for time_s, _, can_id, data in SimulatedEngine(
        EngineSpec(has_scr=True), [Phase(Activity.WORK, 60 * count)]
    ).frames():
        minute, second = divmod(int(time_s), 60)
        if minute < count and can_id >> 16 & 0xFF not in _TRANSPORT_FORMATS:
            is_speed = can_id >> 8 & 0xFFFF == _ENGINE_SPEED_PGN
            kept[minute][second - second % _STEP_S if is_speed else 30, can_id] = data.hex()
    return [sorted((*when, data) for when, data in frames.items()) for frames in kept]
