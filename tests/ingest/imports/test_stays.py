"""Stays, contractors and missing days, through the commands. In 2026, 2 March is a Monday."""

import csv
import io
import json
from zipfile import ZipFile

import pytest

MACHINES = "id,site,timezone,pm_g_h,contractor\nE1,Bridge,America/New_York,100,Acme\nE2,Bridge,,10,\n"
STAYS = "machine,site,from,to,contractor,meter_in,meter_out,timezone\n"
MOVE = (
    STAYS
    + "E1,Bridge,2026-03-02,2026-03-13,,1000,1080,\nE1,Tunnel,2026-03-23,,Renter,1100,,America/Chicago\n"
)
READINGS = "machine,time,hour_meter\n"


@pytest.fixture
def job(cli):
    cli.load("machines", MACHINES)
    return cli


@pytest.fixture
def moved(job):
    job.load("stays", MOVE)
    job.load("readings", READINGS + "E1,2026-03-31,1150\n")
    return job


def totals(cli, by, *options):
    return {row[by]: round(row["hours"]["total"], 6) for row in cli.report("--by", by, *options)["subtotals"]}


def missing(cli, month, site="Bridge"):
    found = json.loads(cli.ok("missing", "--site", site, "--month", month, "--format", "json").out)
    return {one["machine"]: (one["missing_days"], one["last_data"]) for one in found["machines"]}


def kinds(cli, *options):
    return [flag["kind"] for flag in cli.report(*options)["flags"] if flag["kind"] != "missing_data"]


def log(folder, start_s, seconds):
    lines = (f"({start_s + at}.000000) can0 0CF00400#F07DAAE02E00F07D\n" for at in range(seconds + 1))
    (folder / "run.log").write_text("".join(lines))
    return "run.log"


def test_each_site_has_the_hours_between_its_meters_and_the_rest_is_off_site(moved):
    assert totals(moved, "site") == {"Bridge": 80, "Tunnel": 50, None: 20}
    assert totals(moved, "contractor") == {"Acme": 100, "Renter": 50}
    for option, name, hours in (
        ("--site", "Bridge", 80),
        ("--contractor", "Renter", 50),
        ("--machine", "E1", 150),
    ):
        total = moved.report(option, name)["total"]
        assert (total["hours"]["total"], total["baseline_kg"]["pm"]) == pytest.approx((hours, hours / 10))
    assert kinds(moved) == []


def test_rows_by_site_have_their_key_in_every_format(moved):
    assert [row["site"] for row in moved.report("--by", "site")["rows"]] == ["Bridge", "Tunnel", None]
    rows = csv.DictReader(io.StringIO(moved.ok("report", "--by", "site", "--format", "csv").out))
    assert [row["site"] for row in rows] == ["Bridge", "Tunnel", ""]
    assert "Off site  2026-03" in moved.ok("report", "--by", "site").out
    assert "site" not in moved.report()["rows"][0]


@pytest.mark.parametrize(("meter_in", "off_site"), [(1080, {}), (1083, {None: 3})])
@pytest.mark.parametrize("zone", ["America/New_York", "America/Los_Angeles", "Europe/Berlin"])
@pytest.mark.parametrize("last_day", ["2026-03-15", "2026-03-16"])
def test_a_move_from_one_day_to_the_next_loses_no_hour(job, last_day, zone, meter_in, off_site):
    rows = f"E1,Bridge,2026-03-02,{last_day},,1000,1080,\n"
    rows += f"E1,Tunnel,2026-03-16,2026-03-20,,{meter_in},1120,{zone}\n"
    job.load("stays", STAYS + rows)
    assert totals(job, "site") == {"Bridge": 80, "Tunnel": 1120 - meter_in} | off_site
    assert job.report("--to", "2026-12")["flags"] == []


def test_a_shared_day_is_the_later_stay_s(job):
    job.load(
        "stays", STAYS + "E1,Bridge,2026-03-02,2026-03-06,,,,\nE1,Tunnel,2026-03-06,,,,,America/New_York\n"
    )
    job.load("estimates", "machine,from,to,hours\nE1,2026-03-02,2026-03-06,40\n")
    assert totals(job, "site") == {"Bridge": 32, "Tunnel": 8}
    assert kinds(job, "--site", "Bridge") == kinds(job, "--site", "Tunnel") == ["hours_span_move"]


def test_months_and_working_days_are_those_of_the_site_where_it_is(job):
    job.load(
        "stays", "machine,site,from,timezone,working_days\nE1,Quarry,2026-03-01,America/Los_Angeles,all\n"
    )
    # 02:00 on 1 April in New York, and 23:00 on 31 March in Los Angeles.
    job.ok("import", "can-log", log(job.folder, 1775023200, 360), "--machine", "E1")
    assert job.hours("total", "--site", "Quarry") == pytest.approx({"2026-03": 0.1})
    assert missing(job, "2026-04", "Quarry")["E1"] == (30, "2026-03-31")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("E1,Bridge,2026-03-02,2026-03-10,,,,\nE1,Bridge,2026-03-09,,,,,\n", "the stays overlap"),
        ("E1,Bridge,2026-03-02,,,,,\nE1,Bridge,2026-04-09,,,,,\n", "needs its end"),
        ("E1,Bridge,2026-03-02,2026-03-09 14:00,,,,\nE1,Bridge,2026-03-09 13:00,,,,,\n", "the stays overlap"),
        ("E1,Bridge,2026-03-02,2026-03-01,,,,\n", "not after from"),
        ("E1,Bridge,2026-03-02,,,1000,1100,\n", "give the date on which the machine left"),
        ("E1,Bridge,2099-03-02,,,1000,,\n", "in the future"),
        ("E1,Tunnel,2026-03-02,,,,,\n", "needs its time zone"),
        ("E1,Bridge,2026-03-02,,,,,Europe/Berlin\n", "only for a new site"),
        ("E9,Tunnel,2026-03-02,,,,,UTC\n", "no such machine"),
    ],
)
def test_a_wrong_stay_is_refused_and_nothing_is_stored(job, rows, words):
    assert words in job.refuse("stays", STAYS + rows)
    assert "There is no site" in job.refused("report", "--site", "Tunnel")
    assert missing(job, "2026-03") == {}


def test_a_stay_is_ended_by_importing_it_again_and_keeps_what_the_file_has_no_column_for(moved):
    assert "1 replaced" in moved.load("stays", "machine,site,from,to\ne1,tunnel,2026-03-23,2026-03-31\n").out
    assert totals(moved, "contractor") == {"Acme": 100, "Renter": 50}
    assert missing(moved, "2026-04", "Tunnel") == {}
    moved.ok("withdraw", "stays", "2026-03-23", "--machine", "E1")
    assert totals(moved, "site") == {"Bridge": 80, None: 70}


def test_a_first_stay_and_a_change_of_site_say_how_many_hours_move(job):
    job.load(
        "readings", READINGS + "E1,2026-01-31,1000\nE1,2026-02-28,1160\nE2,2026-01-31,0\nE2,2026-02-28,50\n"
    )
    warned = job.load("stays", STAYS + "E1,Tunnel,2026-03-02,,,,,UTC\n").err
    assert "160.0 hours of E1 move from Bridge to off site" in warned
    warned = job.load("machines", "id,site\nE2,Tunnel\n").err
    assert "50.0 hours of E2 move from Bridge to Tunnel" in warned
    assert "enter stays" in warned


def test_a_list_of_contractors_keeps_the_engines_and_an_older_file_keeps_the_contractors(job):
    job.load("estimates", "machine,from,to,hours\nE2,2026-03-02,2026-03-06,40\n")
    job.load("machines", "id,contractor\nE2,Bolt\n")
    assert "0 replaced" in job.load("machines", "id,site,pm_g_h\nE2,Bridge,10\n").out
    assert job.report("--contractor", "Bolt")["total"]["baseline_kg"]["pm"] == pytest.approx(0.4)
    assert "Did you mean Bolt?" in job.refused("report", "--contractor", "Bolts")


def test_hours_that_were_measured_in_an_absence_are_off_site(job):
    job.load("absences", "machine,from,to\nE1,2026-03-09,\n")
    job.ok("import", "can-log", log(job.folder, 1773154800, 360), "--machine", "E1")  # 10 March.
    assert totals(job, "site") == {None: 0.1}


def test_readings_that_span_an_absence_stay_on_site_until_each_end_has_one(job):
    job.load("absences", "machine,from,to\nE1,2026-02-01,2026-04-30\n")
    job.load("readings", READINGS + "E1,2026-01-30,1000\nE1,2026-05-01,1622\n")  # More than fits on site.
    assert totals(job, "site") == {"Bridge": 622}
    (text,) = {flag["text"] for flag in job.report("--to", "2026-04")["flags"]}
    assert "enter readings for 2026-01-31 and 2026-04-30" in text
    job.load("readings", READINGS + "E1,2026-01-31,1002\nE1,2026-04-30,1614\n")
    assert totals(job, "site") == {"Bridge": 10, None: 612}
    assert kinds(job) == []


def test_missing_days_are_the_past_working_days_that_nothing_covers(job):
    job.load(
        "readings", READINGS + "E1,2026-02-27,1000\nE1,2026-03-13,1080\nE2,2026-02-27,0\nE2,2026-03-31,9\n"
    )
    assert missing(job, "2026-03") == {"E1": (12, "2026-03-13")}
    assert missing(job, "2026-02") == missing(job, "2099-01") == {}  # Before its first data, and to come.
    flags = job.report("--month", "2026-03")["flags"]
    assert [(flag["machine"], flag["kind"]) for flag in flags] == [("E1", "missing_data")]
    assert missing(job, "2026-05")["E2"] == (20, "2026-03-31")  # Less Memorial Day.
    assert "E1, 2026-05-01: Nothing covers 20 working day(s)" in job.ok("report", "--month", "2026-05").out
    job.load("estimates", "machine,from,to,hours\nE1,2026-03-16,2026-03-20,0\n")
    job.load("absences", "machine,from,to\nE1,2026-03-23,2026-03-25\n")
    job.load("machines", "id,retired\nE1,2026-03-30\n")
    assert missing(job, "2026-03") == {"E1": (3, "2026-03-20")}


def test_a_machine_that_came_and_never_reported_is_missing_only_where_it_is(moved):
    moved.load("stays", STAYS + "E2,Tunnel,2026-03-25,2026-04-02,,,,\n")
    assert missing(moved, "2026-03") == {}
    assert missing(moved, "2026-03", "Tunnel") == {"E2": (5, None)}
    assert missing(moved, "2026-04", "Tunnel") == {"E1": (22, "2026-03-31"), "E2": (2, None)}


def test_a_site_s_bundle_holds_the_stays_and_verifies(moved):
    moved.ok("export", "bridge.zip", "--site", "Bridge")
    verdict = json.loads(moved.ok("verify", "bridge.zip", "--json").out)
    assert (verdict["findings"], verdict["recomputed_total"]["hours"]["total"]) == ([], pytest.approx(80))
    with ZipFile(moved.folder / "bridge.zip") as bundle, ZipFile(moved.folder / "edited.zip", "w") as edited:
        for name in bundle.namelist():
            content = bundle.read(name)
            edited.writestr(
                name, content.replace(b"1080", b"1090") if name == "registry/stays.jsonl" else content
            )
    assert (
        "hours.total is stated as 80, and recomputed as 90" in moved.run("verify", "edited.zip", "--json").out
    )


def test_a_backup_holds_the_stays(moved, monkeypatch):
    moved.ok("backup", "b")
    monkeypatch.setenv("CLEANHOURS_HOME", str(moved.folder / "other"))
    moved.ok("restore", "b")
    assert totals(moved, "site") == {"Bridge": 80, "Tunnel": 50, None: 20}
