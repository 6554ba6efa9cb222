"""Every page of the table of routes, in Chromium at a phone's width."""

import re
import socket
import threading
from datetime import date
from importlib.resources import files
from urllib.parse import urlencode

import pytest
import uvicorn
from playwright.sync_api import expect

from dashboard_api.auth.viewer import SESSION_COOKIE
from ingest.domain.fleet import Estimate
from ingest.store import registry
from tests.support import route_rows, routes
from tests.support.office import quick_hashing
from tests.support.world import World

NOT_PAGES = ("/api/", "/events/", *routes.FILES)
FAULTS = """async () => {
  const runOnly = axe._audit.rules
    .filter((rule) => rule.enabled !== false && ["serious", "critical"].includes(rule.impact))
    .filter((rule) => !rule.tags.includes("experimental") && !rule.tags.includes("deprecated"))
    .map((rule) => rule.id);
  const { violations } = await axe.run({ runOnly, resultTypes: ["violations"], preload: false });
  const faults = violations.map((one) => `${one.id}: ${one.nodes[0].html} ${one.nodes[0].failureSummary}`);
  const { scrollWidth, clientWidth } = document.documentElement;
  return scrollWidth > clientWidth ? [...faults, `${scrollWidth} px wide`] : faults;
}"""


@pytest.fixture(scope="module")
def world(new_sender):
    with quick_hashing(), new_sender() as sender:
        world = World(sender)
        with world.database.write() as connection:
            registry.change_entries(
                connection, added=[Estimate("Roller 7", date(2024, 1, 1), date(2024, 1, 31), 80)]
            )
        yield world
        world.close()


@pytest.fixture(scope="module")
def pages(world):
    """Who opens each address."""
    found = {}
    for row in (*routes.ROWS, *(row for module in route_rows.modules() for row in module.ROWS)):
        if row.method == "GET" and not row.path.startswith(NOT_PAGES):
            who = "nobody" if row.admits == routes.ANYONE else "admin"
            found[f"{row.path}?{urlencode(row.request(world, who)['params'], doseq=True)}"] = who
    return found


@pytest.fixture(scope="module")
def url(world, pages):
    stopping = world.client.app.state.backend.stopping = threading.Event()
    server = uvicorn.Server(uvicorn.Config(world.client.app, log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        stopping.set()
        server.should_exit = True
        thread.join()


@pytest.fixture
def phone(browser, url):
    with browser.new_context(base_url=url, viewport={"width": 360, "height": 740}) as context:
        yield context


def become(context, world, url, who):
    context.clear_cookies()
    if who in world.sessions:
        context.add_cookies([{"name": SESSION_COOKIE, "value": world.sessions[who], "url": url}])


@pytest.mark.timeout(400)
def test_no_page_has_a_serious_fault_of_accessibility_or_scrolls_sideways(world, pages, url, phone):
    phone.add_init_script(path=files("axe_playwright_python") / "axe.min.js")
    page, faults = phone.new_page(), {}
    for address, who in pages.items():
        become(phone, world, url, who)
        answer = page.goto(address)
        assert answer.ok, address
        if address == "/docs?":
            page.wait_for_selector(".opblock-summary")
        if answer.headers["content-type"].startswith("text/html") and "<html" in answer.text():
            faults[address] = page.evaluate(FAULTS)
    page.evaluate("document.body.insertAdjacentHTML('beforeend', '<img src=/static/icon.svg width=500>')")
    assert [fault.split(":")[0] for fault in page.evaluate(FAULTS)] == [
        "image-alt",
        "500 px wide",
    ]  # Both checks work.
    assert {"/?", "/sign-in?", "/account?"} <= faults.keys()
    assert not any(faults.values()), "\n".join(f"{at} {one}" for at, own in faults.items() for one in own)


@pytest.mark.parametrize(
    ("address", "period"),
    [("/record?machine=Roller 7&from=2024-01&to=2024-01", "Jan 2024"), ("/machine?machine=Roller 7", "2024")],
)
def test_a_phone_shows_estimated_hours_without_scrolling(world, url, phone, address, period):
    become(phone, world, url, "admin")
    page = phone.new_page()
    page.goto(address)
    box = page.get_by_role("rowheader", name=re.compile(rf"^{period} 80\.0\sh estimated")).bounding_box()
    assert 0 < box["x"] < box["x"] + box["width"] < 360


def test_signing_out_in_another_tab_leads_to_signing_in(world, url, phone):
    become(phone, world, url, "monitor")
    live, other = phone.new_page(), phone.new_page()
    warnings = []
    live.expose_function("warned", lambda: warnings.append(True))
    live.goto("/alerts")
    expect(live.locator("#connection")).to_have_text("Live")
    live.evaluate("""() => {
      const lost = document.getElementById("lost");
      new MutationObserver(() => lost.hidden || warned()).observe(lost, { attributes: true });
    }""")
    other.goto("/account")
    other.get_by_role("button", name="Sign out").click()
    expect(live).to_have_url(f"{url}/sign-in?next=%2Falerts")
    assert warnings == []
