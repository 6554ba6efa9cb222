import re
from datetime import UTC, date, datetime

import pytest

from dashboard_api.services.records.coverage import find_evidence
from dashboard_api.services.records.record import make_record
from ingest.domain.fleet import Engine, Estimate, Machine, MachineFile, Reading, Site
from ingest.hours.meters import MeterPoint
from ingest.hours.usage import DayUsage, Span
from ingest.reports.export import Units
from ingest.reports.report import Months
from tests.dashboard_api.documents.conftest import PUMP
from tests.support.documents import client_for, get, pdf_pages, pdf_text


def march(day):
    return date(2024, 3, day)


def noon_ms(day):
    return round(datetime(2024, 3, day, 12, tzinfo=UTC).timestamp() * 1000)


def covered_days(usage=(), **entries):
    file = MachineFile(Machine("M", "S", Engine()), Site("S", "UTC"), **entries)
    return sorted(day.day for day in find_evidence(file, usage, march(20)).covered)


def test_a_gap_is_not_a_month_of_no_hours(farm, admin):
    record = get(admin, "/api/v1/record", **PUMP).json()
    months = [
        (one["period"], *one["coverage"].values(), one["figures"] and round(one["figures"]["hours"]["total"]))
        for one in record["months"]
    ]
    assert months == [
        ("2021-02", "full", 28, 28, 100),
        ("2021-03", "full", 31, 31, 0),
        ("2021-04", "part", 15, 30, 50),
        ("2021-05", "none", 0, 31, None),
        ("2021-06", "full", 30, 30, 20),
    ]
    assert record["months"][1]["figures"]["actual"]["pm"] == 0
    assert record["months"][1]["figures"]["actual"]["hc"] is None
    assert record["five_years"] == {
        "start": "2021-02-01",
        "basis": "first installation",
        "end": "2026-01-31",
        "days": 1826,
        "elapsed_days": 150,
        "covered_days": 104,
    }
    text = pdf_text(get(admin, "/api/v1/record/file", **PUMP).content)
    for expected in (
        "Mar 2021 Fully 0 ",
        "Apr 2021 Partly, 15/30 d 50.0",
        "May 2021 No record",
        "378.5*",
        "170.0 h are credited with no filter data",
        "2021-03-10 Filter cleaned 1,100.0 Dealer",
        "Signature Date",
    ):
        assert expected in text
    assert "simulated" not in text.lower()


def test_a_jump_of_the_meter_covers_nothing():
    values = {1: 100, 3: 110, 8: 5, 10: 15}
    readings = tuple(Reading("M", march(day), value) for day, value in values.items())
    assert covered_days(readings=readings) == [2, 3, 9, 10]


def test_a_silent_gateway_covers_a_day_only_through_its_meter():
    estimates = (Estimate("M", march(1), march(6), 10),)
    heard = [DayUsage(march(day), gateways=("G",)) for day in (2, 5)]
    assert covered_days(heard, estimates=estimates) == [1, 2, 5, 6]
    metered = [DayUsage(march(d), hour_meter=(MeterPoint(noon_ms(d), 7),), gateways=("G",)) for d in (2, 5)]
    assert covered_days(metered) == [2, 3, 4, 5]


def test_a_short_log_covers_no_day_and_an_estimate_none_to_come():
    start_ms = noon_ms(2)
    meter = (MeterPoint(start_ms, 7), MeterPoint(start_ms + 600_000, 7.1))
    assert covered_days([DayUsage(march(2), (Span(start_ms, start_ms + 600_000),), meter)]) == []
    assert covered_days(estimates=(Estimate("M", march(19), march(31), 10),)) == [19, 20]


def test_silence_runs_to_the_end_of_the_five_years_and_data_beyond_it(farm, backend):
    def last_month(year):
        (account,) = backend.books.accounts(machine="Pump")
        return make_record(account, [], [], Months(), Units.METRIC, datetime(year, 7, 9, tzinfo=UTC)).last

    assert (last_month(2022), last_month(2040)) == ("2022-07", "2026-01")
    farm.load("ects", "machine,type,installed,removed,pm_pct\nPump,DOC,2012-02-28,2013-01-01,20\n")
    assert last_month(2040) == "2021-06"


def test_a_repower_starts_the_record_and_changes_the_fuel(cli, admin):
    cli.load(
        "machines",
        "id,site,timezone,fuel,old_fuel,old_pm_g_h,repowered\nWell,Farm,UTC,electric,diesel,50,2022-01-31\n",
    )
    cli.load(
        "readings",
        "machine,time,hour_meter,fuel_l,kwh\nWell,2021-12-31,0,,\nWell,2022-01-31,10,80,\nWell,2022-02-28,30,,900\n",
    )
    assert get(admin, "/api/v1/record", machine="Well").json()["first"] == "2022-02"
    record = get(admin, "/api/v1/record", machine="Well", to="2022-02", **{"from": "2022-01"}).json()
    before, after = (month["figures"] for month in record["months"])
    assert (before["fuel"], before["kwh"]) == ({"diesel": pytest.approx(80)}, None)
    assert (after["fuel"], after["kwh"], after["reduced"]["pm"]) == (
        {},
        pytest.approx(900),
        pytest.approx(1.0),
    )
    assert [engine["fuel"] for engine in record["equipment"]["engines"]] == ["electric", "diesel"]


def test_every_page_is_numbered_and_marked_as_simulated(farm, backend, admin):
    backend.simulated = True
    response = get(admin, "/api/v1/site-report/file", site="Farm")
    pages = pdf_pages(response.content)
    assert len(pages) > 1
    for number, text in enumerate(pages, 1):
        assert re.search(f"Page {number} of {len(pages)} ?SIMULATED$", text)
    assert 'filename="simulated_site-report_Farm' in response.headers["content-disposition"]


def test_an_owner_gets_only_their_machines_and_is_told_so(farm, backend):
    owner = client_for(backend, "owner", "owner", ["Pump"])
    report = get(owner, "/api/v1/site-report", site="Farm").json()
    assert (report["whole_site"], report["total"]["figures"]["hours"]["total"]) == (False, pytest.approx(170))
    page = get(owner, "/site-report", site="Farm").text
    for text in (page, pdf_text(get(owner, "/api/v1/site-report/file", site="Farm").content)):
        assert "not the whole site" in text
        assert "Neighbour" not in text
    assert "Neighbour" not in get(owner, "/records").text
    assert owner.get("/api/v1/record/file?machine=Neighbour").status_code == 404


def test_a_machine_with_no_data_has_every_document(cli, admin):
    assert "No machines yet" in get(admin, "/records").text
    cli.ok("report", "--output", "nothing.pdf")
    cli.load("machines", "id,site,timezone,pm_g_h\nNew,Farm,UTC,1\n")
    for kind, query in (("record", {"machine": "New"}), ("site-report", {"site": "Farm"})):
        assert "No hours are on record" in get(admin, f"/{kind}", **query).text
        for form in ("pdf", "xlsx", "csv", "json"):
            assert get(admin, f"/api/v1/{kind}/file", **query, format=form).content
        assert "no months to issue" in admin.post("/api/v1/issued", params=query).json()["error"]


def test_odd_months_give_a_document_or_a_clear_error(farm, admin):
    for months, status in (
        ("from=0001-01", 422),
        ("to=0000-01", 422),
        ("from=2021-13", 422),
        ("from=2022-01&to=2021-01", 422),
        ("from=9999-12", 200),
        ("from=1950-01&to=9999-12", 200),
        ("to=1990-01", 200),
        ("from=&to=", 200),
    ):
        for path in ("/api/v1/record/file?machine=Pump", "/api/v1/site-report/file?site=Farm"):
            assert admin.get(f"{path}&{months}").status_code == status, months


@pytest.mark.parametrize("path", ["/record", "/site-report", "/record?of=%3F"])
def test_a_page_with_no_name_leads_to_the_index(admin, path):
    assert admin.get(path).url.path == "/records"
