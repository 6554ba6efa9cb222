"""The published Croton project. Expected values are Emisstar's, or worked from its tables apart from us."""

import csv

import pytest

from simulators.demo import CROTON

POLLUTANTS = ("pm", "nox", "hc", "co")

# Table 5: days of May 2006 (without, with) an ECT. For E24 the report has (18, 4), which its own
# installation date in Table 6 does not give.
MAY_2006 = {
    **dict.fromkeys(("E01", "E39", "E11", "E12"), (0, 0)),
    **dict.fromkeys(("E38", "E28", "E23"), (22, 0)),
    **dict.fromkeys(("E03", "E04", "E07", "E25", "E26", "E13", "E14", "E22", "E15"), (0, 22)),
    **dict.fromkeys(("E18", "E19", "E20"), (0, 22)),
    "E37": (20, 2),
    "E24": (17, 5),
    "E29": (8, 14),
    "E30": (13, 9),
    "E31": (12, 10),
    "E32": (11, 11),
}
WORKING_DAYS_OF_2006 = 250  # 260 weekdays less ten federal holidays.


@pytest.fixture
def croton(cli):
    for kind in ("machines", "ects", "estimates", "absences"):
        cli.ok("import", kind, CROTON / f"{kind}.csv")
    return cli


def rows_of(name):
    return list(csv.DictReader((CROTON / name).read_text().splitlines()))


def test_totals_match_the_report(croton):
    report = croton.report()
    total = report["total"]
    assert len(report["rows"]) == 24
    assert total["hours"]["total"] == total["hours"]["estimated"] == pytest.approx(56_878)
    assert total["hours"]["with_ect"] == pytest.approx(35_130.25, abs=0.01)
    assert [total["reduced_kg"][name] for name in POLLUTANTS] == pytest.approx(
        [700, 1200, 400, 7100], rel=0.1
    )
    assert total["baseline_kg"]["rog"] is total["baseline_kg"]["co2"] is total["fuel_l"] is None
    (march,) = (row for row in report["rows"] if row["month"] == "2006-03")
    assert march["baseline_kg"]["pm"] == pytest.approx(58, rel=0.1)


def test_machines_with_in_use_factors(croton):
    rows = [row for row in croton.report("--per-machine")["rows"] if row["methods"] == ["in-use"]]
    assert len({row["machine"] for row in rows}) == 15
    for column, expected in {
        "baseline_kg": [923.78, 32_476.02, 565.19, 12_024.77],
        "reduced_kg": [591.22, 1_069.31, 212.97, 6_099.62],
    }.items():
        assert [sum(row[column][name] for row in rows) for name in POLLUTANTS] == pytest.approx(
            expected, rel=1e-4
        )


def test_table_5(croton):
    hours_2006 = {
        row["machine"]: float(row["hours"]) for row in rows_of("estimates.csv") if row["from"] == "2006-01-01"
    }
    days = dict.fromkeys(hours_2006, (0, 0))
    for row in croton.report("--per-machine", "--month", "2006-05")["rows"]:
        per_day_h = hours_2006[row["machine"]] / WORKING_DAYS_OF_2006
        days[row["machine"]] = tuple(
            round(row["hours"][kind] / per_day_h, 6) for kind in ("without_ect", "with_ect")
        )
    assert days == MAY_2006


def test_explain_shows_working_that_a_calculator_confirms(croton):
    text = croton.ok("report", "--explain", "--machine", "E03", "--month", "2006-03").out
    # 8 working days to 10 March and 15 after, at 2000 h / 250 days.
    assert "2,000 h / 250 working days = 8.0000 h a day" in text
    assert "baseline 40.3 g/h x 64 h = 2.5792 kg" in text
    assert "actual   40.3 g/h x 120 h x (1 - 0.97) = 0.14508 kg" in text


def test_explain_names_nonroad_tables_and_age(croton):
    text = croton.ok("report", "--explain", "--machine", "E28", "--from", "2006-12", "--to", "2006-12").out
    assert "Method: nonroad" in text
    assert "1092 h a year since 1 January 2005" in text
    assert "Excavators" in text


def test_importing_again_changes_nothing(croton):
    before = croton.report()
    for kind in ("machines", "ects", "estimates", "absences"):
        count = len(rows_of(f"{kind}.csv"))
        assert (
            f"0 added, 0 replaced, {count} unchanged" in croton.ok("import", kind, CROTON / f"{kind}.csv").out
        )
    assert croton.report() == before
