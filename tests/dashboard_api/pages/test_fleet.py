import re
import time
from datetime import date
from urllib.parse import urlencode

import httpx2
from playwright.sync_api import expect

from cleanhours.protocol.record import EngineState, Measurement
from ingest.domain.fleet import Device, Engine, Estimate, Machine, Site
from ingest.store import records, registry
from simulators.chain import running_chain

QUARRY, TUNNEL = Site("Quarry", "UTC", working_days="all"), Site("A tunnel", "UTC", working_days="all")
ENGINE = Engine("dozer", pm_g_h=40, nox_g_h=900, hc_g_h=10)
FITTED = date(2020, 1, 1)
CHART = "canvas => Chart.getChart(canvas).data.datasets.map(set => set.data)"


def add_filtered(chain, name, site=QUARRY):
    chain.add_machine(site, Machine(name, site.id, ENGINE), Device(name, "DPF", FITTED, pm_pct=90, nox_pct=5))


def estimate(chain, name, hours, month=1):
    with chain.server.database.write() as connection:
        registry.change_entries(
            connection, added=[Estimate(name, date(2021, month, 1), date(2021, month, 28), hours)]
        )


def observe(chain, name, ended_s_ago, **measured):
    """Stores 36 s of running, which is 0.01 h."""
    measurement = Measurement(
        start_ms=round((time.time() - ended_s_ago - 36) * 1000),
        duration_ms=36_000,
        running_ms=36_000,
        engine=EngineState.RUNNING,
        **measured,
    )
    with chain.server.database.write() as connection:
        records.add(connection, name, [records.NewRecord(name, "run", ended_s_ago, measurement, 0)])


def tile(page, pollutant):
    return page.locator(f"[data-pollutant={pollutant}]")


def cell(page, name, label):
    return page.locator("#machines tr").filter(has_text=name).locator(f"[data-label='{label}']")


def test_figures_equal_those_worked_by_hand(chain, page):
    add_filtered(chain, "Dozer")
    chain.add_machine(QUARRY, Machine("Loader", QUARRY.id, Engine("loader", pm_g_h=20, nox_g_h=300)))
    estimate(chain, "Dozer", 100)
    estimate(chain, "Loader", 50, month=3)
    page.goto("/")

    # PM: 100 h x 40 g/h + 50 h x 20 g/h is 5 kg, and the filter takes 90% of the dozer's 4 kg.
    expect(tile(page, "pm")).to_contain_text("3.600 kg 72% below baseline Baseline 5.000 kg Actual 1.400 kg")
    expect(tile(page, "nox")).to_contain_text("4.500 kg 4.3% below baseline Baseline 105.0 kg")
    expect(tile(page, "hc")).to_contain_text("partial")
    expect(tile(page, "co").locator(".figure")).to_have_text("no factor")
    expect(tile(page, "rog")).to_have_count(0)
    expect(page.locator(".summary")).to_contain_text("150.0 h of engine time, 0% measured")
    expect(cell(page, "Dozer", "PM reduced")).to_have_text("3.600 kg")
    expect(page.get_by_text("Simulated", exact=True)).to_be_visible()

    page.get_by_role("radio", name="PM").press("ArrowRight")
    hours, actual, baseline = page.locator("canvas").evaluate(CHART)
    assert (hours, baseline, actual) == ([100, None, 50], [90, None, 15], [85.5, None, 15])
    page.get_by_role("radio", name="Cumulative").check()
    assert page.locator("canvas").evaluate(CHART) == [[100, 100, 150], [85.5, 85.5, 100.5], [90, 90, 105]]
    page.get_by_role("radio", name="Table").check()
    expect(page.locator("#history tbody tr:visible").first).to_have_text(
        "2021-03 150.0 5.000 1.400 105.000 100.500 1.000 1.000"
    )


def test_reductions_grow_with_no_reload_while_a_search_is_typed(chain, page):
    add_filtered(chain, "Old", TUNNEL)
    estimate(chain, "Old", 500)
    add_filtered(chain, "Dozer")
    chain.add_gateway("Dozer")
    page.goto("/")
    search = page.get_by_role("searchbox")
    search.press_sequentially("qua")

    observe(chain, "Dozer", 36, fuel_l=0.25)
    expect(tile(page, "pm").locator(".ticker")).to_contain_text("0.360 g")
    values = {"dpf_soot_pct": 42, "dpf_regenerating": 1}
    observe(chain, "Dozer", 0, fuel_l=0.25, values=values)
    expect(tile(page, "pm").locator(".ticker")).to_contain_text("0.720 g")
    expect(tile(page, "pm").locator(".figure")).to_have_text("18.00 kg")
    expect(cell(page, "Quarry", "State")).to_have_text("Running")
    expect(cell(page, "Quarry", "Filter")).to_have_text("Soot 42% Regenerating")

    page.keyboard.type("rry\n")
    expect(page.locator("#machines bdi")).to_have_text(["Dozer"])
    expect(search).to_have_value("quarry")
    page.get_by_role("link", name="A tunnel").click()
    expect(page.locator("h1")).to_have_text("A tunnel")
    expect(page.locator("#machines bdi")).to_have_text(["Old"])


def test_a_fault_voids_credit_only_where_the_part_is_fitted(chain, page):
    add_filtered(chain, "Dozer")
    chain.add_machine(QUARRY, Machine("Bare", QUARRY.id, ENGINE))
    for name in ("Dozer", "Bare"):
        chain.add_gateway(name)
        observe(chain, name, 0, faults=((0, 4795, 31, False),))
    page.goto("/")
    expect(cell(page, "DPF", "Filter")).to_have_text("Fault voids credit: SPN 4795")
    expect(cell(page, "DPF", "PM reduced")).to_have_text("0 g")
    expect(cell(page, "Bare", "Filter")).to_contain_text("no data")  # It has no filter, and so no alert.


def test_an_increase_is_shown_as_one(chain, page):
    chain.add_machine(QUARRY, Machine("Pump", QUARRY.id, Engine(rog_g_h=15), Engine(rog_g_h=10), FITTED))
    estimate(chain, "Pump", 100)
    page.goto("/")
    expect(tile(page, "rog")).to_contain_text("\N{MINUS SIGN}500.0 g ▲ 50% above baseline")


def test_an_empty_fleet_says_what_to_do_and_names_stay_text(chain, page):
    response = page.goto("/")
    assert response.headers["content-security-policy"].startswith("default-src 'self';")
    expect(page.get_by_role("link", name="Upload a list")).to_have_attribute("href", "/upload?kind=machines")
    names = ["<script>", "<script>alert(1)</script>", 'Peña "Nº 2"']
    site = Site("\"'><img src=x>\n\ndata: 1", "UTC")
    for name in names:
        add_filtered(chain, name, site)

    for show in (lambda: None, lambda: page.goto(f"/site?{urlencode({'site': site.id})}")):
        show()
        expect(page.locator("#machines bdi")).to_have_text(names)
        expect(page.locator("main script, main img")).to_have_count(0)
    expect(page.locator("h1")).to_have_text(site.id)


def test_a_phone_can_sort_page_and_add_a_reading(chain, page):
    for number in range(1, 27):
        add_filtered(chain, f"Truck {number}", QUARRY if number % 2 else TUNNEL)
    estimate(chain, "Truck 7", 10)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto("/")
    page.get_by_role("link", name="Next").click()
    expect(page.locator("#machines bdi")).to_have_text(["Truck 26"])
    page.get_by_role("link", name="Hours", exact=True).click()
    expect(page.locator("#machines bdi").first).to_have_text("Truck 7")
    reading = page.get_by_role("link", name="Add reading for Truck 7")
    expect(reading).to_have_attribute("href", "/reading?machine=Truck+7")
    assert reading.bounding_box()["height"] >= 44
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_stopping_ends_the_stream_and_the_page_says_so(browser):
    with browser.new_context() as context, httpx2.Client(trust_env=False, timeout=30) as client:
        page = context.new_page()
        with running_chain(embedded=True) as chain:
            page.goto(chain.server.url)
            expect(page.get_by_role("status")).to_have_text("Live")
            events = client.send(client.build_request("GET", f"{chain.server.url}/events/fleet"), stream=True)
            lines = events.iter_lines()
            assert "No machines yet" in next(lines)
        # A stream that the server had to cut off would raise here.
        assert set(lines) <= {"", "data: null"}
        expect(page.get_by_role("alert")).to_have_text(re.compile("^Lost the server"))
