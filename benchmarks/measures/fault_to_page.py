"""From a DM1 frame on a virtual bus, through the agent, Mosquitto and the server, to a page in Chromium."""

import random
import shutil
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import repeat
from statistics import median

import can
from playwright.sync_api import Page, sync_playwright

from benchmarks.figure import Figure, Target, p95
from benchmarks.plan import Plan, require
from cleanhours.core.errors import UserError
from dashboard_api.pages.rendering import link
from edge_agent.runtime.agent import Agent
from ingest.domain.fleet import Engine, Machine, Site
from simulators import engine
from simulators.chain import Chain, running_chain, virtual_bus
from simulators.engine.messages import DM1, encode_dm1
from simulators.playback import play

FAULTS_A_RUN = 20
MACHINE = "Loader"
PAUSE_S = (0.2, 0.45)  # At random, so that faults fall at every phase of the agent's and the server's loops.

_DM1_FROM_ENGINE = 0x18000000 | DM1 << 8
_FIRST_SPN = 6000
# The time is taken in the page, as the DOM changes. Both clocks are this computer's.
_SHOWN_AT_MS = """text => { window.shownAtMs = new Promise((resolve, reject) => {
  const region = document.querySelector("[data-stream]");
  if (region.textContent.includes(text)) reject(new Error(`${text} was shown before it was sent`));
  setTimeout(() => reject(new Error(`${text} was never shown`)), 30000);
  new MutationObserver((_, observer) => {
    if (!document.getElementById("faults").textContent.includes(text)) return;
    resolve(Date.now());
    observer.disconnect();
  }).observe(region, { subtree: true, childList: true, characterData: true });
}) }"""


def measure(plan: Plan) -> Iterator[Figure]:
    chromium = shutil.which("chromium")
    if chromium is None:
        raise UserError("chromium is not on PATH. Install it.")
    count, rng = 3 if plan.is_quick else FAULTS_A_RUN, random.Random(0)
    with (
        running_chain() as chain,
        _working_machine(chain) as bus,
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium) as browser,
    ):
        require(chain.mosquitto is not None, "mosquitto is not on PATH")
        page = browser.new_page()
        page.goto(chain.server.url + link("/machine", machine=MACHINE))
        page.get_by_text("Live from the bus").wait_for()
        page.locator("#connection.running").wait_for()
        runs = [
            [_delay_s(bus, page, _FIRST_SPN + run * count + number, rng) for number in range(count)]
            for run in range(plan.runs)
        ]
    delays_s = [delay_s for run in runs for delay_s in run]
    yield Figure(
        "Fault on the bus to the open page, p95",
        "s",
        [p95(run) for run in runs],
        more_is_better=False,
        must=Target(2),
        aim=Target(0.5),
        workload=f"{count} faults a run, on a working engine whose page is open; all on loopback",
        details={"median_s": median(delays_s), "longest_s": max(delays_s), "faults": len(delays_s)},
    )


def _delay_s(bus: can.BusABC, page: Page, spn: int, rng: random.Random) -> float:
    page.evaluate(_SHOWN_AT_MS, f"SPN {spn}, FMI 31")
    time.sleep(rng.uniform(*PAUSE_S))
    sent_s = time.time()
    bus.send(can.Message(sent_s, _DM1_FROM_ENGINE, data=encode_dm1({(spn, 31): 1})))
    return float(page.evaluate("window.shownAtMs")) / 1000 - sent_s


@contextmanager
def _working_machine(chain: Chain) -> Iterator[can.BusABC]:
    """The machine's end of the bus. The engine sends all but DM1, at its real rates."""
    chain.add_machine(Site("Quarry", "UTC"), Machine(MACHINE, "Quarry", Engine(pm_g_h=12)))
    working = engine.SimulatedEngine(engine.EngineSpec(), repeat(engine.Phase(engine.Activity.WORK, 60)))
    frames = (frame for frame in working.frames() if frame[2] >> 8 & 0xFFFF != DM1)
    stop = threading.Event()
    with (
        virtual_bus() as (machine_end, gateway_end),
        Agent(*chain.add_gateway(MACHINE)) as agent,
        ThreadPoolExecutor(2) as pool,
    ):
        playing = pool.submit(play, frames, machine_end, start_s=time.time(), stop=stop)
        listening = pool.submit(agent.listen, gateway_end, playing.done)
        try:
            yield machine_end
        finally:
            stop.set()
        playing.result()
        listening.result()
