from playwright.sync_api import expect

from ingest.domain.fleet import Engine, Machine, Site
from ingest.store import registry
from tests.support.office import PASSWORD


def test_an_owner_is_invited_and_signs_in_on_a_phone(page, chain):
    with chain.server.database.write() as connection:
        registry.put_site(connection, Site("Farm", "UTC"))
        for name in ("Tractor 1", "Tractor\n<2>", "Pump"):
            registry.put_machine(connection, Machine(name, "Farm", Engine(method="in-use", pm_g_h=1)))
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto("/users/new")
    page.get_by_label("Name").fill("Peña")
    page.get_by_role("searchbox").fill("tractor")
    page.get_by_role("button", name="Tick all shown").click()
    page.get_by_role("button", name="Add and get their link").click()
    link = page.locator("#secret").inner_text()

    referers = []
    page.on("request", lambda request: referers.append(request.headers.get("referer", "")))
    page.goto(link)
    page.get_by_label("Password", exact=True).fill(PASSWORD)
    page.get_by_label("Password again").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Account").click()
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_text("The demo signs you in by itself")).to_be_visible()
    assert [referer for referer in referers if "code=" in referer] == []

    page.goto("/sign-in?next=/account")
    page.get_by_label("Name").fill("peña")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_text("Signed in as Peña, an owner")).to_be_visible()
    machines = page.request.get("/api/v1/machines").json()["items"]
    assert {machine["id"] for machine in machines} == {"Tractor 1", "Tractor\n<2>"}
