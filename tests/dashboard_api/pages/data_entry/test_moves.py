from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.dashboard_api.pages.data_entry.conftest import as_a_browser_sends, entries, note, values
from tests.support.nrcs372.pictures import jpeg

T1 = {"machine": "T1"}
PHOTO = {"attachment": ("meter.jpg", jpeg())}
READINGS = "machine,time,hour_meter\nT1,2024-01-31,1000\nT1,2024-02-29,1100\nT1,2024-03-31,1250\n"


def stays(client):
    keys = ("site", "from", "to", "meter_in", "meter_out")
    return [tuple(map(one["values"].get, keys)) for one in reversed(entries(client, "stays"))]


def hours(client, **query):
    return client.get("/api/v1/report", params=query).json()["total"]["hours"]["total"]


def issue(client):
    for subject in (T1, {"site": "Farm"}):
        client.post("/api/v1/issued", params=subject | {"to": "2024-03"}).raise_for_status()


@pytest.fixture
def worked(admin):
    admin.post("/api/v1/imports/readings", content=READINGS).raise_for_status()
    return admin


@pytest.mark.parametrize(
    ("path", "kind", "past", "first"),
    [
        ("/arrived", "readings", READINGS, "2024-01-31"),
        ("/left", "readings", READINGS.replace("01-31", "01-30 14:00"), "2024-01-30"),
        ("/arrived", "estimates", "machine,from,to,hours\nT1,2024-01-10,2024-02-20,90\n", "2024-01-10"),
    ],
    ids=["readings", "timed readings", "an estimate"],
)
def test_moving_a_machine_today_changes_no_issued_report(admin, path, kind, past, first):
    admin.post(f"/api/v1/imports/{kind}", content=past).raise_for_status()
    issue(admin)
    site, zone = ("Quarry", "UTC") if path == "/arrived" else ("Farm", "America/Chicago")
    days = {str(datetime.now(ZoneInfo(zone)).date())}
    form = admin.get(path, params=T1 | {"site": site})
    assert f'a stay at Farm from <span class="unbroken">{first}' in form.text
    meter = "2000" if kind == "readings" else ""
    fields = as_a_browser_sends(form) | {"meter_in": meter, "meter_out": meter}
    today = fields["from" if path == "/arrived" else "to"]
    assert today in days | {str(datetime.now(ZoneInfo(zone)).date())}

    assert "Back to the site" in admin.post(path, params=T1, data=fields, files=PHOTO).text
    assert stays(admin)[0][:3] == ("Farm", first, today)
    assert values(admin, "machines", "site") == ["Farm"]
    for number in (1, 2):
        issued = admin.get("/api/v1/issued/report", params={"id": number}).json()
        assert (issued["restatement"], issued["caveat"]) == (None, None)


@pytest.mark.parametrize(
    ("kind", "past"),
    [
        ("readings", "machine,time,hour_meter\nT1,2024-01-31,1000\nT1,2024-02-29,1100\n"),
        ("estimates", "machine,from,to,hours\nT1,2024-01-10,2024-02-20,90\n"),
    ],
    ids=["hours since the last reading", "the engine's age"],
)
def test_a_meter_that_tells_of_issued_months_is_asked_about(admin, kind, past):
    admin.post(f"/api/v1/imports/{kind}", content=past).raise_for_status()
    issue(admin)
    asked = admin.post("/arrived", params=T1, data={"site": "Quarry", "meter_in": "2000"})
    assert "restates the issued report(s) 1, 2" in note(asked, "meter_in")
    admin.post("/arrived", params=T1, data=as_a_browser_sends(asked))
    assert all(admin.get(f"/api/v1/issued/report?id={number}").json()["restatement"] for number in (1, 2))


def test_each_arrival_closes_the_stay_before_and_a_second_tap_changes_nothing(worked):
    for path, fields in (
        ("/arrived", {"site": "quarry", "from": "2024-04-08", "meter_in": "1270", "contractor": "Acme"}),
        ("/arrived", {"site": "Pit", "timezone": "America/Denver", "from": "2024-05-06", "meter_in": "1400"}),
        ("/left", {"to": "2024-05-31", "meter_out": "1460"}),
    ):
        totals = set()
        for _ in range(2):
            assert "Back to the site" in worked.post(path, params=T1, data=fields, files=PHOTO).text
            totals.add(worked.get("/api/v1/changes").json()["total"])
        assert len(totals) == 1
    assert stays(worked) == [
        ("Farm", "2024-01-31", "2024-04-08", None, None),
        ("Quarry", "2024-04-08", "2024-05-06", 1270, None),
        ("Pit", "2024-05-06", "2024-05-31", 1400, 1460),
    ]
    assert [hours(worked, site=site) for site in ("Farm", "Quarry", "Pit")] == pytest.approx([270, 130, 60])
    assert hours(worked, contractor="Acme") == pytest.approx(130)
    assert [sum(bool(n["attachment"]) for n in one["notes"]) for one in entries(worked, "stays")] == [2, 1, 0]


def test_a_slip_is_refused_or_asked_about_and_leaves_nothing_behind(worked):
    def send(path, **fields):
        return worked.post(path, params=T1, data={name.rstrip("_"): text for name, text in fields.items()})

    assert "needs its time zone" in note(send("/arrived", site="Pit"), "timezone")
    assert "It is at Farm" in note(send("/left", site="Quarry"), "site")
    assert "future" in note(send("/arrived", site="Quarry", from_="2099-01-01"), "from")
    assert "reading 1250" in note(
        send("/arrived", site="Quarry", from_="2024-04-08", meter_in="12700"), "meter_in"
    )
    asked = send("/arrived", site="Quarry", from_="2024-03-01")
    assert "150.0 hours of T1 move from Farm to Quarry" in asked.text
    assert stays(worked) == []

    send("/arrived", **as_a_browser_sends(asked))
    assert "since 2024-03-01" in note(send("/arrived", site="Quarry"), "site")
    assert "arrived at Quarry on 2024-03-01" in note(
        send("/arrived", site="Farm", from_="2024-02-01"), "from"
    )
    assert "only on 2024-03-01" in note(send("/left", site="Quarry", to="2024-02-01"), "to")
    assert "replaces the stored 2024-03-01" in note(send("/left", site="Farm", to="2024-02-29"), "to")
    worked.post("/api/v1/left", params=T1, json={"site": "Farm", "to": "2024-03-01", "meter_out": 1100})
    assert stays(worked) == [
        ("Farm", "2024-01-31", "2024-03-01", None, 1100),
        ("Quarry", "2024-03-01", None, None, None),
    ]


@pytest.mark.parametrize("answer", ["moved", "confirmed"])
def test_another_site_for_a_machine_asks_whether_it_moved(worked, answer):
    issue(worked)
    query = T1 | {"id": entries(worked, "machines")[0]["id"]}
    fields = as_a_browser_sends(worked.get("/enter/machines", params=query))
    fields |= {"site": "Pit", "timezone": "America/Denver", "contractor": "Acme", "make": "Deere"}
    asked = worked.post("/enter/machines", params=query, data=fields)
    for text in (
        "on a date, or was it always there?",
        "250.0 hours of T1 move from Farm to Pit",
        "report(s) 2",
    ):
        assert text in asked.text
    assert values(worked, "machines", "site") == ["Farm"]

    page = worked.post(
        "/enter/machines", params=query, data=fields | {answer: as_a_browser_sends(asked)[answer]}
    )
    stored = [values(worked, "machines", name)[0] for name in ("site", "timezone", "contractor", "make")]
    if answer == "confirmed":
        assert stored == ["Pit", "America/Denver", "Acme", "Deere"]
    else:
        assert stored == ["Farm", "America/Chicago", None, "Deere"]
        worked.post("/arrived", params=T1, data=as_a_browser_sends(page))
        assert (values(worked, "stays", "site"), values(worked, "stays", "contractor")) == (
            ["Pit", "Farm"],
            ["Acme", None],
        )
        assert hours(worked, site="Farm") == pytest.approx(250)
