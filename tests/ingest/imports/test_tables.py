import pytest

from ingest.imports.columns import TableKind
from tests.support.sql import sql

READINGS = "machine,time,hour_meter\nT1,2024-03-31,100\nT1,2024-04-30,144\n"
ECT = "machine,type,installed,removed,pm_pct\n"


def test_all_errors_come_at_once_and_nothing_is_stored(farm):
    errors = farm.refuse(
        "readings", READINGS + "T3,2024-05-31,150\nT1,soon,160\nT1,2024-07-31,-5\nT1,2099-01-01,170\n"
    )
    lines = errors.splitlines()
    assert "4 error(s). Nothing was stored" in lines[0]
    expected = [
        ("4", "machine", "T3"),
        ("5", "time", "soon"),
        ("6", "hour_meter", "-5"),
        ("7", "time", "2099"),
    ]
    for line, facts in zip(lines[1:], expected, strict=True):
        assert all(fact in line for fact in ("readings.csv", *facts)), line
    assert farm.report()["rows"] == []


def test_dry_run_stores_nothing(farm):
    assert "2 added" in farm.load("readings", READINGS, "--dry-run").out
    assert farm.report()["rows"] == []


def test_a_row_replaces_its_key_and_the_earlier_value_is_kept(farm):
    farm.load("readings", READINGS)
    assert "0 added, 1 replaced" in farm.load("readings", "machine,time,hour_meter\nT1,2024-04-30,150\n").out
    assert farm.hours("reported") == pytest.approx({"2024-04": 50})
    changed = "SELECT kind, CAST(earlier AS TEXT) FROM changes WHERE earlier IS NOT NULL"
    ((kind, value),) = sql(farm.folder / "home", changed)
    assert kind == "readings"
    assert '"hour_meter": 144.0' in value


def test_one_instant_spelled_two_ways_is_one_key(farm):
    farm.load("readings", "machine,time,hour_meter\nT1,2024-04-01 07:00,100\nT1,2024-04-02 07:00,110\n")
    farm.load("readings", "machine,time,hour_meter\nT1,2024-04-02T12:00Z,108\n")
    assert farm.report()["total"]["hours"]["total"] == pytest.approx(8)


def test_a_date_corrected_after_the_fact_recomputes_the_past(farm):
    farm.load("readings", READINGS)  # 2 h on each of April's 22 working days.
    farm.load("ects", ECT + "T1,DPF,2024-04-05,,90\n")
    assert farm.hours("with_ect") == pytest.approx({"2024-04": 34})

    corrected = ECT + "T1,DPF,2024-04-15 12:00,,90\n"
    assert "cleanhours withdraw ects 2024-04-05 --machine T1" in farm.refuse("ects", corrected)
    farm.ok("withdraw", "ects", "2024-04-05", "--machine", "T1")
    farm.load("ects", corrected)
    assert farm.hours("with_ect") == pytest.approx({"2024-04": 23})
    assert farm.report()["total"]["reduced_kg"]["pm"] == pytest.approx(23 * 0.040 * 0.9)


def test_two_devices_of_one_day_both_stay_and_multiply(farm):
    farm.load("readings", READINGS)
    farm.load("ects", ECT + "T1,DPF,2024-01-01,,90\nT1,DOC,2024-01-01,,20\n")
    assert farm.report()["total"]["actual_kg"]["pm"] == pytest.approx(44 * 0.040 * 0.1 * 0.8)
    assert "replaces the stored device 'DOC'" in farm.load("ects", ECT + "T1,DPF,2024-01-01,,90\n").err


@pytest.mark.parametrize(
    ("kind", "text", "complaint"),
    [
        ("ects", ECT + "T1,DPF,2024-01-01,,65\nT1,DPF,2024-06-01,,85\n", "with row 2, two such devices"),
        ("ects", ECT + "T1,DPF,2024-01-01,2023-01-01,65\n", "after installed"),
        ("ects", ECT + "T1,DPF,2024-01-01,,\n", "at least one"),
        ("ects", ECT + "T1,DPF,2024-01-01,,0.98\n", "--percent"),
        ("ects", ECT + "T1,magic,2024-01-01,,50\n", "DPF, SCR or DOC"),
        ("estimates", "machine,from,to,hours\nT1,2024-01-01,2024-01-02,49\n", "lasts only 48 hours"),
        (
            "estimates",
            "machine,from,to,hours\nT1,2024-01-01,2024-06-30,9\nT1,2024-06-30,2024-12-31,9\n",
            "overlap",
        ),
        ("estimates", "machine,from,to,hours\nT1,3/4/2006,5/6/2006,9\n", "--date-order"),
        ("absences", "machine,from,to\nT1,2024-02-01,2024-01-01\n", "before from"),
        ("readings", READINGS + "T1,2024-04-30,245\n", "row 3 has the same machine and time"),
        ("readings", "machine,time,fuel_l,fuel_gal\nT1,2024-01-01,4,1\n", "not in both"),
        ("readings", "machine,time,hour_meter\nT11,2024-01-01,4\n", "Did you mean T1"),
        ("machines", "id,site,pm_g_h\nT9,Pit,1\n", "new site 'Pit' needs its time zone"),
        ("machines", "id,site,timezone,pm_g_h\nT9,Pit,Chicago,1\n", "America/Chicago"),
        ("machines", "id,site,timezone,pm_g_h\nT8,Pit,UTC,1\nT9,Pit,Asia/Tokyo,1\n", "a site has only one"),
        ("machines", "id,site,pm_g_h\nT9,Farm,1\nT9,Farm,2\n", "row 2 gives this machine differently"),
        ("machines", "id,site,type,engine_year,rated_hp\nT9,Farm,tracter,2005,100\n", "tractor"),
        ("machines", "id,site,pm_g_h,old_pm_g_h\nT9,Farm,1,9\n", "date of the repower"),
        ("machines", "id,site,pm_g_h,repowered\nT9,Farm,1,2024-01-01\n", "engine that was replaced"),
        ("machines", "id,site,pm_g_h,working_days\nT9,Farm,1,weekly\n", "mon-fri"),
        ("voiding-faults", "spn,fmi,device,credit_lost\n4795,99,DPF,all\n", "0 to 31"),
    ],
)
def test_refusals_name_the_remedy(farm, kind, text, complaint):
    assert complaint in farm.refuse(kind, text)


def test_an_unknown_column_is_a_warning_with_the_nearest_name(farm):
    assert "fuel_gal" in farm.load("readings", "machine,time,hour_meter,feul_gal\nT1,2024-01-01,1,2\n").err


def test_a_mistyped_reading_is_stored_skipped_and_warned_of(farm):
    assert "is skipped" in farm.load("readings", READINGS + "T1,2024-04-15,12\n").err
    report = farm.report()
    assert report["total"]["hours"]["reported"] == pytest.approx(44)
    assert [flag["kind"] for flag in report["flags"]] == ["meter_value_skipped"]


def test_gallons_become_litres_and_co2(farm):
    farm.load("readings", "machine,time,hour_meter,fuel_gal\nT1,2024-03-31,100,\nT1,2024-04-30,144,100\n")
    total = farm.report()["total"]
    assert total["fuel_l"] == pytest.approx(378.5411784)
    assert total["actual_kg"]["co2"] == pytest.approx(378.5411784 * 2.69)


def test_a_file_from_a_european_spreadsheet_gives_the_same(farm):
    text = "Zählerstände\r\n\r\nHour Meter;MACHINE;Time\r\n1.100,5;T1;31.03.2024\r\n1.144,5;T1;30.04.2024\r\n"
    (farm.folder / "de.csv").write_bytes(text.encode("utf-16"))
    farm.ok("import", "readings", "de.csv")
    assert farm.hours() == pytest.approx({"2024-04": 44})


def test_an_electric_repower(cli):
    cli.load(
        "machines",
        "id,site,timezone,type,fuel,repowered,old_fuel,old_engine_year,old_rated_hp,method\n"
        "P1,Farm,UTC,tractor,electric,2023-12-31,diesel,1985,150,nrcs372\n",
    )
    cli.load("readings", "machine,time,hour_meter,kwh\nP1,2024-01-01,0,\nP1,2024-12-31,800,60000\n")
    total = cli.report()["total"]
    assert total["reduced_kg"]["nox"] == pytest.approx(10.23 * 150 * 0.70 * 800 / 1000)
    assert (total["actual_kg"]["nox"], total["baseline_kg"]["co2"]) == (0, None)
    assert total["kwh"] == pytest.approx(60_000)


def test_a_partial_machine_row_warns_of_what_it_clears(farm):
    assert "clears its stored nox_g_h" in farm.load("machines", "id,pm_g_h\nT1,30\n").err


def test_two_jobs_on_one_day(farm):
    jobs = "machine,time,work\nT1,2024-01-05,Oil\nT1,2024-01-05,Ash cleaned\n"
    assert "2 added" in farm.load("maintenance", jobs).out
    assert farm.ok("withdraw", "maintenance", "2024-01-05", "--machine", "T1").out.count("Withdrawn") == 2


def test_withdrawing(farm):
    farm.load("readings", READINGS)
    assert "2024-03-31, 2024-04-30" in farm.refused("withdraw", "readings", "2024-04-29", "--machine", "T1")
    assert "still has readings" in farm.refused("withdraw", "machines", "--machine", "T1")
    farm.ok("withdraw", "readings", "2024-04-30", "--machine", "T1")
    assert farm.report()["rows"] == []
    farm.ok("withdraw", "machines", "--machine", "T2")
    assert "no machine 'T2'" in farm.refused("report", "--machine", "T2")


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("kind", TableKind)
def test_a_template_imports_cleanly_and_is_never_overwritten(cli, kind, suffix):
    cli.ok("import", kind, f"empty.{suffix}", "--template")
    assert "0 added" in cli.ok("import", kind, f"empty.{suffix}").out
    assert "exists" in cli.refused("import", kind, f"empty.{suffix}", "--template")
