"""Tables as contractors and rental houses write them."""

from datetime import UTC, date, datetime

import pytest

from dashboard_api.home import open_home
from ingest.domain.fleet import Absence, Blend, Reading, Stay
from ingest.emissions.equipment import equipment_named
from ingest.emissions.fuels import parse_fuel
from ingest.emissions.tables import table
from ingest.emissions.tiers import parse_tier_or_stage
from ingest.imports.columns import TableKind, file_columns
from ingest.sources.spreadsheets.header import Names
from ingest.store import registry

MACHINES = "id,site,timezone,type,rated_hp,model_year\nE1,Yard,America/New_York,excavator,200,2008\n"
HEADER = "machine,time,hour_meter\n"


@pytest.fixture
def yard(cli, database):
    cli.load("machines", MACHINES)
    return cli


def stored(kind=Reading):
    with open_home() as home, home.read() as connection:
        return registry.load_entries(connection, kind, "E1")


def machines():
    with open_home() as home, home.read() as connection:
        return registry.load_machines(connection)


@pytest.mark.parametrize(
    ("zone", "written", "utc"),
    [
        ("America/New_York", "07/28/2024 05:42 PM EDT", "2024-07-28 21:42"),
        ("America/New_York", "2024-07-28 17:42 (pdt)", "2024-07-29 00:42"),
        ("America/New_York", "2024-07-28 17:42 EST", "2024-07-28 22:42"),
        ("America/New_York", "2024-11-03 01:30 EST", "2024-11-03 06:30"),
        ("America/New_York", "2024-11-03 01:30 EDT", "2024-11-03 05:30"),
        ("America/New_York", "2024-01-28 17:42 CST", "2024-01-28 23:42"),
        ("Asia/Shanghai", "2024-01-28 17:42 CST", "2024-01-28 09:42"),
        ("Europe/Dublin", "2024-07-28 17:42 IST", "2024-07-28 16:42"),
    ],
)
def test_a_zones_abbreviation_is_read_as_at_the_site(yard, zone, written, utc):
    yard.load("machines", f"id,timezone\nE1,{zone}\n")
    yard.load("readings", f"{HEADER}E1,{written},10\n")
    assert stored()[0].time == datetime.fromisoformat(utc).replace(tzinfo=UTC)


def test_an_abbreviation_is_never_guessed(yard):
    assert "IST is not used in its country" in yard.refuse("readings", f"{HEADER}E1,2024-07-28 17:42 IST,1\n")
    assert "this is 18:42 there" in yard.load("readings", f"{HEADER}E1,2024-07-28 17:42 EST,1\n").err
    yard.load("readings", f"{HEADER}E1,2024-07-29 17:42 ET,2\n")
    assert stored()[1].time.isoformat() == "2024-07-29T17:42:00"
    yard.load("stays", "machine,site,from,timezone\nE1,Pier,2024-08-01 09:00 BST,Europe/London\n")
    assert stored(Stay)[0].start == datetime(2024, 8, 1, 8, tzinfo=UTC)


@pytest.mark.parametrize(
    ("written", "application"),
    [
        ("Compact Track Loader", "Skid Steer Loaders"),
        ("Vibratory Roller", "Rollers"),
        ("Light Tower", "Signal Boards"),
        ("Articulated Dump Truck", "Off-highway Trucks"),
    ],
)
def test_a_catalogues_names(written, application):
    assert equipment_named(written).nonroad == application


def test_every_rental_type_has_factors_and_takes_no_earlier_name():
    earlier = {row["word"].lower() for row in table("equipment_aliases")}
    applications = {row["name"] for row in table("nonroad/applications")}
    for row in table("rental_types"):
        assert row["nonroad"] in applications
        assert not {row["word"].lower(), row["word"].lower() + "s"} & (
            earlier | set(map(str.lower, applications))
        )


def test_kilowatts_a_stage_and_blends(yard):
    rows = "A,150,Stage V,B20", "B,150,4f,ULSD", "C,150,4f,HVO", "D,30,EU stage 3a,", "E,30,2,"
    text = "".join(f"{row},Yard,excavator\n" for row in rows)
    said = yard.load("machines", f"id,rated_kw,tier,fuel,site,type\n{text}").err
    assert "EU Stage V is taken as Tier 4 Final" in said
    engine = machines()["A"].engine
    assert (engine.rated_hp, engine.tier, Blend.of(engine.fuel).biodiesel) == (201.15, "Stage V", 0.2)
    text = "".join(f"{name},2026-01-31,0,\n{name},2026-02-28,100,100\n" for name in "ABCDE")
    yard.load("readings", f"machine,time,hour_meter,fuel_l\n{text}")
    a, b, c, d, e = (yard.report("--machine", name)["total"]["actual_kg"] for name in "ABCDE")
    assert a["nox"] == b["nox"] == c["nox"] > 0
    assert d == e
    assert [a["co2"], b["co2"], c["co2"]] == pytest.approx([265.13, 269, 243], abs=0.01)
    assert "Stage V is taken as" in yard.ok("report", "--explain", "--machine", "A").out
    said = yard.load("readings", "machine,time,fuel_l\nA,2026-02-28,90000\n").err
    assert "more than this engine can burn" in said


def test_horsepower_wins_over_kilowatts_that_disagree(yard):
    said = yard.load("machines", "id,type,Year,HP,kW\nE1,generator,2008,200,100\n").err
    assert "it is 134 hp, and is not read" in said
    assert machines()["E1"].engine.rated_hp == 200


def test_what_a_label_leaves_open_is_refused():
    assert parse_tier_or_stage("Tier 4 Final / EU Stage V") == "4f"
    with pytest.raises(ValueError, match="Stage IIIA, Stage IIIB"):
        parse_tier_or_stage("Stage III")
    with pytest.raises(ValueError, match="such as B20"):
        parse_fuel("B2.5")


@pytest.mark.parametrize(
    ("kind", "title", "column"),
    [
        ("readings", "Unit #", "machine"),
        ("readings", "Equipment No.", "machine"),
        ("readings", "SMU", "hour_meter"),
        ("readings", "Engine Hours (hrs)", "hour_meter"),
        ("readings", "Lifetime Fuel (Gallons)", "fuel_total_gal"),
        ("readings", "Fuel Used (L)", "fuel_l"),
        ("readings", "Hours", None),
        ("readings", "Total Fuel (gal)", None),
        ("machines", "Subcontractor", "contractor"),
        ("machines", "Power (kW)", "rated_kw"),
        ("machines", "Rated power (hp)", "rated_hp"),
        ("stays", "Date In", "from"),
    ],
)
def test_the_trades_headers(kind, title, column):
    match = Names(file_columns(TableKind(kind))).match(title)
    assert (match and (match.column.name, match.fault)) == (column and (column, None))


def test_a_surer_title_wins_and_a_far_one_gets_no_hint(yard):
    far = "Total Fuel (gal),Idle Fuel (gal),fuel_lb,Idle hour meter,Operator"
    said = yard.load("readings", f"Unit,Machine,Date,SMU,{far}\nh,e1,2026-01-05,1200 h 30 m\n").err
    assert stored() == (Reading("E1", date(2026, 1, 5), 1200.5),)
    assert "column Unit: This column is not read, as 'Machine' gives machine" in said
    assert "nearest" not in said
    said = yard.load("readings", "machine,time,hour_metr,kwh\nE1,2026-01-06,1,1\n").err
    assert "The nearest name is hour_meter" in said


def test_units_totals_and_machines_with_no_reading_are_skipped(yard):
    rows = (
        ",yyyy-mm-dd,hrs,gal",
        "E1,2026-01-05,1250,10",
        "E1 Total,,,10",
        "E2,,,",
        "E3,2026-01-05,-,",
        "Total:,,1250,10",
    )
    said = yard.load("readings", "\n".join(("Unit #,Date,SMU,Fuel", *rows))).err
    assert stored() == (Reading("E1", date(2026, 1, 5), 1250, pytest.approx(37.854, abs=0.001)),)
    assert "row 2: This row gives units" in said
    assert "row 4: This row is a total, and is skipped. So are row(s) 7." in said
    assert "row 5: This row has no reading, and is skipped. So are row(s) 6." in said


@pytest.mark.parametrize("title", ["fuel_l", "Fuel (L)"])
def test_a_row_of_units_that_contradicts_the_header_is_refused(yard, title):
    said = yard.refuse("readings", f"machine,time,hour_meter,{title}\n,,h,gal\nE1,2026-01-05,1,10\n")
    assert "fuel_l is in l" in said


def test_a_row_of_dashes_is_empty(yard):
    yard.load("stays", "machine,site,from,meter_in\n,,,-\nE1,Yard,2026-01-05,1\n")
    assert stored(Stay) == (Stay("E1", "Yard", date(2026, 1, 5), meter_in=1),)


def test_a_contractor_spelt_another_way_is_pointed_out(yard):
    yard.load("machines", "id,contractor\nE1,Acme Inc.\n")
    said = yard.load("stays", "machine,site,from,contractor\nE1,Yard,2026-01-05,ACME inc\n").err
    assert "it is kept apart from 'Acme Inc.'" in said


def test_a_machine_may_be_called_total(yard):
    yard.load("machines", "id,site,pm_g_h\nTotal,Yard,5\n")
    assert "Total" in machines()


def test_an_open_absence_two_shifts_and_a_list_of_contractors(yard):
    yard.load("absences", "machine,from,to\nE1,2026-03-01,\n")
    assert stored(Absence) == (Absence("E1", date(2026, 3, 1)),)
    yard.load("readings", "machine,time,hour_meter,fuel_l\nE1,2026-01-05,1259,90\nE1,2026-01-05,1250,200\n")
    assert [(one.hour_meter, one.fuel_l) for one in stored()] == [(1250, 200), (1259, 90)]
    yard.load("machines", "Unit #,Subcontractor\ne1,Acme\n")
    assert {name: machine.contractor for name, machine in machines().items()} == {"E1": "Acme"}
