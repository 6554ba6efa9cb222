"""From a simulated bus, through a real agent and broker, to an open page."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date

from playwright.sync_api import expect

from cleanhours.core.time import now_ms
from cleanhours.protocol.mqtt_link import MqttLink
from dashboard_api.pages.rendering import link
from edge_agent.runtime.agent import Agent
from ingest.domain import fleet
from ingest.store import records
from simulators.chain import virtual_bus
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine
from simulators.playback import play
from tests.support.servers import PATIENCE_S, wait_until
from tests.support.web import sign_in

MACHINE = '<script>=1+1, Peña "Nº 2"\nB'
DPF_MISSING = (4795, 31)


@contextmanager
def working_machine(chain, filter_lost):
    """Its gateway has records of the usual 60 s."""
    site = fleet.Site("Quarry", "America/Denver")
    device = fleet.Device(MACHINE, "DPF", date(2020, 1, 1), pm_pct=90)
    chain.add_machine(site, fleet.Machine(MACHINE, site.id, fleet.Engine(pm_g_h=12)), device)

    def phases():
        while True:
            yield Phase(Activity.WORK, 1, (DPF_MISSING,) if filter_lost.is_set() else ())

    stop = threading.Event()
    with (
        virtual_bus() as (machine_end, gateway_end),
        Agent(*chain.add_gateway(MACHINE)) as agent,
        ThreadPoolExecutor(2) as pool,
    ):
        frames = SimulatedEngine(EngineSpec(), phases()).frames()
        playing = pool.submit(play, frames, machine_end, start_s=time.time(), stop=stop)
        listening = pool.submit(agent.listen, gateway_end, playing.done)
        try:
            yield
        finally:
            stop.set()
        playing.result()
        listening.result()


@contextmanager
def kinds_on_the_broker(chain):
    kinds = []
    tap = MqttLink(
        chain.server.ingest.broker,
        "cleanhours/#",
        lambda name, _: kinds.append(name.split("/")[-1]),
        remedy="",
    )
    tap.start()
    try:
        assert tap.up.wait(PATIENCE_S)
        yield kinds
    finally:
        tap.stop()


def test_values_tick_and_a_lost_filter_shows_before_any_record_holds_it(chain, page):
    filter_lost = threading.Event()
    with kinds_on_the_broker(chain) as kinds, working_machine(chain, filter_lost):
        wait_until(lambda: "status" in kinds)  # Unasked: the engine has started.
        assert "watch" not in kinds

        sign_in(page, chain.server, "owner", "owner", [MACHINE])
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(link("/machine", machine=MACHINE))
        page.evaluate("window.isFirstLoad = true")
        expect(page.locator("#health")).to_contain_text("No filter fault")
        expect(page.locator("#basis")).to_contain_text("Live from the bus")
        speed = page.locator("#live-engine_speed_rpm dd")
        for _ in range(2):
            expect(speed).not_to_have_text(speed.inner_text())

        filter_lost.set()
        expect(page.locator("#faults")).to_contain_text("Particulate filter missing")
        expect(page.locator("#health")).to_contain_text("voids credit")
        with chain.server.database.read() as connection:
            stored = [each.measurement for each in records.between(connection, MACHINE, 0, now_ms())]
        assert stored
        assert not any(measurement.faults for measurement in stored)

        page.get_by_label("Field").select_option("fuel_l")
        page.get_by_label("Day", exact=True).press("Space")
        expect(page.locator("#plot")).to_contain_text("Fuel used (L), as the sum of each 5 minutes")
        page.get_by_label("Day", exact=True).press("ArrowLeft")
        expect(page.locator("#plot")).to_contain_text("as the sum of each minute")
        assert page.evaluate("Chart.getChart(document.querySelector('canvas')).data.datasets[0].data.length")
        assert page.evaluate("window.isFirstLoad && document.documentElement.scrollWidth <= innerWidth")

        page.locator("#months tbody td a").first.click()
        expect(page.get_by_role("heading", name="With ECT")).to_be_visible()
