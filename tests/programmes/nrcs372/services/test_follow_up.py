"""The farm promises 800 h a year from 1 January 2024, a leap year."""

from datetime import UTC, date, datetime

import pytest

from dashboard_api.services.backend import Backend
from ingest.domain.fleet import Estimate
from ingest.timeseries.readers import SqlSeries
from programmes.nrcs372.services.follow_up import follow_up_of
from programmes.nrcs372.services.inventory import programme_inventory
from tests.support import web
from tests.support.documents import client_for
from tests.support.nrcs372.inventory_farm import TRACTOR, databases_fixture, farm_fixture  # noqa: F401


def listed(farm, today="2024-12-30", below_pct=100, every_days=365):
    now = datetime.fromisoformat(today).replace(hour=12, tzinfo=UTC)
    return follow_up_of(programme_inventory(farm.database, None, now=now), below_pct, every_days)


@pytest.mark.parametrize(
    ("hours", "below_pct", "share_pct"),
    [(400, 100, None), (399, 100, 99.8), (280, 70, None), (278, 70, 69.5)],
)
def test_hours_are_judged_on_the_days_on_record(farm, hours, below_pct, share_pct):
    farm.project()
    farm.read({"2023-12-31": 0, "2024-07-01": hours})  # 183 of 366 days.
    found = listed(farm, below_pct=below_pct).projects
    assert [(one.hours, one.days_on_record, one.under_a_year, one.days_late) for one in found] == [
        ("under", 183, True, 0)
    ] * bool(share_pct)
    assert [(one.promised_hours_on_record, one.share_of_promise_pct) for one in found] == [
        pytest.approx((400, share_pct), abs=0.06)
    ] * bool(share_pct)


@pytest.mark.parametrize(("last_day", "unknown"), [(None, 1), ("2024-01-27", 1), ("2024-01-28", 0)])
def test_unknown_hours_are_not_under(farm, last_day, unknown):
    farm.project()
    farm.enter(Estimate(TRACTOR, date(2024, 2, 1), date(2024, 11, 1), 5))
    farm.read({"2023-12-31": 0} | ({last_day: 0} if last_day else {}))
    found = listed(farm)
    assert (found.in_operation, found.hours_unknown, len(found.projects)) == (1, unknown, 1 - unknown)


@pytest.mark.parametrize(
    ("readings", "today", "days_late"),
    [
        ({}, "2024-12-30", []),
        ({}, "2024-12-31", [1]),
        ({"2024-06-01": 300}, "2025-06-01", []),  # A lone reading gives no hours, but is a report.
        ({"2024-06-01": 300}, "2025-06-03", [2]),
        ({"2023-12-31": 0, "2028-12-31": 4100}, "2031-01-01", []),  # The five years are reported.
    ],
)
def test_a_report_is_late_a_year_after_the_last(farm, readings, today, days_late):
    farm.project()
    farm.read(readings)
    assert [one.days_late for one in listed(farm, today).projects] == days_late


def test_only_projects_in_operation_are_judged(farm):
    farm.project()
    farm.project(installed_on=date(2024, 6, 1))
    farm.project(accept=False)
    farm.project(installed_on=None)
    assert [one.report_due for one in listed(farm, every_days=30).projects] == [date(2024, 7, 1)]


def test_the_page_and_the_csv_list_only_what_may_be_seen(farm):
    farm.project(programme="=EQIP")
    farm.read({"2023-12-31": 0, "2024-12-31": 400})
    farm.add_machine("Other")
    backend = Backend(farm.database, SqlSeries(farm.database))
    client = client_for(backend)
    page = client.get("/nrcs372/follow-up").text
    assert "400.0 h run, 50% of the 800.0 h promised for the 366 of" in page
    assert "only on the days on record" in page
    assert f"{TRACTOR},'=EQIP," in client.get("/api/v1/nrcs372/follow-up/file").text
    assert (
        client.get("/api/v1/nrcs372/follow-up?below_pct=50&report_every_days=3660").json()["projects"] == []
    )
    headers = {"Authorization": f"Bearer {web.secret_for(farm.database, 'neighbour', 'owner', ['Other'])}"}
    for path in ("/nrcs372/follow-up", "/api/v1/nrcs372/follow-up", "/api/v1/nrcs372/follow-up/file"):
        answer = client.get(path, headers=headers)
        assert (answer.status_code, TRACTOR in answer.text) == (200, False)
