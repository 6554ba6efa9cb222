"""A machine with every source of hours has the same figures wherever they are shown.

It emits 12 g of PM an hour, of which its filter removes 90%. Its 2024 has 20 h estimated in January, 30 h
read in February, 2 h observed and 3 h on the bus's meter in March, and 45 h from its maker in April.
That is 100 h, 1.2 kg of baseline and 1.08 kg reduced. Only the 2 h have fuel: 30 L.
"""

import csv
import html
import io
import json
import re
from datetime import UTC, date, datetime

import pytest

from cleanhours.core.time import now_ms
from dashboard_api.services.history import hours_history
from ingest.domain.fleet import Engine, Estimate, Machine, Reading
from ingest.domain.hour_sources import SOURCES
from ingest.domain.telematics import AssetData, AssetHeader, CounterValue
from ingest.store import tables
from ingest.store.lifecycle import revoke_gateway
from ingest.store.telematics.documents import MakersDocument
from ingest.store.telematics.intake import store_telematics
from tests.dashboard_api.pages.test_machine import ODD_NAME, enter, words
from tests.support.documents import client_for, get, pdf_text
from tests.support.sender import DAY_MS, GATEWAY, HOUR_MS, MACHINE, MISSING, STATUS_TOPIC, record, status
from tests.support.world import StopsAfterOneEvent

HOURS = {"observed": 2, "meter": 3, "telematics": 45, "reported": 30, "estimated": 20}
MONTHS = {"2024-01": 20, "2024-02": 30, "2024-03": 5, "2024-04": 45}
AN_HOUR = {"duration_ms": HOUR_MS, "running_ms": HOUR_MS, "fuel_l": 15}


@pytest.fixture
def client(backend):
    return client_for(backend)


@pytest.fixture
def every_source(sender):
    sender.send(
        record(0, hour_meter=[(0, 1030, 0), (HOUR_MS, 1031, 0)], **AN_HOUR),
        record(1, start_ms=DAY_MS, hour_meter=[(0, 1034, 0), (HOUR_MS, 1035, 0)], **AN_HOUR),
    )
    readings = Reading(MACHINE, date(2024, 1, 31), 1000), Reading(MACHINE, date(2024, 2, 29), 1030)
    enter(sender, None, Estimate(MACHINE, date(2024, 1, 8), date(2024, 1, 12), 20), *readings)
    values = tuple(CounterValue(datetime(2024, 4, day, tzinfo=UTC), h) for day, h in ((2, 1035), (20, 1080)))
    with sender.database.write() as connection:
        told = AssetData(AssetHeader(equipment_id=MACHINE), values, (), {})
        store_telematics(connection, MakersDocument("Fleet/1", b"", now_ms(), "maker"), [told])


def drawn(page, name):
    return json.loads(html.unescape(re.search(f"data-{name}='(.*?)'", page.text)[1]))


def rows_of(answer):
    return list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"), newline="")))


def streamed(backend, client):
    backend.stopping = StopsAfterOneEvent()
    event = json.loads(get(client, "/events/machine", machine=MACHINE).text.removeprefix("data: "))
    return " ".join(re.sub("<[^>]*>", " ", event).split())


def test_chart_table_tile_csv_pdf_and_api_agree(every_source, client):
    assert set(HOURS) == set(SOURCES)
    page, fleet = get(client, "/machine", machine=MACHINE), get(client, "/")
    for chart in (
        page,
        get(client, "/machine/series", machine=MACHINE, **{"from": "2024-01-01", "to": "2024-12-31"}),
    ):
        assert {
            one["name"]: sum(filter(None, one["hours"])) for one in drawn(chart, "hours")["sources"]
        } == HOURS
    by_day = get(client, "/machine/series", machine=MACHINE, **{"from": "2024-02-01", "to": "2024-04-30"})
    assert "80.0 h from 2024-02-01 to 2024-04-30, by day" in words(by_day)
    chart = drawn(fleet, "chart")
    assert dict(zip(chart["months"], chart["hours"]["monthly"], strict=True)) == MONTHS

    assert "100.0 h from 2024-01-01 to 2024-04-30, by month" in words(page)
    assert (
        "2024 100.0 2.0 3.0 45.0 30.0 20.0 100.0 30.00 L for 2% of the hours 1.200 kg 120.0 g 1.080 kg"
        in words(page)
    )
    assert "100.0 h 80% 1.080 kg" in words(fleet)
    for text in map(words, (page, fleet)):
        assert "100.0 h of engine time, 80% measured" in text
        assert "1.080 kg 90% below baseline Baseline 1.200 kg Actual 120.0 g" in text
        assert "Fuel 30.00 L for 2% of the hours" in text

    span = {"machine": MACHINE, "to": "2024-04"}
    for path, query in (("fleet/file", {}), ("record/file", span | {"format": "csv"})):
        rows = rows_of(get(client, f"/api/v1/{path}", **query))
        sums = {name: sum(float(row[f"hours_{name}"] or 0) for row in rows) for name in HOURS}
        assert sums == pytest.approx(HOURS)
        assert sum(float(row["reduced_pm_kg"] or 0) for row in rows) == pytest.approx(1.08)
    pdf = pdf_text(get(client, "/api/v1/record/file", **span, format="pdf").content)
    assert re.search(r"Total Partly, \S+ d 100.0 2.0 3.0 45.0 30.0 20.0", pdf)
    assert "Total 1.20 0.120 1.08" in pdf
    for path in ("report", "fleet"):
        total = get(client, f"/api/v1/{path}").json()["total"]
        assert {name: total["hours"][name] for name in HOURS} == pytest.approx(HOURS)
        assert (total["reduced_kg"]["pm"], total["fuel_l"]) == pytest.approx((1.08, 30))


def test_pages_are_in_each_persons_units(every_source, sender, client):
    get(client, "/"), get(client, "/machine", machine=MACHINE)  # What these keep must not serve the next.
    client.put("/api/v1/account/units", json={"units": "us"}).raise_for_status()
    for page in (get(client, "/"), get(client, "/machine", machine=MACHINE)):
        assert "2.381 lb 90% below baseline" in words(page)
        assert "Fuel 7.925 gal" in words(page)
        assert not re.search(r"\d (kg|g|L)\b|, kg", words(page))
    assert "Fuel used (gal)" in get(client, "/machine/series", machine=MACHINE, field="fuel_l").text
    link = html.unescape(re.search('href="(/api/v1/fleet/file[^"]*)"', get(client, "/").text)[1])
    assert float(rows_of(client.get(link))[0]["fuel_gal"]) == pytest.approx(7.925, abs=1e-3)


def test_the_fleets_csv_follows_the_search_and_keeps_text_as_text(sender, client):
    for name in ("=1+1", ODD_NAME):
        enter(sender, Machine(name, "Quarry", Engine(pm_g_h=1), contractor="@Acme"))
    rows = rows_of(get(client, "/api/v1/fleet/file", q="acme", sort="name"))
    assert [(row["machine"], row["contractor"], row["fuel_l"]) for row in rows] == [
        (ODD_NAME, "'@Acme", ""),
        ("'=1+1", "'@Acme", ""),
    ]


def test_today_the_tiles_and_a_faults_cost_are_live(sender, backend, client):
    sender.send(record(0, faults=MISSING, **AN_HOUR), record(1, start_ms=HOUR_MS, faults=(), **AN_HOUR))
    page = words(get(client, "/machine", machine=MACHINE))
    assert "Today No hours on record" in page
    assert "Particulate filter missing (SPN 4795) 1.0 h , in March 2024 PM 10.80 g" in page

    midnight_ms = now_ms() - now_ms() % DAY_MS
    short = {"duration_ms": 1000, "running_ms": 1000, "faults": ()}
    today = record(0, 2, midnight_ms, **short), record(1, 2, midnight_ms, start_ms=1000, fuel_l=None, **short)
    sender.send(*today, received_ms=now_ms())
    backend.shared = type(backend.shared)()  # A stream may lag for some seconds.
    event = streamed(backend, client)
    assert "Today 2 s of engine time, 100% measured Fuel 250.0 mL for 50% of the hours" in event
    assert "Baseline 24.01 g" in event


def test_the_latest_day_needs_no_whole_ledger(sender, backend, monkeypatch):
    def hour(day):
        meter = [(0, 3 * day, 0), (HOUR_MS, 3 * day + 1, 0)]
        return record(day, start_ms=day * DAY_MS + 12 * HOUR_MS, hour_meter=meter, **AN_HOUR)

    sender.send(*map(hour, range(40)))
    day, (entry,) = date(2024, 4, 12), backend.books.select()
    whole = hours_history(backend, entry, date(2024, 3, 4), day).rows[day]
    monkeypatch.delattr("dashboard_api.services.history.build_ledger")
    assert hours_history(backend, entry, day, day).rows == {day: whole}
    assert (whole.hours.observed, whole.fuel_l) == pytest.approx((1, 15))
    assert whole.hours.meter > 0


def test_a_cleared_fault_reads_as_cleared_while_its_alert_is_open(sender, backend, client):
    sender.send(record(0, faults=MISSING))
    with sender.database.write() as connection:
        alert = {"machine": MACHINE, "kind": "filter_fault", "subject": "", "text": "Gone.", "opened_ms": 0}
        connection.execute(tables.alerts.insert().values(alert))

    def seen():
        pages = words(get(client, "/")) + words(get(client, "/machine", machine=MACHINE))
        health = get(client, "/api/v1/fleet").json()["machines"]["items"][0]["health"]
        return health, pages.count("cleared"), "Active when last heard" in pages

    assert seen() == ("fault", 0, True)
    backend.statuses.hear(STATUS_TOPIC, status(sender.key, faults=()))
    assert seen() == ("fault_cleared", 3, False)


def test_a_revoked_gateway_reads_as_revoked(sender, client):
    def labels():
        machine, setup = (
            get(client, "/machine", machine=MACHINE),
            get(client, "/enter/gateways", name=GATEWAY),
        )
        return re.search(r"Gateway</dt><dd>(In service|\w+)", machine.text)[1], "Registered" in setup.text

    assert labels() == ("In service", True)
    with sender.database.write() as connection:
        revoke_gateway(connection, GATEWAY)
    assert labels() == ("Revoked", False)
