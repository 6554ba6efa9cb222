import csv
import io
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

READINGS = (
    "machine,time,hour_meter\nT1,2024-03-31,100\nT1,2024-04-30,144\nT2,2024-04-30,0\nT2,2024-05-31,22\n"
)


def test_table_csv_and_json_agree(farm):
    farm.load("readings", READINGS)
    april, may = csv.DictReader(io.StringIO(farm.ok("report", "--format", "csv").out))
    assert (april["month"], float(april["hours_reported"])) == ("2024-04", pytest.approx(44))
    assert april["baseline_pm_kg"] == "1.76"
    assert farm.report()["rows"][0]["baseline_kg"]["pm"] == pytest.approx(1.76, rel=1e-12)
    assert may["baseline_nox_kg"] == ""
    table = farm.ok("report").out
    assert "1.760" in table
    assert "44.000*" in table  # T2 has no NOx factor, so the total is partial.


def test_selection(farm):
    farm.load("readings", READINGS)
    assert list(farm.hours("total", "--from", "2024-05")) == ["2024-05"]
    assert list(farm.hours("total", "--machine", "T1", "--site", "Farm")) == ["2024-04"]
    assert [row["machine"] for row in farm.report("--per-machine")["rows"]] == ["T1", "T2"]
    assert "Did you mean Farm" in farm.refused("report", "--site", "farm")
    assert "YYYY-MM" in farm.refused("report", "--from", "May")
    assert "--machine" in farm.refused("report", "--explain")


def test_estimate_against_measurement(farm):
    farm.load("ects", "machine,type,installed,pm_pct\nT1,DPF,2023-01-01,50\n")
    farm.load("estimates", "machine,from,to,hours\nT1,2024-04-01,2024-05-31,352\n")  # 44 days of 8 h
    farm.load("readings", READINGS)
    (check,) = farm.report()["estimate_vs_measured"]
    assert (check["estimated_hours"], check["measured_hours"]) == pytest.approx((176, 44))
    assert check["difference_reduced_kg"]["pm"] == pytest.approx(-132 * 0.040 * 0.5)
    assert "-132.00" in farm.ok("report").out


@pytest.mark.parametrize("name", ["=1+1", 'Peña "Nº 2", east', "two\nlines", "[red]x"])
def test_names_stay_text(cli, name):
    quoted = '"' + name.replace('"', '""') + '"'
    cli.load("machines", f"id,timezone,pm_g_h\n{quoted},UTC,1\n")
    cli.load("estimates", f"machine,from,to,hours\n{quoted},2024-01-01,2024-01-31,10\n")
    assert cli.report("--per-machine")["rows"][0]["machine"] == name
    cli.ok("report", "--per-machine", "--output", "out.csv")
    with (cli.folder / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.DictReader(file))["machine"] == ("'=1+1" if name == "=1+1" else name)
    assert name.replace("\n", "\\n") in cli.ok("report", "--per-machine").out


def test_a_long_import_shows_a_progress_bar_on_a_terminal(farm):
    lines = (f"({1_714_521_600 + tick / 50:.6f}) can0 0CF00400#F07D8CE02EFFFFFF\n" for tick in range(50_000))
    farm.file("long.log", "".join(lines))
    terminal, child_end = pty.openpty()
    command = [sys.executable, "-m", "dashboard_api", "import", "can-log", "long.log", "--machine", "T1"]
    with subprocess.Popen(command, stderr=child_end, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(child_end)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(terminal, 4096):
                shown += chunk
    os.close(terminal)
    assert process.returncode == 0
    assert b"Importing" in shown
    assert b"100%" in shown
