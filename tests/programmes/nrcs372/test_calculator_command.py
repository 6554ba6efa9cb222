import json
import os
import subprocess
import sys

import pytest

from dashboard_api.cli.app import app
from tests.support.nrcs372.proposals import NEW, OLD, tons

EXISTING = "nrcs372 --type tractor --hours 800 --old-year 1985 --old-hp 150"
REPOWER = f"{EXISTING} --new-year 2024 --new-hp 160"
PROPOSAL = {"equipment_type": "tractor", "annual_hours": 800, "old": OLD, "new": NEW}
CALCULATE = "/api/v1/nrcs372/calculate"


def answer(cli, line):
    return json.loads(cli.ok(*line.split(), "--json").out)


def test_json_needs_no_home_and_no_database_library(tmp_path):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dashboard_api", *REPOWER.split(), "--json"],
        env=os.environ | {"CLEANHOURS_HOME": str(tmp_path / "home")},
        capture_output=True,
        text=True,
        check=True,
    )
    result = json.loads(done.stdout)
    assert result["old_tons"] == tons((10.23, 1.06, 0.396), 150)
    assert result["new_tons"] == tons((0.26, 0.06, 0.008), 160)
    assert round(result["reduction_tons"]["nox"], 4) == 0.9215
    assert round(result["reduction_pct"]["nox"], 1) == 97.3
    assert "pydantic" in done.stderr
    assert "sqlalchemy" not in done.stderr
    assert not (tmp_path / "home").exists()


def test_it_is_listed_with_the_other_commands():
    assert "nrcs372" in [command.callback.__name__ for command in app.registered_commands]


def test_text_shows_the_working(cli):
    text = " ".join(cli.ok(*REPOWER.split(), "--cost", 46_000, "--no-working-order").out.split())
    for words in (
        "NOx 0.9472 0.0257 0.9215 97.3",
        "10.23 g/bhp-h x 150 x 800 x 0.7 / 907,200 = 0.9472 tons. Arizona Table 3, row 120+ hp, 1980-1987",
        "Load factor: 0.7. Arizona Table 1, row tractor",
        "NOx 4,992 49,916",
        "working order: Not met.",
        "160 hp is 106.7% of 150 hp",
        "More energy efficient: Energy is not the purpose",
        "NRCS decides",
    ):
        assert words in text


def test_text_of_an_electric_motor_in_illinois(cli):
    text = cli.ok(*EXISTING.split(), "--new-fuel", "electric", "--rule-set", "Illinois").out
    assert "VOC 0.0715 0 0.0715 100.0" in " ".join(text.split())  # 1.06 x 150 x 800 x 0.51
    assert "ROG" not in text
    assert "Note: Illinois lists no" in text


def test_a_device_makes_it_a_retrofit(cli):
    result = answer(
        cli, f"{EXISTING} --device SCR+DPF --nox-pct 80 --rog-pct 50 --pm10-pct 90 --new-hours 400"
    )
    assert result["new_tons"] == tons((2.046, 0.53, 0.0396), 150, hours=400)


def test_factors_and_facts_reach_the_review(cli):
    result = answer(
        cli,
        f"{REPOWER} --old-fuel petrol --old-tier uncontrolled --old-nox 9 --old-rog 2 --old-pm10 1"
        " --old-source-test A --old-load-factor 0.5 --new-tier 4f --new-nox 0.2 --new-source-test B"
        " --purpose both --agricultural --conservation-plan --working-order --months-in-state 12"
        " --pumping-plant --under-533 --efficiency-gain-pct 20 --efficiency-certified-by C --and-or and",
    )
    assert (result["old_tons"], result["new_tons"]) == (
        tons((9, 2, 1), 150, 0.5),
        tons((0.2, 0.06, 0.008), 160, 0.5),
    )
    assert [check["status"] for check in result["criteria"]] == ["met"] * 11


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("nrcs372", "--hours: write the hours"),
        (EXISTING, "--new-hp: write"),
        (f"{REPOWER} --old-year 85", "--old-year: write the year in four digits"),
        (f"{REPOWER} --hours nan", "--hours: "),
        (f"{REPOWER} --type tractr", "--type: 'tractr' is not a known type"),
        (f"{REPOWER} --new-tier 4", "--new-tier: Tier 4 has two stages"),
        (f"{REPOWER} --old-hp 40", "--old-nox: NRCS 372 has no default factors under 50 hp"),
        (f"{REPOWER} --rule-set ohio", "--rule-set: write arizona or illinois"),
        (f"{REPOWER} --kind replacement --device DPF", "--device: this is for a retrofit: leave it out"),
        (f"{REPOWER} --machine T1", "--hours or --machine"),
        (f"{REPOWER} --installed-on 2024-01-01", "Give --machine"),
    ],
)
def test_errors_name_the_option(cli, line, words):
    assert words in cli.refused(*line.split())


def test_hours_from_twelve_measured_months(cli):
    line = f"{REPOWER.replace('--hours 800', '--machine T1')} --installed-on 2024-01-01"
    cli.load("machines", "id,site,timezone,pm_g_h\nT1,Farm,America/Chicago,40\n")
    assert "--machine: " in cli.refused(*line.split())
    cli.load("readings", "machine,time,hour_meter\nT1,2022-12-31,100\nT1,2023-12-31,700\n")
    result = answer(cli, line)
    assert result["old_tons"] == tons((10.23, 1.06, 0.396), 150, hours=600)
    assert "2023" in result["proposal"]["hours_basis"]


def test_the_api_gives_the_same_json(cli, office):
    admin = office.admin()
    csrf = admin.get("/account").text.split('name="csrf" value="')[1].partition('"')[0]

    def post(body):
        return admin.post(CALCULATE, json=body, headers={"x-csrf-token": csrf})

    asked = {"proposal": PROPOSAL, "eligibility": {"months_in_state": 3}}
    assert post(asked).json() == answer(cli, f"{REPOWER} --months-in-state 3")
    for body, field in (
        ({"proposal": PROPOSAL | {"new": {}}}, "proposal.new.rated_hp: "),
        ({"proposal": PROPOSAL | {"old": {"year": 85}}}, "proposal.old.year: "),
        ([1], "body: "),
    ):
        response = post(body)
        assert (response.status_code, response.json()["error"][: len(field)]) == (422, field)
    listed = admin.get("/api/v1/nrcs372/rule-sets").json()["items"]
    assert [(rules["name"], rules["most_power_pct"]) for rules in listed] == [
        ("arizona", 125),
        ("illinois", None),
    ]
