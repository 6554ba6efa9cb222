"""A tractor's repower on a phone, from an empty project to the packet."""

import re
from hashlib import sha256

import pytest
from playwright.sync_api import expect

from dashboard_api.auth.users import Role
from dashboard_api.runtime.server import Server
from ingest.domain.fleet import Engine, Machine, Site
from ingest.settings import Settings
from ingest.store import registry
from ingest.store.database import Database
from tests.e2e.journeys.steps import Visitor
from tests.support.nrcs372.pdfs import page_texts, pdf_of
from tests.support.nrcs372.pictures import jpeg
from tests.support.web import sign_in

TRACTOR, PROJECT, SERIAL = "Tractor 7", "Repower <b>", "RG6466-001"
PHOTOGRAPH = jpeg(size=(640, 480), orientation=6)


@pytest.fixture
def server(tmp_path):
    with Database(tmp_path) as database, database.write("admin") as connection:
        registry.put_site(connection, Site("River Farm", "America/Phoenix"))
        engine = Engine(type="tractor", engine_year=1985, rated_hp=150)
        registry.put_machine(connection, Machine(TRACTOR, "River Farm", engine))
    with Server(Settings.model_construct(home=tmp_path, port=0, broker_port=0)) as server:
        yield server


class Farmer(Visitor):
    def open(self, section):
        self.follow(re.compile(rf"(Edit|Continue)\s+{section}"), section)

    def field(self, name):
        return self.page.locator(f'main [name="{name}"]')

    def enter(self, typed=(), chosen=()):
        for name, text in dict(typed).items():
            self.field(name).fill(text)
        for name, value in dict(chosen).items():
            self.field(name).select_option(value)

    def save(self, heading=PROJECT):
        self.submit(re.compile(r"^Save$"), heading)

    def fill_in(self, section, typed=(), chosen=()):
        self.open(section)
        self.enter(typed, chosen)
        self.save()

    def attach(self, label, name, content, heading):
        self.page.get_by_label(label).set_input_files({"name": name, "mimeType": "", "buffer": content})
        self.submit("Attach", heading)
        expect(self.page.get_by_text("Attached 1 file.")).to_be_visible()
        self.follow("Back to the project", PROJECT)

    def download(self, name):
        with self.page.expect_download() as download:
            self.page.get_by_role("link", name=name).click()
        return page_texts(download.value.path().read_bytes())


@pytest.mark.parametrize("screen", ["phone"])
def test_a_farmer_goes_from_an_empty_project_to_the_packet(page, server):
    page.set_viewport_size({"width": 390, "height": 740})
    farmer = Farmer(page, ())
    sign_in(page, server, "farmer", Role.OWNER, [TRACTOR])
    page.goto("/")
    farmer.follow("NRCS 372", "NRCS 372 projects")
    farmer.submit("Start project", "Project 1")
    farmer.fill_in("About the project", {"name": PROJECT, "producer": "The producer", "farm": "River Farm"})
    propose(farmer)
    assess(farmer)
    plan(farmer)

    sign_in(page, server, "clerk", Role.ADMIN)
    farmer.follow("Read the plans", "Plans and specifications")
    farmer.enter({"decided_by": "The field office", "signed_by": "The producer", "decided_on": "2023-12-01"})
    farmer.submit("Record acceptance", "Plans and specifications")
    expect(page.get_by_text("Frozen.")).to_be_visible()
    farmer.follow(PROJECT, PROJECT)
    farmer.fill_in("Installation", {"installed_on": "2023-12-31", "serial": "PE6068-777"})
    farmer.follow("Compare with the machine's entry", f"The entry of {TRACTOR}")
    farmer.submit("Update the machine", f"The entry of {TRACTOR}")

    sign_in(page, server, "farmer", Role.OWNER)
    farmer.follow(PROJECT, PROJECT)
    dispose(farmer)
    expect(page.locator("#step-installation")).to_contain_text("No hour meter reading on 2023-12-31")
    farmer.follow("Enter that day's hour meter", TRACTOR)
    page.go_back()
    farmer.follow(TRACTOR, TRACTOR)
    for day, hour_meter in (("2023-12-31", "0"), ("2024-07-01", "300")):
        farmer.follow(re.compile("Add (a )?reading"), TRACTOR)
        page.get_by_label("Date").first.fill(day)
        page.locator("input[type=time]").fill("17:00")
        page.get_by_label("Hour meter").fill(hour_meter)
        farmer.submit("Save reading", TRACTOR)
        farmer.follow("Back to the fleet", "Kept out of the air")
    farmer.follow("NRCS 372", "NRCS 372 projects")
    farmer.follow(PROJECT, PROJECT)
    expect(page.get_by_text("9 of 9 steps done")).to_be_visible()
    read_packet(farmer.download("Download the packet"))


def propose(farmer):
    old = {"old.year": "1985", "old.make": "Deere", "old.model": "6466", "old.serial": SERIAL}
    half = old | {"equipment_type": "tractor", "annual_hours": "800", "old.rated_hp": "one fifty"}

    def expect_it_kept():
        assert {name: farmer.field(name).input_value() for name in half} == half

    farmer.open("Proposal")
    farmer.enter(half)
    farmer.save("Proposal")
    expect(farmer.page.get_by_role("alert")).to_contain_text("Not saved yet")
    expect(farmer.page.locator("[aria-invalid=true]")).to_have_attribute("name", "old.rated_hp")
    expect_it_kept()

    farmer.submit("Save as draft", PROJECT)
    expect(farmer.page.locator("#calculation")).to_contain_text("There is none")
    farmer.open("Proposal")
    expect(farmer.page.get_by_text("This is your draft")).to_be_visible()
    expect_it_kept()
    farmer.enter({"old.rated_hp": "150", "new.year": "2024", "new.rated_hp": "160", "cost_usd": "46000"})
    farmer.save()
    expect(farmer.page.locator("#calculation")).to_contain_text("0.9472")


def assess(farmer):
    answers = dict.fromkeys(("mainly_agricultural", "under_conservation_plan", "in_working_order"), "yes")
    farmer.fill_in("Eligibility", {"months_in_state": "240"}, answers)
    found = {
        "narrative": "It starts cold.\nIt pulls a full load.",
        "certified_by": "The producer",
        "certified_on": "2023-11-02",
        "vin_or_model": "4650",
        "location_and_use": "Tillage on the river fields.",
        "years_at_location": "20",
        "scrapping_place": "The county's scrap yard",
    }
    farmer.fill_in("Site assessment", found)
    heading = "Photographs of the existing engine"
    farmer.follow("Photographs", heading)
    farmer.attach("Take a photograph", "engine.jpg", PHOTOGRAPH, heading)


def plan(farmer):
    written = {
        "work": "Fit a Tier 4 Final engine.",
        "disposal_requirements": "A dismantler scraps it.",
        "records_required": "Hours and fuel, for five years.",
    }
    farmer.fill_in("Specifications", written)
    service = {"services.0.work": "Oil change", "services.0.interval_hours": "500"}
    farmer.fill_in("Operation and maintenance", {"operation": "As the maker says."} | service)


def dispose(farmer):
    scrapped = {"disposed_on": "2024-01-20", "dismantler": "The scrap yard"}
    farmer.fill_in("Disposal", scrapped, {"method": "dismantler", "no_parts_reused": "yes"})
    farmer.follow("Evidence", "Dismantler's receipt")
    farmer.attach("Or choose files", "receipt.pdf", pdf_of("One engine, scrapped"), "Dismantler's receipt")
    (certificate,) = farmer.download("Certificate to sign")
    assert f"Engine serial number {SERIAL} Date of destruction 2024-01-20" in certificate


def read_packet(pages):
    """By Tables 1, 3 and 4, NOx was 10.23 x 150 x 0.7 = 1,074.15 g/h, and is 0.26 x 160 x 0.7 = 29.12.

    At 800 h and 907,200 g a ton, that is 0.9472 and 0.0257 tons. The readings cover 183 of 2024's 366 days,
    for which half of 0.92154 tons was promised. Their 300 h reduced 300 x 1,045.03 / 907,200 tons.
    """
    cover, text = pages[0], " ".join(pages)
    assert re.search(r"NOx 0\.9472 0\.0257 0\.9215 97\.3% [\d.]+ 0\.4608 0\.3456\*", cover)
    assert PROJECT in cover
    assert "Recorded as accepted by The field office on 2023-12-01" in cover
    assert "Incomplete" not in cover
    assert f"Serial number {SERIAL} Time stamp Taken 2023-11-02 09:30" in text
    assert sha256(PHOTOGRAPH).hexdigest() in text
    assert "Due in 200.0 h" in text
    assert "entry differs" not in text
    assert "One engine, scrapped" in pages[-1]
    assert f"Page {len(pages)} of {len(pages)}" in pages[-1]
