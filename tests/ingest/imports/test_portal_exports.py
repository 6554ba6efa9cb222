"""A portal's export is recognised by its header, and each of its hours counts once, in its own month."""

import csv
import io
import json
from datetime import UTC, date, datetime, time
from itertools import permutations

import pytest

from cleanhours import UserError
from ingest.sources.exports.periods import stated_periods
from ingest.sources.exports.stored import amounts_in
from ingest.store import registry
from ingest.store.telematics.assets import list_assets
from tests.support.exports import DEERE, FLEET, FUEL, UTILIZATION, utilization, workbook

JANUARY = {"first": "2025-01-01", "last": "2025-01-31"}
# It is parked from 10 January to 3 March.
MONTHLY = {
    "Fleet_Utilization_01-01-2025_01-31-2025_02-01-2025.csv": utilization(1000, "2025-01-10T22:00:00Z", 40),
    "Fleet_Utilization_02-01-2025_02-28-2025_03-01-2025.csv": utilization(1000, "2025-01-10T22:00:00Z", 0),
    "Fleet_Utilization_03-01-2025_03-31-2025_04-01-2025.csv": utilization(1090, "2025-04-01T02:00:00Z", 90),
}
PAGE = """<Fleet xmlns="http://standards.iso.org/iso/15143/-3"><Equipment>
<EquipmentHeader><OEMName>CAT</OEMName><SerialNumber>HEX00042</SerialNumber></EquipmentHeader>
<CumulativeOperatingHours datetime="2025-01-06T12:00:00Z"><Hour>1000</Hour></CumulativeOperatingHours>
</Equipment></Fleet>"""


def stored(pier, machine="EX-12"):
    with pier.home.read() as connection:
        return registry.load_file(connection, machine).telematics


def machines_of_assets(pier):
    with pier.home.read() as connection:
        return [asset.machine for asset in list_assets(connection)]


@pytest.mark.parametrize("names", list(permutations(MONTHLY)))
def test_three_monthly_exports_in_any_order_leave_a_parked_month_empty(pier, names):
    for name in names:
        pier.load(MONTHLY[name], name)
    assert pier.hours("telematics") == pier.hours() == {("EX-12", "2025-01"): 40, ("EX-12", "2025-03"): 90}


@pytest.mark.parametrize("step", [1, -1])
def test_the_next_months_hours_are_not_spread_back_over_the_weeks_that_it_stood(pier, step):
    exports = [
        (utilization(1000, "1/10/2025 4:00:00 PM", 40), JANUARY),
        (utilization(1100, "2/20/2025 4:00:00 PM", 100), {"first": "2025-02-01", "last": "2025-02-28"}),
    ]
    for content, period in exports[::step]:
        pier.load(content, date_order="mdy", **period)
    assert pier.hours() == {("EX-12", "2025-01"): 40, ("EX-12", "2025-02"): 100}


@pytest.mark.parametrize(
    ("reported", "runtime"), [("2024-12-10 08:00", 40), ("2025-01-10 08:00", "-"), ("2025-02-01T07:00Z", 40)]
)
def test_a_meter_that_may_have_run_on_or_is_later_is_not_dated_again(pier, reported, runtime):
    pier.load(utilization(1000, reported, runtime), **JANUARY)
    assert len(stored(pier).values) == 1


def test_the_fuel_report_has_its_period_in_its_title_and_gallons_in_its_header(pier):
    outcome = pier.load(FUEL)
    assert "The period 2025-02-01 to 2025-02-28 is taken from its title." in outcome.notes
    assert stored(pier).sums == ((date(2025, 2, 1), date(2025, 2, 28), 120.5, 30.5, 3785.411784),)
    assert (outcome.added, outcome.unmatched, machines_of_assets(pier)) == (1, 0, ["EX-12"])


def saved_as(text, separator=",", encoding="utf-8"):
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(csv.reader(io.StringIO(text)))
    return file.getvalue().encode(encoding)


DEERE_CELLS = [
    ["Yard loader", "1DW544LHXKF000001", None, None, 31.5, 900.5, 20.25, 80.75],
    ["Spare", "1DW544LHXKF000002", None, None, "---", "---", "---", 12.5],
]
DEERE_SAVED = {
    "as it comes": DEERE,
    "German": saved_as(DEERE, ";", "cp1252").replace(b".", b",").replace(b"Nov 1, 2024", b"1.11.2024"),
    "Unicode text": saved_as(DEERE, "\t", "utf-16"),
    "with no times": DEERE.replace(",12:00 AM", ",").replace("Dec 1", "Nov 30"),
    "xlsx": workbook(
        [DEERE.split("\n")[0].split(",")]
        + [[*cells, date(2024, 11, 1), time(), date(2024, 12, 1), time()] for cells in DEERE_CELLS]
    ),
}


@pytest.mark.parametrize("way", DEERE_SAVED)
def test_deeres_total_hours_are_the_periods_which_ends_at_midnight(pier, way):
    outcome = pier.load(DEERE_SAVED[way], date_order="dmy")
    assert stored(pier, "Loader").sums == ((date(2024, 11, 1), date(2024, 11, 30), 80.75, 20.25, 900.5),)
    assert (outcome.added, outcome.unmatched, pier.hours()) == (2, 1, {("Loader", "2024-11"): 80.75})


def test_a_stored_file_tells_the_figures_that_can_have_come_from_it():
    assert amounts_in(FUEL.encode()) >= {120.5, 30.5, 3785.411784}
    for way in ("German", "xlsx"):
        assert amounts_in(DEERE_SAVED[way]) & {80.75, 900.5, 80.76} == {80.75, 900.5}


def test_with_no_period_the_meter_alone_goes_in_and_the_sums_can_follow(pier):
    content = utilization(1000, "2025-01-10 16:00", 40)
    (warning,) = pier.load(content, "Fleet Utilization 2025-02-01.csv").warnings
    assert "Only its counters are imported, and not 'Runtime (Hours)'" in warning
    assert (stored(pier).values, stored(pier).sums) == (
        ((datetime.fromisoformat("2025-01-10 16:00"), 1000, None, None, None),),
        (),
    )
    pier.load(content, **JANUARY)
    assert pier.hours() == {("EX-12", "2025-01"): 40}


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (FUEL.split("23:59\n")[1], {}, "does not say its period. Give the period with --from and --to"),
        (FUEL, {"first": "2025-02-01"}, "--to must be given too"),
        (FUEL, {"first": "2025-02-01", "last": "2025-02-02"}, "has only 48 hours"),
        (DEERE + DEERE.split("\n")[1].replace("80.75", "70"), {}, "Row 2 has the same machine and period"),
        (UTILIZATION, JANUARY, "no hours or fuel"),
        ("Unit,Hours\nD6,5\n", {}, "cleanhours import map"),
        (PAGE[:-30], {}, "Cannot read hours.csv"),
        (FUEL, {"decimal": "dot"}, "--decimal: "),
    ],
)
def test_what_cannot_be_told_is_refused(pier, content, options, said):
    with pytest.raises(UserError, match=said):
        pier.load(content, **options)
    assert (len(pier.home.imports()), machines_of_assets(pier)) == (1, [])


@pytest.mark.parametrize(
    ("name", "title", "periods"),
    [
        ("Fleet Utilization 17-08-2025 23-08-2025 24-08-2025.csv", "", ["08-17 08-23"]),
        ("Fleet_Utilization_03-01-2025_03-07-2025_03-08-2025.csv", "", ["01-03 07-03", "03-01 03-07"]),
        ("use_20250301-20250331.xlsx", "", ["03-01 03-31"]),
        ("Fleet Fuel 2025-03-28.csv", "Printed March 2025", []),
        ("use 2025-03.csv", "Job 2025", []),
        ("a.csv", "From: Mar 1, 2025 12:00 AM To: Mar 8, 2025 12:00 AM", ["03-01 03-07"]),
        ("a.csv", "Equipment hours, February 2025", ["02-01 02-28"]),
        ("2025-01-01 to 2025-01-31.csv", "2025-02-01 - 2025-02-28", ["01-01 01-31", "02-01 02-28"]),
    ],
)
def test_the_periods_that_a_name_or_a_title_can_mean(name, title, periods):
    assert [
        f"{first:%m-%d} {last:%m-%d}" for first, last in sorted(stated_periods(name, [title], None))
    ] == periods


def test_an_abbreviation_is_read_by_the_site_even_before_the_machine_is_ours(pier):
    pier.load(utilization(1000, "07/28/2024 05:42 PM EDT", "", "New", "N1"))
    pier.table("machines", "id,site,pin,pm_g_h\nE9,Pier,N1,1\n")
    assert stored(pier, "E9").values[0].time == datetime(2024, 7, 28, 21, 42, tzinfo=UTC)
    assert (
        "IST cannot be told"
        in pier.load(utilization(5, "07/28/2024 05:42 PM IST", "", "X", "X1")).warnings[-1]
    )
    with pytest.raises(UserError, match="IST is not used in its country"):
        pier.load(utilization(1000, "07/28/2024 05:42 PM IST", ""))


def test_saved_pages_give_the_hours_between_them(pier):
    later = {"Hour": 1030.5, "Datetime": "2025-01-20T12:00:00Z"}
    asset = {"EquipmentHeader": {"PIN": "hex-00042"}, "CumulativeOperatingHours": later}
    assert pier.load(PAGE.encode("utf-16"), "1.xml").added == 1
    pier.load(json.dumps({"Equipment": [asset]}), "2.json")
    assert pier.hours("telematics") == {("EX-12", "2025-01"): 30.5}


def test_each_file_is_undone_by_itself_and_a_repeat_is_no_import(pier):
    first, second, _ = (pier.load(content, name).import_id for name, content in MONTHLY.items())
    name = next(iter(MONTHLY))
    again = pier.load(MONTHLY[name], name)
    assert (again.added, again.unchanged, again.import_id) == (0, 3, None)
    assert pier.home.undo_import(first).removed == 3
    assert pier.hours() == {("EX-12", "2025-03"): 90}
    assert [(one.kind, one.added) for one in pier.home.imports() if one.id <= second][:2] == [
        ("telematics", 3)
    ] * 2


def test_undoing_machines_matches_their_assets_again(pier):
    pier.load(DEERE)
    moved = pier.table("machines", "id,pin\nLoader,1DW544LHXKF000002\n").import_id
    assert machines_of_assets(pier) == [None, "Loader"]
    pier.home.undo_import(moved)
    assert machines_of_assets(pier) == ["Loader", None]


def test_the_command_takes_all_files_or_none_and_says_who_waits(database, cli):
    cli.load("machines", FLEET)
    files = cli.file("deere.csv", DEERE), cli.file("fuel.csv", FUEL)
    assert "other.csv" in cli.refused("import", "telematics", *files, cli.file("other.csv", "a,b\n1,2\n"))
    assert "Loader   2024-11       -   80.8" in cli.ok("import", "telematics", *files, "--dry-run").out
    assert cli.hours() == {}
    said = cli.ok("import", "telematics", *files).out
    assert "deere.csv: 2 value(s) added" in said
    assert "1 machine(s) wait unmatched. See: cleanhours feeds unmatched" in said
    assert said.count("cleanhours imports undo") == 2
    assert cli.report()["total"]["hours"]["telematics"] == pytest.approx(201.25)
