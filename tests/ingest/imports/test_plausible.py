import pytest

from tests.support.can_logs import MAY_1_UTC, import_log, log

HEADER = "id,timezone,type,rated_hp,engine_year,tier,fuel\n"


@pytest.mark.parametrize(("year", "warns"), [(1998, True), (2013, False), (2020, False)])
def test_a_tier_far_newer_than_the_engine_is_warned_of(cli, year, warns):
    done = cli.load("machines", f"{HEADER}T1,UTC,tractor,120,{year},4f,\n")
    assert ("tier 4f began in 2014" in done.err) == warns


@pytest.mark.parametrize(("gallons", "warns"), [(55, False), (550, True)])
def test_more_fuel_than_the_engine_can_burn_is_warned_of(cli, gallons, warns):
    """A 100 hp diesel burns about 5.5 gallons an hour at full load."""
    cli.load("machines", f"{HEADER}T1,UTC,tractor,100,2005,,\n")
    rows = f"machine,time,hour_meter,fuel_gal\nT1,2024-05-01,100,\nT1,2024-06-01,110,{gallons}\n"
    assert ("more than this engine can burn in the 10.0 hours" in cli.load("readings", rows).err) == warns


@pytest.mark.parametrize(("repowered", "warns"), [("2024-01-01", True), ("2024-09-01", False)])
def test_a_log_is_warned_of_once_the_machine_is_electric(cli, repowered, warns):
    cli.load("machines", f"id,timezone,fuel,repowered,old_pm_g_h\nT1,UTC,electric,{repowered},40\n")
    assert ("T1 is electric" in import_log(cli, log(MAY_1_UTC, 60)).err) == warns


def test_a_new_reading_that_puts_a_stored_one_out_of_line_is_warned_of(farm):
    farm.load("readings", "machine,time,hour_meter\nT1,2024-01-01,100\nT1,2024-03-01,200\n")
    done = farm.load("readings", "machine,time,hour_meter\nT1,2024-04-01,150\n")
    assert "does not fit with the stored 200 of 2024-03-01" in done.err
