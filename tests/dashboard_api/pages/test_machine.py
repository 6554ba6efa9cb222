import html
import re
from datetime import date, datetime

import pytest

from ingest.domain.fleet import Device, Engine, Estimate, Machine, Maintenance
from ingest.store import registry, tables
from tests.support.sender import MACHINE, record
from tests.support.web import client_for

ODD_NAME = '<script>=1+1, Peña "Nº 2"\n&'


def words(answer):
    assert answer.status_code == 200
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", answer.text)).split())


def enter(sender, machine, *entries):
    with sender.database.write() as connection:
        if machine:
            registry.put_machine(connection, machine)
        for entry in entries:
            registry.change_entries(connection, added=[entry])


def test_a_machine_with_no_gateway_has_its_months_and_their_working_whatever_its_name(sender, client):
    enter(
        sender,
        Machine(ODD_NAME, "Quarry", Engine(pm_g_h=10)),
        Device(ODD_NAME, "DPF", date(2024, 1, 1), pm_pct=85),
        Estimate(ODD_NAME, date(2024, 3, 4), date(2024, 3, 8), 40),
        Maintenance(ODD_NAME, date(2024, 3, 6), ODD_NAME, 120, ODD_NAME),
    )
    page = client.get("/machine", params={"machine": ODD_NAME})
    assert "March 2024 40.0 40.0 40.0 400.0 g 60.00 g 340.0 g" in words(page)
    assert "<script>" not in page.text
    assert not re.search("Engine now|Recorded on the bus|Work from torque", page.text)
    assert "Nothing covers 15 working day(s) from 2024-03-11 to 2024-03-29" in page.text
    (link,) = set(re.findall('href="(/working[^"]*)"', page.text))
    working = words(client.get(html.unescape(link)))
    assert "40 h / 5 working days = 8.0000 h a day" in working
    assert (
        "PM actual 10 g/h \N{MULTIPLICATION SIGN} 40 h \N{MULTIPLICATION SIGN} (1 \N{MINUS SIGN} 0.85) 0.06"
        in working
    )


def test_a_measured_machine_shows_idling_work_and_its_estimate_beside_the_measurement(sender, client):
    sender.send(*(record(seq, idle_ms=15_000, work_kwh=0.5) for seq in range(120)))
    enter(sender, None, Estimate(MACHINE, date(2024, 3, 4), date(2024, 3, 4), 8))
    page = words(client.get("/machine", params={"machine": MACHINE}))
    assert "Idling took 25%" in page
    assert "Hours 8.0 h 2.0 h" in page
    assert "75% less than estimated" in page
    assert "60.0 kWh in 2.0 h" in page


def test_faults_are_in_words_and_only_those_of_a_fitted_part_void_credit(sender, client):
    sender.send(record(0, faults=[(0, 4795, 31, False), (0, 4364, 18, False), (3, 4795, 2, True)]))
    with sender.database.write() as connection:
        alert = {"machine": MACHINE, "kind": "high_soot", "subject": "", "text": "At 120%.", "opened_ms": 0}
        connection.execute(tables.alerts.insert().values(alert))
    page = words(client.get("/machine", params={"machine": MACHINE}))
    assert "High soot. At 120%." in page
    assert "Particulate filter missing Voids credit SPN 4795, FMI 31" in page
    assert "SCR conversion: too low SPN 4364" in page
    assert "ambiguous layout Ambiguous: voids nothing" in page


@pytest.mark.parametrize(
    "moment", [date(1900, 1, 1), date(2199, 12, 31), datetime.fromisoformat("2020-06-01T08:30")]
)
def test_the_time_line_takes_any_date(sender, client, moment):
    old, new = Engine(pm_g_h=9, rated_hp=90), Engine(fuel="electric")
    enter(sender, Machine("Pump", "Quarry", new, old, moment), Maintenance("Pump", moment, "Greased"))
    page = words(client.get("/machine", params={"machine": "Pump"}))
    assert "Repower New engine 90 hp, diesel → electric" in page
    assert "No hours yet" in page


@pytest.mark.parametrize(
    ("month", "status"), [("0000-01", 200), ("9999-12", 200), ("2024-13", 422), ("", 422)]
)
def test_the_working_of_a_month_with_nothing_or_of_no_month(client, month, status):
    for path in ("/working", "/api/v1/working"):
        assert client.get(path, params={"machine": MACHINE, "month": month}).status_code == status


def test_someone_elses_machine_is_not_found(backend):
    stranger = client_for(backend, "owner", "owner")
    for path in (
        "/machine",
        "/machine/series",
        "/events/machine",
        "/working",
        "/api/v1/working",
        "/api/v1/timeline",
    ):
        assert stranger.get(path, params={"machine": MACHINE, "month": "2024-03"}).status_code == 404, path


def test_every_link_on_the_page_leads_somewhere(sender, client):
    sender.send(record(0))
    page = client.get("/machine", params={"machine": MACHINE}).text
    links = {html.unescape(link) for link in re.findall('href="(/[^"]*=[^"]*)"', page)}
    assert {"/record", "/reading", "/changes", "/enter/ects"} <= {link.partition("?")[0] for link in links}
    assert [link for link in links if client.get(link).status_code != 200] == []


@pytest.mark.parametrize(
    ("tier", "name"), [("0", "Tier 0"), ("4i", "Tier 4 Interim"), ("4f", "Tier 4 Final")]
)
def test_a_tier_is_named_as_on_the_emission_label(sender, client, tier, name):
    enter(sender, Machine("Pump", "Quarry", Engine(pm_g_h=9, rated_hp=90, tier=tier)))
    assert f"90 hp, diesel, {name}" in words(client.get("/machine", params={"machine": "Pump"}))
