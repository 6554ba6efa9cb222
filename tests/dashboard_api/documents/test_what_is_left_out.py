"""A job on which one machine is silent, one burns unknown fuel, and a rented one comes and goes.

All days are working days. In March 2021 the digger runs 31 h on 310 L and the roller 93 h on unknown fuel.
The rented crane is there for 10 days and 20 h, and runs 42 h more elsewhere. The silent pump has no hours.
"""

import csv
import io

import pytest
from openpyxl import load_workbook

from tests.support.documents import get, pdf_pages, pdf_text

FILES = {
    "machines": "id,site,timezone,working_days,contractor,pm_g_h\nDigger,Job,UTC,all,Acme,10\n"
    "Roller,Job,,,Bolt,10\nPump,Job,,,Bolt,10\nCrane,Yard,UTC,all,,10\n",
    "readings": "machine,time,hour_meter,fuel_l\nDigger,2021-02-28,100,\nDigger,2021-03-31,131,310\n"
    "Pump,2021-02-28,5,\nCrane,2021-03-31,562,\n",
    "estimates": "machine,from,to,hours\nRoller,2021-03-01,2021-03-31,93\n",
    "stays": "machine,site,from,to,contractor,meter_in,meter_out\n"
    "Crane,Job,2021-03-01,2021-03-10,Acme,500,520\n",
}
MARCH = {"site": "Job", "from": "2021-03", "to": "2021-03"}


@pytest.fixture(autouse=True)
def job(cli):
    for kind, text in FILES.items():
        cli.load(kind, text)


def file(admin, form, **query):
    return get(admin, "/api/v1/site-report/file", format=form, **MARCH, **query)


def test_the_first_page_names_the_silent_machine_and_the_share_that_fuel_covers(admin):
    first = pdf_pages(file(admin, "pdf").content)[0]
    assert "Incomplete: nothing is known of 31 working day(s) of Pump." in first
    assert "CO2 22%, fuel 22%" in first  # 31 of 144 h.
    assert "Measured 35.4% of the hours" in first  # 51 of 144 h.


def test_the_csv_gives_the_shares_and_the_silent_machine(admin):
    (row,) = csv.DictReader(io.StringIO(file(admin, "csv").text))
    assert float(row["co2_covered_share"]) == float(row["fuel_covered_share"]) == pytest.approx(31 / 144)
    assert (row["pm_covered_share"], row["nox_covered_share"], row["hours_idle"]) == ("1.0", "", "")
    assert row["missing_data"] == "Pump"


def test_the_workbook_has_contractors_stays_and_missing_days(admin):
    book = load_workbook(io.BytesIO(file(admin, "xlsx").content))
    contractors = [row[:3] for row in book["Reduced by contractor"].values][1:4]
    assert contractors == [
        ("Acme", "Crane, Digger", pytest.approx(51)),
        ("Bolt", "Pump, Roller", pytest.approx(93)),
        ("Total", None, pytest.approx(144)),
    ]
    assert list(book["Stays"].values)[1] == ("Crane", "Job", "Acme", "2021-03-01", "2021-03-10")
    assert list(book["Missing days"].values)[1] == ("Pump", 31, "2021-03-01", "2021-03-31", "2021-02-28")


def test_a_contractors_report_says_whose_it_is_and_cannot_be_issued(admin):
    response = file(admin, "pdf", contractor="Acme")
    assert "Job, Acme" in pdf_pages(response.content)[0]
    assert "Incomplete" not in pdf_text(response.content)
    assert "site-report_Job_Acme_2021-03" in response.headers["content-disposition"]
    assert 'aria-label="Issue"' not in get(admin, "/site-report", contractor="Acme", **MARCH).text


def test_a_machines_record_shows_its_hours_off_site(admin):
    text = pdf_text(get(admin, "/api/v1/record/file", machine="Crane", to="2021-03").content)
    assert "Job Acme 20.0" in text
    assert "Off site \N{EN DASH} 42.0" in text


def test_the_page_asks_before_it_issues_with_missing_days(admin):
    assert "/issued/checked?" in get(admin, "/site-report", **MARCH).text
    asked = admin.post("/issued/checked", params=MARCH)
    assert "Issue with missing days?" in asked.text
    assert "Pump" in asked.text
    assert get(admin, "/api/v1/issued").json()["items"] == []

    assert "Incomplete: nothing is known" in admin.post("/issued", params=MARCH).text
    assert len(get(admin, "/api/v1/issued").json()["items"]) == 1


def test_the_list_of_records_has_a_visitor_under_the_site_that_it_visited(admin):
    assert "Crane" in get(admin, "/records", q="Job").text
