"""Any other layout goes in once a person has said what its columns mean."""

import json
from datetime import date, timedelta

import pytest

from cleanhours import UserError
from cleanhours.core.time import now_ms, to_datetime
from tests.support.exports import AS_HOURS, FLEET, MONTHS, workbook

PERSON = {"source": "person"}
JAN, FEB, MAR = ("EX-12", "2025-01"), ("EX-12", "2025-02"), ("EX-12", "2025-03")
METERS = "Unit #,Description,Jan-25,Feb-25,Mar-25,Total\nEX-12,,100,200,310,\nD6,,20,90,150,\n"

# Each has its content, its answers, the source of its hours, those hours, and its litres.
OWN_FILES = {
    "hours by month": (
        MONTHS,
        {"column": AS_HOURS, **PERSON},
        "estimated",
        {JAN: 120, FEB: 95.5, MAR: 140, ("D6", "2025-01"): 60, ("D6", "2025-03"): 80},
        {},
    ),
    "month-end meters in a workbook": (
        workbook(
            [
                ["Brannock Earthworks"],
                ["Job:", "Pier 4", "Foreman:", "on site"],
                [],
                [None, "Opening SMU", date(2025, 1, 1), date(2025, 2, 1), date(2025, 3, 1)],
                ["EXCAVATORS"],
                ["EX-12", 4000, 4120, 4215.5, "sold"],
                ["Fleet total", 4000, 4120, 4215.5],
            ],
            dict.fromkeys(("C4", "D4", "E4"), "mmm-yy"),
        ),
        {"column": ["id=column A", "hours-counter-at-start=Opening SMU", "hours-counter=months"], **PERSON},
        "reported",
        {JAN: 120, FEB: 95.5},
        {},
    ),
    "hours and gallons by month, with the year in the title": (
        "2025 equipment log\nEquip,Jan Hrs,Jan Gal,Feb Hrs,Feb Gal\n"
        "EX-12,120,100,95.5,n/a\nTOTALS,120,100,95.5,0\n",
        {"column": ["id=equip", "hours-sum=months hrs", "fuel-sum=months gal"], "fuel_unit": "gal", **PERSON},
        "estimated",
        {JAN: 120, FEB: 95.5},
        {JAN: 378.54},
    ),
    "a daily log with two shifts": (
        "Date,Machine,Operator,Hrs\n1/30/2025,EX-12,days,8\n1/30/2025,EX-12,nights,8\n2/3/2025,EX-12,days,6:30\n",
        {"column": ["id=Machine", "day=Date", "hours-sum=Hrs"], "add_repeats": True, **PERSON},
        "estimated",
        {JAN: 16, FEB: 6.5},
        {},
    ),
    "a rental statement": (
        "Contract,Serial No.,Billed from,Billed to,Meter out,Meter in,Diesel (L)\n"
        'R-1,hex 00042,6-Jan-25,31-Jan-25,"2,210.0","2,330.0",1500\n'
        'R-1,hex 00042,1-Feb-25,14-Feb-25,"2,330.0","2,380.5",600\n',
        {
            "column": [
                "serial=Serial No.",
                "from=Billed from",
                "to=Billed to",
                "hours-counter-at-start=Meter out",
                "hours-counter=Meter in",
                "fuel-sum=Diesel (L)",
            ],
            "fuel_unit": "l",
            **PERSON,
        },
        "reported",
        {JAN: 120, FEB: 50.5},
        {JAN: 1500, FEB: 600},
    ),
    "weekly time sheets": (
        "Plant No|W/E|Hours worked\nEX-12|19/01/2025|38.5\nEX-12|26/01/2025|41\nEX-12|09/02/2025|12\n",
        {"column": ["id=Plant No", "week-ending=W/E", "hours-sum=Hours worked"], **PERSON},
        "estimated",
        {JAN: 79.5, FEB: 12},
        {},
    ),
    "a German portal's counters": (
        "Gerät;Seriennummer;Zeitpunkt;Betriebsstunden;Leerlauf (min);Kraftstoff gesamt (l)\n"
        "Bagger;HEX00042;02.01.2025 06:00;1.200,5;18.000;21.000\n"
        "Bagger;HEX00042;31.01.2025 17:00;1.320,5;19.800;22.500\n".encode("cp1252"),
        {
            "column": [
                "id=Gerät",
                "serial=Seriennummer",
                "time=Zeitpunkt",
                "hours-counter=Betriebsstunden",
                "idle-counter=Leerlauf (min)",
                "fuel-counter=Kraftstoff gesamt (l)",
            ],
            "fuel_unit": "l",
            "source": "maker",
        },
        "telematics",
        {JAN: 120},
        {JAN: 1500},
    ),
    "a portal's months, with durations": (
        workbook(
            [
                ["PIN", "Month", "Operating time", "Fuel consumed"],
                ["HEX00042", "January 2025", timedelta(hours=120, minutes=15), 100],
                ["HEX00042", date(2025, 2, 1), timedelta(hours=9, minutes=45), 10],
            ]
        ),
        {
            "column": ["pin=PIN", "month=Month", "hours-sum=Operating time", "fuel-sum=Fuel consumed"],
            "fuel_unit": "imp-gal",
            "source": "maker",
        },
        "telematics",
        {JAN: 120.25, FEB: 9.75},
        {JAN: 454.61, FEB: 45.46},
    ),
}


@pytest.mark.parametrize("name", OWN_FILES)
def test_a_file_of_its_own_layout_is_mapped_recognised_and_undone(pier, name):
    content, answers, source, hours, fuel_l = OWN_FILES[name]
    preview = pier.load(content, dry_run=True, save_as="Theirs", **answers)
    assert {(one.machine, one.month): round(one.after_h, 2) for one in preview.hours} == hours
    assert (pier.hours(), pier.home.mappings()) == ({}, [])
    number = pier.load(content, save_as="Theirs", **answers).import_id
    assert (pier.hours(), pier.hours(source), pier.fuel_l()) == (hours, hours, fuel_l)
    again = pier.load(content)
    assert (again.added, again.replaced, "by the mapping 'Theirs'" in again.notes[0]) == (0, 0, True)
    pier.home.undo_import(number)
    assert (pier.hours(), pier.fuel_l(), len(pier.home.mappings())) == ({}, {}, 1)


def test_a_mapping_holds_when_the_months_have_moved_on(pier):
    pier.load(MONTHS, column=AS_HOURS, save_as="Acme", **PERSON)
    outcome = pier.load("UNIT #;Mar-25;April 2025;Description;Total\nEX-12;150;30,5;;\nCrane;5;5;;\n")
    assert (outcome.added, outcome.replaced, outcome.left_out) == (1, 1, 1)
    assert "('Crane') are not among your machines" in outcome.warnings[0]
    with pytest.raises(UserError, match="If the mapping 'Acme' is right for it, name that with --mapping"):
        pier.load("Unit #,May-25,Notes\nD6,1,\n")
    assert [pier.hours()[key] for key in (FEB, MAR, ("EX-12", "2025-04"))] == [95.5, 150, 30.5]


def test_anothers_meters_under_the_same_header_are_not_taken_for_hours(pier):
    pier.load(MONTHS, column=AS_HOURS, save_as="Acme", **PERSON)
    with pytest.raises(UserError, match=r"only rises.*name it with --mapping"):
        pier.load(METERS)
    assert "only rises" in pier.load(METERS, mapping="acme", dry_run=True).warnings[0]
    pier.load(METERS, column=["id=Unit #", "hours-counter=months"], save_as="Brannock", **PERSON)
    with pytest.raises(UserError, match="'Acme' and 'Brannock' all fit"):
        pier.load(METERS)


def test_hours_that_are_called_a_counter_are_doubted(pier):
    outcome = pier.load(MONTHS, column=["id=Unit #", "hours-counter=months"], dry_run=True, **PERSON)
    assert "it often falls" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("answers", "said"),
    [
        ({"column": ["id=Unit #", "hours=months"], **PERSON}, r"hours-counter \(lifetime\) or hours-sum"),
        ({"column": AS_HOURS}, "--source maker or --source person"),
        ({"column": ["id=Unit #"], **PERSON}, "which columns hold hours"),
        ({"column": ["hours-sum=months"], **PERSON}, "which column is the machine"),
        ({"column": ["id=Unit #", "fuel-sum=months"], **PERSON}, "--fuel-unit"),
        ({"column": ["id=Unit #", "fuel-sum=Fuel (gal)"], "fuel_unit": "l", **PERSON}, "another unit"),
        ({"column": ["id=Unit #", "idle-sum=months"], **PERSON}, "only from a maker's"),
        ({"column": [*AS_HOURS, "hours-counter=months"], **PERSON}, "only one meaning"),
        ({"column": ["id=Name", "hours-sum=months"], **PERSON}, "no column 'Name'. Its columns are 'Unit #'"),
        ({"column": ["id=Unit #", "hours-sum=Total"], **PERSON}, "does not say its period"),
        ({"mapping": "Nobody's"}, "no mapping"),
    ],
)
def test_nothing_is_guessed(pier, answers, said):
    with pytest.raises(UserError, match=said):
        pier.load(MONTHS, **answers)


@pytest.mark.parametrize(
    ("content", "name", "said"),
    [
        ("Unit #,Jan,Feb\nD6,1,2\n", "saved 2025-03-01.csv", "no year. Give it with --year"),
        ("Unit #,Dec,Jan\nD6,1,2\n", "hours 2025.csv", "run over a new year"),
        ("Unit #,Jan 31,Feb 28\nD6,1,2\n", "a.csv", "a day or a year"),
        ("Unit #,2025-01-05,2025-01-12\nD6,1,2\n", "a.csv", "neither months nor days in a row"),
        ("Unit #,Jan-25,Feb-25\nD6,4100,4050\n", "a.csv", "has only 744 hours. Is this a lifetime counter"),
        ("Unit #,Jan-25\nD6,4\nd6,4\n", "a.csv", "add them up with --add-repeats"),
        ("Unit #,Jan-25\n,4\nD6,4\n", "a.csv", "row 2: This row names no machine"),
    ],
)
def test_a_sheet_that_leaves_its_hours_open_is_refused_and_saves_no_mapping(pier, content, name, said):
    with pytest.raises(UserError, match=said):
        pier.load(content, name, column=AS_HOURS, save_as="Acme", **PERSON)
    assert pier.home.mappings() == []


def test_months_with_no_year_run_on_from_the_one_that_is_given(pier):
    pier.load("Unit #,Dec,Jan\nEX-12,10,20\n", column=AS_HOURS, year=2024, **PERSON)
    assert pier.hours() == {("EX-12", "2024-12"): 10, JAN: 20}


def test_a_column_of_months_needs_its_years_over_a_new_year(pier):
    answers = {"column": ["id=Unit", "month=Month", "hours-sum=Hours"], "year": 2024, **PERSON}
    with pytest.raises(UserError, match="may run over a new year"):
        pier.load("Unit,Month,Hours\nD6,Dec,10\nD6,Jan,20\n", **answers)


def test_a_meter_under_a_date_is_of_that_date_and_a_zero_is_none(pier):
    content = "Unit #,11/30/2024,12/31/2024,1/31/2025\nEX-12,0,500,560\n"
    pier.load(content, column=["id=Unit #", "hours-counter=months"], **PERSON)
    assert pier.hours() == {JAN: 60}


def test_this_months_hours_count_so_far_and_next_months_not_at_all(pier):
    today = to_datetime(now_ms()).date()
    coming = date(today.year + today.month // 12, today.month % 12 + 1, 1)
    outcome = pier.load(f"Unit #,{today:%Y-%m},{coming:%Y-%m}\nD6,6,50\n", column=AS_HOURS, **PERSON)
    assert [one[:3] for one in outcome.rows[0][1].sums] == [(today.replace(day=1), today, 6)]
    assert "its period is in the future" in outcome.warnings[0]


def test_a_name_is_kept_for_its_own_columns(pier):
    pier.load(MONTHS, column=AS_HOURS, save_as="Acme", **PERSON)
    with pytest.raises(UserError, match="'Acme' is for other columns"):
        pier.load("Unit #,Jan-25\nD6,4\n", column=AS_HOURS, save_as="ACME", **PERSON)
    assert (
        "This replaces the mapping"
        in pier.load(MONTHS, column=AS_HOURS, save_as="Acme", source="maker").notes[-1]
    )


def test_the_commands_show_map_list_and_remove(database, cli):
    cli.load("machines", FLEET)
    shown = cli.ok("import", "map", cli.file("meters.csv", METERS)).out
    assert "'months' is Jan-25 to Mar-25. These values only rise" in shown
    answers = "--column", "id=Unit #", "--column", "hours-counter=months", "--source", "person"
    assert (
        "EX-12    2025-03       -  110.0"
        in cli.ok("import", "map", "meters.csv", *answers, "--save-as", "Acme").out
    )
    (listed,) = json.loads(cli.ok("imports", "mappings", "--format", "json").out)
    assert listed["columns"] == {"id": "Unit #", "hours-counter": "months"}
    assert "6 unchanged" in cli.ok("import", "telematics", "meters.csv").out
    cli.ok("imports", "remove-mapping", "acme")
    assert "cleanhours import map" in cli.refused("import", "telematics", "meters.csv")
