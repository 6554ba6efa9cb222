from datetime import datetime

import pytest
from playwright.sync_api import expect

from cleanhours.core.time import now_ms
from ingest.domain.fleet import Reading
from ingest.imports.columns import TableKind
from ingest.imports.forms import enter
from ingest.store import registry
from tests.support.web import sign_in

MACHINE = 'Peña "Nº 2"'
COUNT_TAPS = (
    "addEventListener('pointerdown', () => sessionStorage.taps = +(sessionStorage.taps ?? 0) + 1, true)"
)


def test_an_owner_on_a_phone_types_a_reading_in_three_taps_and_uploads_a_file(page, chain):
    database = chain.server.database
    enter(database, TableKind.MACHINES, None, {"id": MACHINE, "timezone": "Asia/Tokyo", "pm_g_h": "40"})
    enter(database, TableKind.READINGS, MACHINE, {"time": "2024-05-01", "hour_meter": "1200"})
    sign_in(page, chain.server, "owner", "owner", [MACHINE])
    page.set_viewport_size({"width": 360, "height": 640})
    page.add_init_script(COUNT_TAPS)

    def readings():
        with database.read() as connection:
            return registry.load_entries(connection, Reading, MACHINE)

    page.goto("/")
    page.get_by_role("link", name="Add reading").click()
    expect(page.get_by_text("Last reading: 1,200 h")).to_be_visible()
    page.get_by_label("Hour meter").click()
    page.keyboard.type("1234.5")
    expect(page.get_by_role("button", name="Save reading")).to_be_in_viewport()
    page.get_by_role("button", name="Save reading").click()
    expect(page.get_by_text("Reading saved")).to_be_visible()
    assert page.evaluate("sessionStorage.taps") == "3"
    latest = readings()[-1]
    assert latest.hour_meter == 1234.5
    assert datetime.fromisoformat(f"{latest.time}+09:00").timestamp() == pytest.approx(
        now_ms() / 1000, abs=1800
    )

    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_text("Undone.")).to_be_visible()
    page.goto("/upload")
    rows = f"machine;time;hour_meter\n{MACHINE};6/7/2024;1300\n".encode()
    page.get_by_label("File", exact=True).set_input_files(
        {"name": "a.csv", "mimeType": "text/csv", "buffer": rows}
    )
    page.get_by_role("button", name="Preview").click()
    page.get_by_label("Order of dates").select_option(label="Day first")
    page.get_by_role("button", name="Preview again").click()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("button", name="Confirm import").click()
    expect(page.get_by_text("1 added")).to_be_visible()
    assert [str(reading.time) for reading in readings()] == ["2024-05-01", "2024-07-06"]


def test_a_back_dated_reading_keeps_its_date_after_back(page, chain):
    database = chain.server.database
    enter(database, TableKind.MACHINES, None, {"id": "T9", "timezone": "Asia/Tokyo", "pm_g_h": "40"})
    sign_in(page, chain.server, "owner", "owner", ["T9"])
    page.goto("/reading?machine=T9")
    page.locator("[name=time]").fill("2024-05-01")
    for meter in ("100", "101"):
        page.get_by_label("Hour meter").fill(meter)
        with page.expect_navigation():
            page.get_by_role("button", name="Save reading").click()
        if meter == "100":
            page.go_back()
    expect(page.get_by_text("already such an entry for 2024-05-01")).to_be_visible()
    with database.read() as connection:
        assert [str(one.time)[:10] for one in registry.load_entries(connection, Reading, "T9")] == [
            "2024-05-01"
        ]
