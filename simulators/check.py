"""`check`: one recording through the whole chain, as fast as it will go."""

import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from cleanhours.core.errors import UserError
from edge_agent.canbus.clock import RecordingClock
from edge_agent.j1939.frames import Frame
from edge_agent.logs import TimeBase, open_log
from edge_agent.metering.meter import Meter
from edge_agent.runtime.agent import Agent
from ingest.domain import fleet
from ingest.timeseries.writer import count_unwritten
from simulators.chain import Chain, running_chain, virtual_bus
from simulators.engine import EngineSpec, SimulatedEngine, work_shift
from simulators.playback import play
from simulators.services import get_json

SHIFT_S = 600
TIMEOUT_S = 120
MACHINE = "check"

# A recording says nothing of its engine's emissions, so the check borrows a published machine's:
# loader E15 and its filter, from Emisstar's report on the Croton site, 2005 to 2007.
_SITE = fleet.Site("check", "UTC")
_ENGINE = fleet.Engine(method="in-use", pm_g_h=10.9, nox_g_h=388.3, hc_g_h=7.2, co_g_h=126.8)
_FILTER = fleet.Device(MACHINE, "DPF", date(1999, 12, 31), pm_pct=99, nox_pct=0, hc_pct=52, co_pct=99)


def run_check(file: Path | None, embedded: bool) -> dict[str, Any]:
    """The API's report, with the kinds of broker and series store that were used."""
    with _recording(file) as (frames, start_s), running_chain(embedded=embedded) as chain:
        chain.add_machine(_SITE, fleet.Machine(MACHINE, _SITE.id, _ENGINE), _FILTER)
        config, home = chain.add_gateway(MACHINE)
        with Agent(config, home, RecordingClock()) as agent:
            play_to_agent(frames, agent, start_s)
            agent.close_record()
            _wait_for_receipts(chain, agent)
        _wait_for_series(chain)
        report: dict[str, Any] = _get(chain, "report")
        broker = "embedded" if chain.mosquitto is None else "mosquitto"
        return report | {"broker": broker, "series": chain.server.ingest.series.store}


def play_to_agent(frames: Iterable[Frame], agent: Agent, start_s: float = 0) -> None:
    """Returns once the agent has heard every frame."""
    abandon = threading.Event()
    with virtual_bus() as (machine_end, gateway_end), ThreadPoolExecutor(1) as pool:
        sent = pool.submit(play, frames, machine_end, speed=None, start_s=start_s, stop=abandon)
        heard_before = agent.frames
        try:
            agent.listen(gateway_end, lambda: sent.done() and agent.frames - heard_before >= sent.result())
        finally:
            abandon.set()


@contextmanager
def _recording(file: Path | None) -> Iterator[tuple[Iterable[Frame], float]]:
    """The frames, and what to add to their times to make them Unix time."""
    if file is None:
        yield SimulatedEngine(EngineSpec(), work_shift(SHIFT_S, seed=0)).frames(), time.time() - SHIFT_S
        return
    start_s = 0.0
    with open_log(file) as log:
        if log.times is TimeBase.NONE:
            raise UserError(f"{file} has no time stamps, so it holds no hours. Try 'cleanhours-agent scan'.")
        if log.times is TimeBase.RELATIVE:
            start_s = time.time() - max((frame[0] for frame in log), default=0)
    with open_log(file) as log:
        # A gateway listens to one channel, and two on one wire would talk over each other.
        channel = _engine_channel(file)
        yield (frame for frame in log if frame[1] == channel), start_s


def _engine_channel(file: Path) -> int:
    meter = Meter()
    with open_log(file) as log:
        for frame in log:
            meter.feed(*frame)
            if meter.decoder.senders.engine is not None:
                return frame[1]
    return 0


def _wait_for_receipts(chain: Chain, agent: Agent) -> None:
    deadline_s = time.monotonic() + TIMEOUT_S
    while True:
        is_settled = agent.uplink.wait_until_settled(1)
        if refused := _get(chain, "set-aside")["latest"]:
            raise UserError(f"The server refused {refused[0]['detail']}. Check the recording's time stamps.")
        if is_settled:
            return
        if time.monotonic() > deadline_s:
            raise UserError("The server did not confirm every record. See the messages above.")


def _wait_for_series(chain: Chain) -> None:
    writer = chain.server.ingest.writer
    deadline_s = time.monotonic() + TIMEOUT_S
    while writer is not None and count_unwritten(chain.server.database):
        if time.monotonic() > deadline_s:
            raise UserError(f"The series were not written. {writer.problem or ''} Try again with --embedded.")
        time.sleep(0.05)


def _get(chain: Chain, route: str) -> Any:
    return get_json(f"{chain.server.url}/api/v1/{route}", TIMEOUT_S)


def describe(report: dict[str, Any]) -> str:
    lines = [f"Broker: {report['broker']}. Series: {report['series']}."]
    for row in report["rows"]:
        fuel = "fuel unknown" if row["fuel_l"] is None else f"{row['fuel_l']:.5f} L of fuel"
        baseline_g, actual_g = (row[column]["pm"] * 1000 for column in ("baseline_kg", "actual_kg"))
        lines.append(
            f"{row['month']}: ran {row['hours']['total'] * 3600:,.2f} s, {fuel}. "
            f"PM {baseline_g:.4f} g without the filter, {actual_g:.4f} g with it."
        )
    if not report["rows"]:
        return f"{lines[0]}\nThe engine never ran. 'cleanhours-agent scan' tells what the recording holds."
    return "\n".join([*lines, "The PM figures use an example machine's factors, not this engine's."])
