from playwright.sync_api import expect

from tests.e2e.journeys.steps import Visitor

# A form that posts, a link to one, and a site that is not the monitor's.
FORBIDDEN = ('method="post"', 'href="/enter', 'href="/reading', 'href="/upload', "Neighbour", "Farm")


def test_a_monitor_traces_a_figure_from_the_fleet_to_a_pdf_and_can_change_nothing(page):
    monitor = Visitor(page, ())
    monitor.sign_in("monitor")
    monitor.forbidden += FORBIDDEN
    monitor.arrive("Kept out of the air")
    expect(monitor.reduced_pm()).to_have_text("12.60 kg")  # 350 h at 36 g/h
    expect(page.locator("#attention")).to_contain_text("Service due")

    monitor.tab_to(page.get_by_role("searchbox"))
    page.keyboard.type("doz")
    monitor.press_enter("Kept out of the air")
    expect(page.locator("#machines tbody th a")).to_have_text(["Dozer"])

    monitor.follow("Quarry", "Quarry")
    expect(monitor.reduced_pm()).to_have_text("10.80 kg")
    monitor.tab_to(page.locator("#machines").get_by_role("link", name="Dozer"))
    monitor.press_enter("Dozer")
    expect(monitor.reduced_pm()).to_have_text("7.200 kg")

    monitor.tab_to(page.get_by_role("link", name="February 2024"))
    monitor.press_enter("February 2024")
    expect(page.get_by_role("row", name="PM baseline").get_by_role("cell")).to_have_text(
        ["40 g/h \N{MULTIPLICATION SIGN} 200 h", "8"]
    )
    expect(page.get_by_role("navigation", name="Main").locator("[aria-current]")).to_have_text("Fleet")

    monitor.follow("Alerts", "Alerts")
    expect(page.get_by_role("listitem")).to_contain_text(["Ash cleaning is due: 200 h have been run since"])
    monitor.follow("Closed", "Alerts")
    expect(page.get_by_text("No alert has closed yet")).to_be_visible()

    monitor.follow("Fleet", "Kept out of the air")
    monitor.follow("Quarry", "Quarry")
    monitor.follow("Site report", "Quarry")
    expect(page.locator(".headline")).to_contain_text("10.80 kg")
    pdf = monitor.download_pdf("Download PDF")
    assert "10.80" in pdf
    assert "Approved by" in pdf

    assert page.request.get("/reading?machine=Dozer").status == 403
    assert page.request.get("/site?site=Farm").status == 404
