"""Slips that would change a figure unnoticed."""

import gzip

import pytest

REPOWER = (
    "id,site,type,rated_hp,repowered,old_rated_hp,model_year,engine_year,old_engine_year,fuel,old_fuel\n"
)


@pytest.mark.parametrize(
    ("kind", "text", "meant"),
    [
        ("absences", "machine,from,to,Hours\nT1,2024-01-01,2024-12-31,2000\n", "estimates"),
        ("readings", "machine,time,hour_meter,work\nT1,2024-01-01,5,Oil\n", "maintenance"),
        ("ects", "machine,time,hour_meter\nT1,2024-01-01,5\n", "readings"),
    ],
)
def test_a_file_of_another_kind_is_named(farm, kind, text, meant):
    assert f"'cleanhours import {meant}'" in farm.run("import", kind, farm.file("a.csv", text)).err


def test_a_column_of_notes_is_not_another_kind(farm):
    assert (
        "Did you mean" not in farm.load("absences", "machine,from,to,notes\nT1,2024-01-01,2024-01-05,x\n").err
    )


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ("1990,,1990,,", "taken as the new engine's year"),
        (",1990,2020,,", "swapped"),
        (",2020,1985,gasoline,", "taken to be a diesel"),
    ],
)
def test_a_doubtful_repower_warns(farm, cells, warning):
    assert warning in farm.load("machines", f"{REPOWER}X,Farm,tractor,100,2024-01-01,100,{cells}\n").err


@pytest.mark.parametrize("cells", ["1990,2020,1990,,", "2020,,1990,,", ",2020,1985,gasoline,diesel"])
def test_a_clear_repower_does_not(farm, cells):
    assert farm.load("machines", f"{REPOWER}X,Farm,tractor,100,2024-01-01,100,{cells}\n").err == ""


def test_a_name_spelled_another_way_warns_once(farm):
    text = "id,site,timezone,pm_g_h\nt-1,farm,America/Chicago,40\n"
    warned = farm.load("machines", text).err
    assert "kept apart from 'T1'" in warned
    assert "kept apart from 'Farm'" in warned
    assert farm.load("machines", text).err == ""


def test_fuel_type_is_the_fuel(farm):
    farm.load("machines", "id,site,type,engine_year,rated_hp,Fuel type\nG,Farm,tractor,2015,100,gasoline\n")
    farm.load("estimates", "machine,from,to,hours\nG,2024-01-01,2024-01-31,10\n")
    assert farm.report()["total"]["methods"] == ["nrcs372"]


@pytest.mark.parametrize(("zone", "place"), [("CST", "America/Chicago"), ("PDT", "America/Los_Angeles")])
def test_a_zone_abbreviation_gets_its_own_place(cli, zone, place):
    assert place in cli.refuse("machines", f"id,timezone,pm_g_h\nA,{zone},1\n")


def test_energy_in_the_wrong_column_warns(farm):
    farm.load("machines", "id,site,fuel\nE,Farm,electric\n")
    header = "machine,time,fuel_l,kwh\n"
    warned = farm.load("readings", f"{header}E,2024-01-31,500,\nT1,2024-01-31,,500\n").err
    assert "Electricity goes in kwh" in warned
    assert "Fuel goes in fuel_l" in warned
    assert farm.load("readings", f"{header}E,2024-02-29,,500\nT1,2024-02-29,500,\n").err == ""


def test_a_device_dated_in_the_future_warns(farm):
    assert "in the future" in farm.load("ects", "machine,type,installed,pm_pct\nT1,DPF,2099-01-01,90\n").err


def test_an_upgrade_with_no_removal_warns(farm):
    text = "machine,type,installed,removed,pm_pct\nT1,DOC,2023-01-01,{},25\nT1,DPF+DOC,2024-01-01,,90\n"
    assert "both credited" in farm.load("ects", text.format("")).err
    assert farm.load("ects", text.format("2024-01-01")).err == ""


def test_separate_date_and_time_columns_are_to_be_joined(farm):
    assert "in one cell" in farm.refuse("readings", "machine,date,time,hour_meter\nT1,2024-01-05,08:00,1\n")


def test_an_unreadable_time_argument_is_quoted_once(farm):
    refusal = farm.refused("withdraw", "readings", "5/6/2024", "--machine", "T1")
    assert refusal.count("5/6/2024") == 1
    assert ".." not in refusal


def test_a_gzipped_copy_of_a_log_warns(farm):
    text = "".join(f"({1_714_000_000 + s}.000000) can0 0CF00400#F0FFAFE02EFFFFFF\n" for s in range(20))
    (farm.folder / "a.log.gz").write_bytes(gzip.compress(text.encode()))
    assert farm.ok("import", "can-log", farm.file("a.log", text), "--machine", "T1").err == ""
    assert "copy of a.log" in farm.ok("import", "can-log", "a.log.gz", "--machine", "T1").err
