import re

import pytest
from fastapi.testclient import TestClient

from cleanhours.core.time import now_ms
from dashboard_api.runtime import rate_limit
from dashboard_api.services.data_entry import link_readings
from ingest.imports import entries as row_checks
from tests.dashboard_api.pages.data_entry.conftest import entries, note, values
from tests.support.nrcs372.pictures import jpeg

CSRF = "0" * 64


class Operator(TestClient):
    def __init__(self, app, admin, address="192.0.2.1", **scope):
        super().__init__(app, client=(address, 1), cookies={"cleanhours_form": CSRF})
        self.link = admin.post("/api/v1/links", json=scope or {"machine": "T1"}).json()
        self.code = self.link["url"].partition("/meter#")[2]

    def open(self, code=None):
        return self.post("/meter/open", data={"csrf": CSRF, "code": code or self.code})

    def read(self, hour_meter, photo=1, **fields):
        usual = {
            "csrf": CSRF,
            "code": self.code,
            "machine": "T1",
            "operator": "Operator",
            "hour_meter": hour_meter,
        }
        files = {"attachment": ("meter.jpg", jpeg((32, 8 * photo)))} if photo else None
        return self.post("/meter", data=usual | fields, files=files)


@pytest.fixture
def operator(app, admin):
    return Operator(app, admin)


@pytest.fixture
def wait(monkeypatch):
    start_ms = now_ms()

    def wait(minutes):
        for module in (link_readings, row_checks):
            monkeypatch.setattr(module, "now_ms", lambda: start_ms + minutes * 60_000)

    return wait


def test_a_reading_comes_with_its_operator_link_and_photograph(operator, admin, database):
    assert "Reading saved" in operator.read("1,234.5", fuel_gal="10").text
    (entry,) = entries(admin, "readings")
    assert (entry["values"]["hour_meter"], entry["values"]["fuel_l"]) == (1234.5, pytest.approx(37.85411784))
    origin = entry["origin"]
    assert (origin["via"], origin["actor"], origin["link"]) == (
        "link",
        "Operator (no account)",
        operator.link["id"],
    )
    photograph = f"/api/v1/changes/attachment?id={origin['change']}"
    assert (admin.get(photograph).content, operator.get(photograph).status_code) == (jpeg((32, 8)), 401)
    with database.read() as connection:
        stored = [
            connection.exec_driver_sql(f"SELECT * FROM {t}").all() for t in ("reading_links", "changes")
        ]
    assert operator.code[8:] not in str(stored)


def test_a_second_tap_or_a_mended_value_counts_once(operator, admin, wait):
    def stored():
        return [
            (one["values"]["hour_meter"], one["values"].get("fuel_l")) for one in entries(admin, "readings")
        ]

    for hour_meter, photo, fuel_l in (
        ("12080", 1, "50"),
        ("12080", 1, "50"),
        ("1208", 3, "50"),
        ("1208", 2, ""),
    ):
        assert "Reading saved" in operator.read(hour_meter, photo, fuel_l=fuel_l).text
    assert stored() == [(1208, 50)]
    wait(16)
    operator.read("1208", 3, fuel_l="50")  # An old tab, sent again.
    assert stored() == [(1208, 50)]
    operator.read("1208.2", 1)
    assert stored() == [(1208.2, None), (1208, 50)]


def test_no_answer_depends_on_what_is_on_record(operator, admin, wait):
    photos = iter((3, 4))

    def answers():
        return [
            page.text for page in (operator.open(), operator.read("5", next(photos)), operator.read("many"))
        ]

    before = answers()
    wait(1)
    admin.delete(
        "/api/v1/entries/readings", params={"machine": "T1", "id": entries(admin, "readings")[0]["id"]}
    )
    admin.post(
        "/api/v1/imports/readings",
        content="machine,time,hour_meter\nT1,2024-01-31,7777\nT1,2024-02-29,7800\n",
    )
    assert answers() == before
    wait(20)
    assert operator.read("6", 2).text == before[1].replace('large">5 ', 'large">6 ')
    assert values(admin, "readings", "hour_meter") == [6, 5, 7800, 7777]
    assert not re.search("T1-secret|Farm|Quarry", "".join(before))


def test_slips_save_nothing(operator, admin):
    assert "Take the photograph" in note(operator.read("5", photo=0), "attachment")
    assert "Fill this in" in note(operator.read(""), "hour_meter")
    assert "not both" in note(operator.read("5", fuel_l="1", fuel_gal="1"), "fuel_gal")
    assert "Give a name" in operator.read("5", operator=" ").text
    real, unreal = (operator.read("5", machine=name).text for name in ("T1-secret", "T2"))
    assert (real, "Choose one of the machines" in real) == (unreal, True)
    assert admin.get("/api/v1/entries/readings").json()["total"] == 0
    operator.read("5", time="2024-01-01", old_meter="9000")
    assert (values(admin, "readings", "old_meter"), values(admin, "readings", "time")[0][:4] > "2024") == (
        [None],
        True,
    )


def test_a_contractors_link_follows_their_machines(app, admin):
    admin.post("/api/v1/imports/machines", content="id,contractor\nT1,Acme\nT1-secret,Acme\n")
    anywhere = Operator(app, admin, contractor="Acme")
    on_site = Operator(app, admin, contractor="Acme", site="Farm")
    assert ["T1-secret" in one.open().text for one in (anywhere, on_site)] == [True, False]
    admin.post(
        "/api/v1/arrived?machine=T1", json={"site": "Quarry", "from": "2024-01-01", "contractor": "Other"}
    )
    assert "for no machine" in on_site.open().text
    for operator in (anywhere, on_site):
        assert "Reading saved" not in operator.read("5").text
    assert entries(admin, "readings") == []


def test_a_link_is_printed_again_until_it_is_revoked(operator, admin):
    sheet = admin.post("/links", data={"machine": "T1"})
    assert (operator.link["url"] in sheet.text, "<svg" in sheet.text) == (True, True)
    as_printed = re.search(r"type<br><code>([^<]+)", sheet.text)[1]
    assert operator.open(as_printed.upper()).status_code == 200
    forged = operator.open(operator.code[:-1] + ("1" if operator.code.endswith("0") else "0"))
    admin.post("/links/revoke", params={"id": operator.link["id"]})
    assert (forged.status_code, forged.text) == (404, operator.open().text)
    assert (operator.read("5").status_code, entries(admin, "readings")) == (404, [])
    assert admin.post("/api/v1/links", json={"machine": "T1"}).json()["url"] != operator.link["url"]
    assert "Revoked" in admin.get("/links?machine=T1").text


def test_a_link_and_an_address_have_limits(app, admin, wait, monkeypatch):
    operator = Operator(app, admin, "192.0.2.2")
    monkeypatch.setattr(link_readings, "MOST_A_DAY", 2)
    statuses = []
    for number, minutes in enumerate((0, 60, 120, 25 * 60), 1):
        wait(minutes)
        statuses.append(operator.read(str(number), number).status_code)
    assert (statuses, values(admin, "readings", "hour_meter")) == ([200, 200, 429, 200], [4, 2, 1])
    with operator:
        answers = [operator.open("wrong") for _ in range(rate_limit.BURST_LINK_FORMS + 10)]
    assert (answers[0].status_code, answers[-1].status_code) == (404, 429)
    assert operator.get("/sign-in").status_code == 200
