import pytest

from cleanhours.core.time import now_ms
from dashboard_api.services.backend import Backend
from ingest.timeseries.readers import SqlSeries
from tests.support.sender import GATEWAY, HOUR_MS, MACHINE, MINUTE_MS, record
from tests.support.web import client_for

SERIES = {"machine": MACHINE, "field": "fuel_l"}


@pytest.fixture
def get(sender):
    client = client_for(Backend(sender.database, SqlSeries(sender.database)))
    return lambda route, **query: client.get(f"/api/v1/{route}", params=query)


def test_the_report_gives_an_hours_pm_with_and_without_the_filter(sender, get):
    sender.send(*map(record, range(60)))
    (row,) = get("report", per_machine=True).json()["rows"]
    assert (row["machine"], row["month"], row["fuel_l"]) == (MACHINE, "2024-03", 15)
    pm_kg = [row[column]["pm"] for column in ("baseline_kg", "actual_kg", "reduced_kg")]
    assert pm_kg == pytest.approx([0.012, 0.0012, 0.0108])
    assert row["actual_kg"]["nox"] is None
    assert get("report", **{"from": "2024-04"}).json()["rows"] == []


def test_a_series_sums_litres_and_averages_speeds(sender, get):
    sender.send(*(record(seq, values={"engine_speed_rpm": 1000 + 100 * seq}) for seq in range(4)))
    span = {"machine": MACHINE, "start": "2024-03-04T00:00", "end": "2024-03-04T01:04+01:00", "points": 2}
    steps = ["2024-03-04T00:00:00Z", "2024-03-04T00:02:00Z"]
    for field, (first, second) in {"fuel_l": (0.5, 0.5), "engine_speed_rpm": (1050, 1250)}.items():
        assert get("series", field=field, **span).json()["points"] == [[steps[0], first], [steps[1], second]]


def test_machines_are_listed_with_their_gateways_and_devices(get):
    (machine,) = get("machines").json()["items"]
    assert (machine["id"], machine["gateways"], machine["devices"][0]["pm_pct"]) == (MACHINE, [GATEWAY], 90)


@pytest.mark.parametrize(
    ("age_ms", "engine", "state"),
    [(MINUTE_MS, "running", "running"), (HOUR_MS, "running", "no_contact"), (HOUR_MS, "stopped", "off")],
)
def test_the_live_state_follows_the_latest_record_and_its_age(sender, get, age_ms, engine, state):
    faults = ((0, 4795, 31, False), (0, 110, 0, False))
    sender.send(record(0, anchor_ms=now_ms() - age_ms, engine=engine, faults=faults), received_ms=now_ms())
    (live,) = get("live").json()["items"]
    assert live["state"] == state
    assert [(fault["spn"], fault["is_voiding"]) for fault in live["faults"]] == [(4795, True), (110, False)]


@pytest.mark.parametrize(
    ("route", "query", "status", "text"),
    [
        ("report", {"machine": "Loader 2"}, 404, "Did you mean Loader 1?"),
        ("report", {"from": "March"}, 422, "YYYY-MM"),
        ("live", {"machine": "Loader 2"}, 404, "no machine"),
        ("series", {"machine": MACHINE}, 422, "field"),
        ("series", SERIES | {"field": 'fuel_l") FROM engine; --'}, 422, "not a field"),
        ("series", SERIES | {"start": "2024-03-05", "end": "2024-03-04"}, 422, "before end"),
        ("series", SERIES | {"start": "0001-01-01T00:00+10:00"}, 422, "1970"),
        ("set-aside", {"limit": -1}, 422, "limit"),
    ],
)
def test_a_bad_request_is_answered_with_its_cause(get, route, query, status, text):
    answer = get(route, **query)
    assert answer.status_code == status
    assert text in answer.json()["error"]
