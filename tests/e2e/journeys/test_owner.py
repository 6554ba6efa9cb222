import re

import pytest
from playwright.sync_api import expect

from tests.e2e.journeys.farms import tractor_of
from tests.e2e.journeys.steps import Visitor


def test_an_owner_goes_from_a_reading_to_an_issued_record_and_its_restatement(page, screen):
    tractor = tractor_of(screen)
    owner = Visitor(page, ("Neighbour", "Dozer", "Quarry"))
    owner.sign_in(f"{screen} owner")
    expect(page.locator("#machines tbody th a")).to_have_text([tractor])

    add_reading(owner, tractor, "2024-02-29", "1150")
    owner.follow("All its readings", "Meter readings")
    owner.follow("Correct 2024-02-29", "Meter readings")
    page.get_by_label("Hour meter").fill("1100")
    owner.submit("Save correction", "Meter readings")
    owner.follow("History of changes", "History of changes")
    latest = page.locator(".history li").first
    expect(latest).to_contain_text(f"By {screen} owner")
    expect(latest.locator("del")).to_have_text("1,150")
    expect(latest.locator("strong")).to_have_text("1,100")

    owner.follow("Enter", "Enter data")
    owner.follow("Upload a file", "Upload a file")
    rows = f"machine;time;hour_meter\n{tractor};2024-03-31;1200\n".encode()
    file = {"name": "march.csv", "mimeType": "text/csv", "buffer": rows}
    page.get_by_label("File", exact=True).set_input_files(file)
    owner.submit("Preview", "march.csv")
    expect(page.get_by_role("row", name="2024-03-31").get_by_role("cell").last).to_have_text("1200")
    assert page.request.get("/api/v1/report").json()["total"]["hours"]["total"] == pytest.approx(100)
    owner.submit("Confirm import", "Upload a file")
    owner.follow("Fleet", "Kept out of the air")
    expect(owner.reduced_pm()).to_have_text("7.200 kg")  # 200 h at 36 g/h

    owner.follow("Records", "Records")
    pdf = owner.download_pdf("PDF of the record")
    assert [text for text in (tractor, "200.0", "7.20", "Owner or operator") if text not in pdf] == []
    owner.follow(tractor, tractor)
    expect(page.locator(".headline")).to_contain_text("7.20 kg")
    owner.submit("Issue Jan 2024", "Issue with missing days?")  # Nothing has been read since March.
    owner.submit("Issue it incomplete", tractor)
    expect(page.get_by_text("Unchanged.")).to_be_visible()
    issued_pdf = owner.download_pdf("Download PDF")

    owner.follow("Fleet", "Kept out of the air")
    add_reading(owner, tractor, "2024-04-30", "1250")
    owner.follow("Records", "Records")
    owner.follow("No. ", tractor)
    expect(page.get_by_text("Restated.")).to_be_visible()
    expect(page.locator("#restatement")).to_contain_text(re.compile(r"7\.20\s*9\.00"))
    expect(page.locator(".headline")).to_contain_text("7.20 kg")
    assert owner.download_pdf("Download PDF") == issued_pdf

    for path in ("/machine", "/record", "/reading"):
        assert page.request.get(path, params={"machine": "Neighbour"}).status == 404


def add_reading(owner, tractor, day, hour_meter):
    page = owner.page
    owner.follow("Add reading", tractor)
    page.get_by_label("Date").first.fill(day)
    page.get_by_label("Hour meter").fill(hour_meter)
    owner.submit("Save reading", tractor)
    expect(page.get_by_text("Reading saved")).to_be_visible()
