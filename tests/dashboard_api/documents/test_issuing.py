from datetime import UTC, datetime
from hashlib import sha256

import pytest

from ingest.store import tables
from tests.dashboard_api.documents.conftest import PUMP
from tests.support.documents import client_for, get, pdf_text


def issue(client, **query):
    response = client.post("/api/v1/issued", params=query)
    assert response.status_code == 201, response.text
    return response.json()


def restatement(client, issued):
    return get(client, "/api/v1/issued/report", id=issued["id"]).json()["restatement"]


def test_late_data_is_restated_and_the_issue_stays_as_it_was(farm, admin):
    issued = issue(admin, **PUMP)

    def files():
        return [get(admin, "/api/v1/issued/file", id=issued["id"], format=f).content for f in ("pdf", "json")]

    pdf, content = files()
    assert sha256(pdf).hexdigest() == issued["sha256"]
    assert sha256(content).hexdigest() in pdf_text(pdf)
    assert "UTC by admin" in pdf_text(pdf)
    assert "Unchanged" in get(admin, "/issued", id=issued["id"]).text

    farm.load(
        "estimates", "machine,from,to,hours\nPump,2021-05-01,2021-05-31,10\nPump,2021-06-01,2021-06-30,25\n"
    )
    changed = {
        (one["period"], one["figure"]): (one["issued"], one["now"], one["difference"])
        for one in restatement(admin, issued)["differences"]
    }
    assert {period for period, _ in changed} == {"total", "2021-05", "2021-06"}
    assert changed["2021-05", "Hours"] == (None, pytest.approx(10), pytest.approx(10))
    assert changed["2021-06", "Hours"] == pytest.approx((20, 25, 5))
    assert changed["total", "PM reduced"] == pytest.approx((6.12, 6.66, 0.54))
    assert files() == [pdf, content]
    page = get(admin, "/issued", id=issued["id"]).text
    assert "Restated" in page
    assert ">6.66<" in page


def test_the_lists_mark_what_is_restated_or_withdrawn(farm, admin):
    issued = issue(admin, **PUMP)
    pdf = get(admin, "/api/v1/issued/file", id=issued["id"]).content
    assert "Restated" not in get(admin, "/records").text
    farm.load("estimates", "machine,from,to,hours\nPump,2021-05-01,2021-05-31,10\n")
    assert "Restated" in get(admin, "/records").text

    def withdraw(reason):
        return admin.post("/api/v1/issued/withdraw", params={"id": issued["id"]}, json={"reason": reason})

    assert withdraw(" ").status_code == 422
    for reason in ("May was left out", "Another reason"):
        assert withdraw(reason).json()["withdrawn_reason"] == "May was left out"
    assert "Withdrawn" in get(admin, "/records").text
    assert "May was left out" in get(admin, "/issued", id=issued["id"]).text
    assert get(admin, "/api/v1/issued/file", id=issued["id"]).content == pdf


def test_a_double_click_issues_once(farm, admin):
    for _ in range(2):
        response = admin.post("/issued", params=PUMP)
        assert response.is_success, response.text
    assert get(admin, "/api/v1/issued").json()["total"] == 1


def test_what_comes_after_the_period_is_no_restatement(farm, admin):
    issues = [issue(admin, **PUMP), issue(admin, site="Farm")]
    farm.load("machines", "id,site,pm_g_h\nLater,Farm,5\n")
    farm.load(
        "estimates", "machine,from,to,hours\nPump,2021-07-01,2021-07-31,10\nLater,2021-08-01,2021-08-31,9\n"
    )
    farm.load("ects", "machine,type,installed,removed,pm_pct\nPump,DPF,2021-01-31,2021-09-01,90\n")
    farm.load("maintenance", "machine,time,work\nPump,2021-07-01,Oil\n")
    assert [restatement(admin, issued) for issued in issues] == [None, None]


def test_a_late_maintenance_entry_is_restated(farm, admin):
    issued = issue(admin, **PUMP)
    farm.load("maintenance", "machine,time,work\nPump,2021-05-01,Oil\n")
    assert restatement(admin, issued) == {
        "differences": [],
        "other_changes": ["Maintenance added: 2021-05-01, Oil"],
    }


def test_hours_moved_between_machines_are_restated(farm, admin):
    farm.load("machines", "id,site,pm_g_h\nTwin,Farm,10\n")
    issued = issue(admin, site="Farm")
    farm.load(
        "estimates",
        "machine,from,to,hours\nNeighbour,2021-02-01,2021-02-28,20\nTwin,2021-02-01,2021-02-28,10\n",
    )
    assert restatement(admin, issued) == {
        "differences": [],
        "other_changes": [
            "The figures of Neighbour have changed.",
            "The figures of Twin have changed.",
            "Twin now has missing days.",
        ],
    }


def test_the_running_month_is_issued_only_when_asked_for(cli, admin):
    today = datetime.now(UTC).date()
    cli.load("machines", "id,site,timezone,pm_g_h\nLive,Farm,UTC,1\n")
    cli.load("estimates", f"machine,from,to,hours\nLive,{today.year - 1}-01-01,{today.year + 1}-12-31,99\n")
    assert issue(admin, machine="Live")["last"] < f"{today:%Y-%m}"
    assert issue(admin, machine="Live", to=f"{today:%Y-%m}")["last"] == f"{today:%Y-%m}"


def test_an_issue_is_for_those_who_may_see_all_of_it(farm, backend, admin):
    owner = client_for(backend, "owner", "owner", ["Pump"])
    monitor = client_for(backend, "monitor", "monitor", ["Farm"])
    assert owner.post("/api/v1/issued?site=Farm").status_code == 403
    assert owner.post("/api/v1/issued?machine=Neighbour").status_code == 404
    assert monitor.post("/api/v1/issued?machine=Pump").status_code == 403
    assert admin.post("/api/v1/issued").status_code == 422
    own, site = issue(owner, **PUMP)["id"], issue(admin, site="Farm")["id"]
    for client, seen in ((owner, [own]), (monitor, [site, own])):
        assert [one["id"] for one in get(client, "/api/v1/issued").json()["items"]] == seen
    for path in ("/issued", "/api/v1/issued/report", "/api/v1/issued/file"):
        assert owner.get(path, params={"id": site}).status_code == 404
        assert admin.get(path, params={"id": 10**30}).status_code == 422


def test_a_restatement_tells_an_owner_nothing_of_a_newcomer(farm, backend):
    owner = client_for(backend, "owner", "owner", ["Pump", "Neighbour"])
    issued = issue(owner, site="Farm")
    farm.load("machines", "id,site,pm_g_h\nStranger,Farm,5\n")
    farm.load("estimates", "machine,from,to,hours\nStranger,2021-02-01,2021-02-28,9\n")
    detail = get(owner, "/api/v1/issued/report", id=issued["id"]).json()
    assert detail["restatement"] is None
    assert "only your machines" in detail["caveat"]


def test_a_damaged_pdf_is_not_served(farm, backend, admin):
    issued = issue(admin, **PUMP)
    with backend.database.write() as connection:
        connection.execute(tables.issued_reports.update().values(pdf=b"%PDF"))
    assert "does not match" in admin.get("/api/v1/issued/file", params={"id": issued["id"]}).json()["error"]
