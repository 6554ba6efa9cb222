import re
import threading
from datetime import date
from html import unescape

import pytest

from dashboard_api.runtime.app import create_app
from dashboard_api.services.view_cache import ViewCache
from ingest.domain.fleet import Device, Engine, Estimate, Machine, Site
from ingest.reports import recent
from ingest.store import registry, tables
from tests.support.web import client_for

ODD_SITE = '=1+1, Peña "Nº 2"\n<script>'


def add_trucks(database, count):
    """Truck N has run N hours, and its filter has caught 36 g in each. The odd ones are at the quarry."""
    with database.write() as connection:
        for site in ("Quarry", ODD_SITE):
            registry.put_site(connection, Site(site, "UTC"))
        for number in range(1, count + 1):
            name = f"Truck {number}"
            registry.put_machine(
                connection, Machine(name, (ODD_SITE, "Quarry")[number % 2], Engine(pm_g_h=40))
            )
            registry.change_entries(connection, added=[Device(name, "DPF", date(2020, 1, 1), pm_pct=90)])
            registry.change_entries(
                connection, added=[Estimate(name, date(2021, 1, 4), date(2021, 2, 9), number)]
            )


def names(response):
    return [unescape(name) for name in re.findall(r"Add reading for ([^\"]*)", response.text)]


def finish_background():
    for thread in threading.enumerate():
        if thread.name == "summaries":
            thread.join()


def test_the_fleet_and_its_sites_agree_with_the_report(backend):
    add_trucks(backend.database, 4)
    client = client_for(backend)
    fleet, report = client.get("/api/v1/fleet").json(), client.get("/api/v1/report").json()
    assert (fleet["total"], fleet["months"]) == (report["total"], report["rows"])
    assert fleet["total"]["reduced_kg"]["pm"] == pytest.approx(0.36)
    sites = {
        site["id"]: site["total"]["hours"]["total"] for site in client.get("/api/v1/sites").json()["items"]
    }
    assert sites == pytest.approx({"Quarry": 4, ODD_SITE: 6})
    page = client.get("/site", params={"site": ODD_SITE})
    assert names(page) == ["Truck 2", "Truck 4"]
    assert "<script>" not in page.text


def test_machines_are_searched_sorted_and_paged(backend):
    add_trucks(backend.database, 27)
    client = client_for(backend)
    client.get("/api/v1/report")
    assert names(client.get("/?page=2")) == names(client.get("/?page=99")) == ["Truck 26", "Truck 27"]
    assert names(client.get("/?q=QUARRY+2&sort=pm&descending=true")) == [
        f"Truck {n}" for n in (27, 25, 23, 21)
    ]
    assert "No machine matches" in client.get("/?q=%00").text
    found = client.get("/api/v1/fleet?sort=hours&descending=true&offset=1&limit=2").json()["machines"]
    assert ([one["id"] for one in found["items"]], found["total"]) == (["Truck 26", "Truck 25"], 27)


def test_a_viewer_sees_only_their_own_and_no_level_above_one_site(backend):
    add_trucks(backend.database, 4)
    assert "Table of sites" in client_for(backend).get("/").text
    owner = client_for(backend, "owner", "owner", ["Truck 1"])
    page = owner.get("/")
    assert names(page) == ["Truck 1"]
    assert "Table of sites" not in page.text
    assert owner.get("/api/v1/sites").json()["items"][0]["total"]["hours"]["total"] == pytest.approx(1)
    for path in ("/site", "/events/fleet", "/api/v1/fleet"):
        assert owner.get(path, params={"site": ODD_SITE}).status_code == 404
    page = client_for(backend, "monitor", "monitor", ["Quarry"]).get("/")
    assert "Truck 3" in page.text
    assert "Add reading" not in page.text


def test_the_most_urgent_alert_comes_first_and_sets_the_filter_health(backend):
    add_trucks(backend.database, 3)
    with backend.database.write() as connection:
        for number, kind in enumerate(("high_soot", "filter_fault", "service_due"), start=1):
            alert = {
                "machine": f"Truck {number}",
                "kind": kind,
                "subject": "",
                "text": f"({kind})",
                "opened_ms": 0,
            }
            connection.execute(tables.alerts.insert(), alert)
    client = client_for(backend)
    assert re.findall(r">\((\w+)\)<", client.get("/").text) == ["filter_fault", "high_soot", "service_due"]
    machines = client.get("/api/v1/fleet?sort=filter").json()["machines"]["items"]
    assert [one["health"] for one in machines] == ["fault", "high_soot", "no_data"]


def test_a_large_fleet_has_no_total_until_every_machine_is_worked_out(backend, monkeypatch):
    monkeypatch.setattr(recent, "_WAIT_S", 0)
    add_trucks(backend.database, 26)
    client = client_for(backend)
    fleet = client.get("/api/v1/fleet").json()
    assert (fleet["total"], fleet["pending"]) == (None, 26)
    assert {one["total"] for one in fleet["machines"]["items"]} == {None}
    finish_background()
    backend.shared = ViewCache()  # Or the view would rest for a moment.
    assert client.get("/api/v1/fleet").json()["total"]["hours"]["total"] == pytest.approx(26 * 27 / 2)


def test_the_background_does_nothing_once_the_server_stops(backend, monkeypatch):
    monkeypatch.setattr(recent, "_WAIT_S", 0)
    add_trucks(backend.database, 26)
    backend.stopping.set()
    assert "0 of 26 machines are done" in client_for(backend).get("/").text
    finish_background()
    with backend.database.read() as connection:
        assert connection.execute(tables.summaries.select()).all() == []


def test_a_machine_with_no_factor_is_named_and_only_its_totals_are_withheld(backend):
    add_trucks(backend.database, 2)
    with backend.database.write() as connection:
        registry.put_machine(connection, Machine("Odd", "Quarry", Engine("dozer")))
    client = client_for(backend)
    assert "Machine Odd" in client.get("/").text
    assert client.get("/api/v1/fleet").json()["total"] is None
    sites = client.get("/api/v1/sites").json()["items"]
    assert {site["id"]: site["total"] is None for site in sites} == {"Quarry": True, ODD_SITE: False}


def test_a_view_is_made_once_for_each_version():
    shared, made = ViewCache(), iter(range(9))
    asked = [("a", 1), ("a", 1), ("b", 1), ("a", 2)]
    assert [shared.get(key, version, made.__next__) for key, version in asked] == [0, 0, 1, 2]


def test_the_schema_holds_no_page(backend):
    assert {path.split("/")[1] for path in create_app(backend).openapi()["paths"]} == {"api"}
