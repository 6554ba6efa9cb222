import csv
import json
from datetime import date

import pytest
import typer
from fastapi import FastAPI
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from cleanhours.core.errors import UserError
from dashboard_api.runtime.errors import handle_errors
from dashboard_api.services.backend import Backend
from ingest.domain.fleet import Device, Estimate, Reading, Stay
from ingest.reports.report import Months
from ingest.timeseries.readers import SqlSeries
from programmes.compliance.api import ranking as api
from programmes.compliance.cli.rank import rank_command
from programmes.compliance.domain.ranking import capital_recovery_factor
from programmes.compliance.pages import ranking as pages
from programmes.compliance.services.ranking import RankingTerms, rank_retrofits
from programmes.compliance.services.ranking_options import typed_options
from tests.support.job import SITE
from tests.support.web import secret_for

HEADER = "option,type,cost,life_years,pm_pct,nox_pct,hc_pct,tier,machine,min_hp,max_hp"
FILTER, CATALYST = "Filter,DPF,10000,5,90,,50", "Catalyst,DOC,2000,3,20"
RATES = {"pm_g_h": 20, "nox_g_h": 500, "rog_g_h": 40}
START, END = date(2025, 1, 1), date(2025, 3, 15)  # 73 days, a fifth of a year.


def measure(job, name="E1", hours=200, **engine):
    job.add(name, hours=None, **engine)
    job.enter(Reading(name, START, 1000), Reading(name, END, 1000 + hours))


def rank(job, *rows, **terms):
    prices = typed_options(list(csv.DictReader([HEADER, *rows], restval="")))
    return rank_retrofits(job.reports, SITE, prices, RankingTerms(**terms))


def reasons(ranking):
    return {(one.machine, one.option): one.reason for one in ranking.unranked}


def test_the_capital_recovery_factors_are_the_programmes():
    assert [round(capital_recovery_factor(1, years), 3) for years in (3, 5, 10)] == [0.340, 0.206, 0.106]
    assert capital_recovery_factor(0, 4) == 0.25


def test_a_filter_worked_by_hand(job):
    measure(job, **RATES)
    job.enter(Estimate("E1", date(2025, 6, 1), date(2025, 6, 30), 600))
    (one,) = rank(job, FILTER).ranking
    assert (one.days_on_record, one.annual_hours) == (73, pytest.approx(1000))
    assert (one.pm_kg_per_year, one.rog_kg_per_year, one.nox_kg_per_year) == pytest.approx((18, 20, 0))
    assert one.cost_per_ton == pytest.approx(2060.398 / (380 / 907.18474))
    assert rank(job, FILTER, use_pct=70).ranking[0].pm_kg_per_year == pytest.approx(12.6)
    job.enter(Device("E1", "DOC", START, pm_pct=25))
    assert rank(job, FILTER).ranking[0].pm_kg_per_year == pytest.approx(13.5)


def test_only_hours_at_the_site_count(job):
    job.add(hours=None, **RATES)
    job.enter(
        Stay("E1", "Yard", date(2024, 10, 1), START, meter_in=0, meter_out=1000),
        Stay("E1", SITE, date(2025, 1, 2), meter_in=1000),
        Reading("E1", END, 1200),
    )
    assert rank(job, FILTER).ranking[0].annual_hours == pytest.approx(1000)


def test_what_is_unknown_or_earns_nothing_is_listed_apart(job):
    job.add("guessed")
    job.add("silent", hours=None)
    job.add("gone", days=9)
    measure(job, "parked", hours=0)
    measure(job, "fitted", pm_pct=85)
    measure(job, "new", tier="4f", engine_year=2020)
    measure(job, "no PM", nox_g_h=500)
    ranking = rank(job, FILTER)
    assert ranking.ranking == []
    assert reasons(ranking) == {
        ("guessed", None): "Its hours here are estimates.",
        ("silent", None): "No whole day of its hours here is measured.",
        ("gone", None): "It left the site on 2025-03-09.",
        ("parked", None): "It did not run on its 73 days on record.",
        ("fitted", "Filter"): "It has such a device already.",
        ("new", "Filter"): "Its Tier 4 factors include such a part already.",
        ("no PM", "Filter"): "Its method has no factor for ROG and PM.",
    }


@pytest.mark.parametrize("method", ["nrcs372", "nonroad"])
def test_a_repower_saves_what_reports_give_for_the_two_engines(job, method):
    measure(job, "old", tier="1", method=method, load_factor=0.5)
    measure(job, "new", tier="4f", method=method, load_factor=0.5)
    measure(job, "measured", **RATES)
    ranking = rank(job, "Engine,repower,90000,10,,,,4f")
    old, new = (job.reports.report(Months(), machine=name).total.actual_kg.nox for name in ("old", "new"))
    # A report's engines are at their mean age, and NONROAD's NOx grows by up to 2.4% with age.
    assert [one.nox_kg_per_year for one in ranking.ranking] == [pytest.approx(5 * (old - new), rel=0.002)]
    assert "or better already" in reasons(ranking)["new", "Engine"]
    assert "give the repower's efficiencies" in reasons(ranking)["measured", "Engine"]


def test_a_machine_gets_its_own_price_else_that_of_its_power(job):
    for name, hp in (("A", 99), ("B", 100), ("C", 100), ("D", 301)):
        measure(job, name, rated_hp=hp)
    ranking = rank(
        job, "F,DPF,1,5,90,,,,,0,100", "F,DPF,2,5,90,,,,,100,300", "F,DPF,3,5,90,,,,c", "F,DPF,4,5,90,,,,Z"
    )
    assert {one.machine: one.cost for one in ranking.ranking} == {"A": 1, "B": 2, "C": 3}
    assert (list(reasons(ranking)), ranking.notes[-1].endswith(": Z.")) == ([("D", None)], True)


def test_the_best_set_is_not_the_top_of_the_ranking(job):
    measure(job, "E1", **RATES)
    measure(job, "E2", hours=100, **RATES)
    ranking = rank(job, FILTER, "Catalyst,DOC,1000,3,20", budget=10_000)
    assert ranking.ranking[0].option == "Catalyst"
    assert [(one.machine, one.option) for one in ranking.best_set.options] == [("E1", "Filter")]


def test_bad_options_are_named(job):
    for rows, words in (
        (["F,muffler,1,5,90"], "DOC, DPF, SCR or repower"),
        (["F,DPF,1,5"], "give the share removed"),
        (["F,repower,1,5"], "new engine's tier"),
        (["F,DPF,0,5,90"], "too small"),
        (["F,DPF,1,5,90,,,,,200,100"], "no less than min_hp"),
        ([FILTER, FILTER.replace("90", "80")], "row 1 prices it"),
        ([], "at least one option"),
    ):
        with pytest.raises(UserError, match=words):
            rank(job, *rows)
    with pytest.raises(UserError, match="budget"):
        RankingTerms(float("nan"))


def test_the_command_the_api_and_the_page_agree(job, tmp_path, monkeypatch):
    measure(job, "=<b>", **RATES)
    table = f"{HEADER}\n{FILTER},,,,\n{CATALYST},,,,,,\n".replace("10000", '"$10,000"')
    (file := tmp_path / "options.csv").write_text(table)
    monkeypatch.setenv("CLEANHOURS_HOME", str(job.database.home))
    (command := typer.Typer()).command()(rank_command)
    asked = ["--site", SITE, "--options", str(file), "--budget", "9000"]
    printed = json.loads(CliRunner().invoke(command, [*asked, "--format", "json"]).stdout)
    assert "4,919" in CliRunner().invoke(command, asked).stdout

    app = FastAPI()
    handle_errors(app)
    app.include_router(api.router, prefix="/api/v1")
    app.include_router(pages.router)
    app.state.backend = Backend(job.database, SqlSeries(job.database))

    def client(name, site):
        token = secret_for(job.database, name, "monitor", [site])
        return TestClient(app, headers={"Authorization": f"Bearer {token}"})

    monitor, address = client("monitor", SITE), f"/compliance/rank?site={SITE}"
    assert monitor.post(f"/api/v1{address}&budget=9000", content=table).json() == printed
    assert client("other", "Yard").post(f"/api/v1{address}", content=table).status_code == 404
    page = monitor.post(address, data={"budget": "$9,000"}, files={"attachment": ("o.csv", table)}).text
    assert ("4,919" in page, "best set for 9,000" in page, 'value="Filter"' in page, "<b>" in page) == (
        True,
        True,
        True,
        False,
    )
    typed = {"option-1": "Filter", "type-1": "DPF", "cost-1": "10,000", "life_years-1": "5", "pm_pct-1": "90"}
    assert "1,'=<b>,Filter,DPF,10000" in monitor.post(address, data=typed | {"download": "csv"}).text
    assert "Fill this in" in monitor.post(address, data=typed | {"cost-1": ""}).text
