"""Small inputs that once gave wrong figures."""

import csv
import io

import pytest

EXCAVATOR = "id,site,timezone,type,rated_hp,model_year\nE1,Yard,America/New_York,excavator,200,2008\n"
GALLON_L = 3.785411784


@pytest.fixture
def yard(cli):
    cli.load("machines", EXCAVATOR)
    return cli


def readings(cli, columns, *rows):
    return cli.load("readings", f"machine,time,{columns}\n" + "".join(f"E1,2026-{row}\n" for row in rows))


def total(cli):
    return cli.report()["total"]


def flags(cli, *options):
    return [
        (flag["day"][5:], flag["kind"])
        for flag in cli.report(*options)["flags"]
        if flag["kind"] != "missing_data"
    ]


@pytest.mark.parametrize("run", [(110, 120), (11000, 11100), (110, 120, 130)])
def test_a_short_run_between_two_values_that_agree_is_a_mistake(yard, run):
    mistaken = [f"0{month}-05,{value}" for month, value in enumerate(run, start=2)]
    assert "old_meter" in readings(yard, "hour_meter", "01-05,1000", *mistaken, "09-07,1300").err
    assert total(yard)["hours"]["total"] == pytest.approx(300)
    assert flags(yard) == [(row[:5], "meter_value_skipped") for row in mistaken]


def test_one_high_value_is_not_taken_for_a_run_of_low_ones(yard):
    readings(yard, "hour_meter", "01-05,1000", "02-05,1250", "03-05,1100", "04-05,1200", "05-05,1300")
    assert flags(yard) == [("02-05", "meter_value_skipped")]


def test_a_meter_that_is_said_to_be_replaced_counts_on_both_sides(yard):
    done = readings(
        yard, "hour_meter,old_meter", "01-05,1000,", "02-05,110,1040", "03-05,120,", "09-07,1300,"
    )
    assert (total(yard)["hours"]["total"], flags(yard), done.err) == (pytest.approx(40 + 1190), [], "")


@pytest.mark.parametrize("start_s", [1780412400, 1780458900])  # 2 June at 11:00, and at 23:55.
def test_a_short_log_with_a_meter_takes_nothing_from_an_estimate(yard, start_s):
    yard.load("estimates", "machine,from,to,hours\nE1,2026-06-01,2026-06-05,40\n")
    lines = []
    for at in range(601):
        meter = (20_000 + at // 180).to_bytes(4, "little").hex()
        lines += [
            f"({start_s + at}.0) can0 0CF00400#F07DAAE02E00F07D",
            f"({start_s + at}.1) can0 18FEE500#{meter}FFFFFFFF",
        ]
    yard.ok("import", "can-log", yard.file("a.log", "\n".join(lines) + "\n"), "--machine", "E1")
    hours = total(yard)["hours"]
    assert (hours["total"], hours["observed"]) == pytest.approx((40, 1 / 6), abs=1e-3)


def test_a_file_of_fuel_alone_leaves_the_meter_and_a_file_of_meters_the_fuel(yard):
    readings(yard, "hour_meter", "01-31,1000", "02-28,1100")
    assert readings(yard, "fuel_gal", "02-28,50").err == ""
    assert (total(yard)["hours"]["total"], total(yard)["fuel_l"]) == pytest.approx((100, 50 * GALLON_L))
    readings(yard, "hour_meter", "02-28,1110")
    assert (total(yard)["hours"]["total"], total(yard)["fuel_l"]) == pytest.approx((110, 50 * GALLON_L))
    assert "clears its stored hour_meter 1110" in readings(yard, "hour_meter,fuel_gal", "02-28,,60").err


def test_fuel_that_cannot_have_been_burned_is_flagged_in_each_month_s_report(yard):
    done = readings(yard, "hour_meter,fuel_gal", "01-31,5000,20000", "03-10,5100,20400")
    assert "Is it a lifetime counter?" in done.err
    for month in ("01", "02", "03"):
        assert [kind for _, kind in flags(yard, "--month", f"2026-{month}")] == ["fuel_implausible"]


@pytest.mark.parametrize(("column", "litres"), [("fuel_total_gal", 400 * GALLON_L), ("fuel_total_l", 400)])
def test_a_lifetime_counter_gives_its_advance(yard, column, litres):
    readings(yard, f"hour_meter,{column}", "01-31,5000,20000", "02-14,5050,", "02-28,5100,20400")
    assert (total(yard)["fuel_l"], total(yard)["partial"], flags(yard)) == (pytest.approx(litres), [], [])


def test_two_readings_of_one_date_both_count(yard):
    rows = "03-02,1200,", "03-09,1259,90", "03-09,1250,200"
    assert "3 added" in readings(yard, "hour_meter,fuel_l", *rows).out
    assert (total(yard)["hours"]["total"], total(yard)["fuel_l"], flags(yard)) == (
        pytest.approx(59),
        pytest.approx(290),
        [],
    )
    assert "3 unchanged" in readings(yard, "hour_meter,fuel_l", *reversed(rows)).out
    assert "replaces the stored reading '1259'" in readings(yard, "hour_meter", "03-09,1250").err
    assert "Keep one" in yard.refuse(
        "readings", "machine,time,hour_meter\nE1,2026-03-09,1250\nE1,2026-03-09,2250\n"
    )


def test_idle_hours_that_nothing_observed_are_unknown(yard):
    yard.load("estimates", "machine,from,to,hours\nE1,2026-06-01,2026-06-05,40\n")
    (row,) = csv.DictReader(io.StringIO(yard.ok("report", "--format", "csv").out))
    assert (row["hours_idle"], row["idle_covered_share"], total(yard)["hours"]["idle"]) == ("", "", None)


def test_a_total_gives_the_share_of_the_hours_that_it_covers(yard):
    readings(yard, "hour_meter,fuel_l", "03-02,1000,", "03-13,1035,", "03-31,1100,900")
    assert total(yard)["covered_share"] == pytest.approx({"co2": 0.65, "fuel": 0.65})
    (row,) = csv.DictReader(io.StringIO(yard.ok("report", "--format", "csv").out))
    assert (float(row["co2_covered_share"]), row["pm_covered_share"]) == (pytest.approx(0.65), "1.0")
    assert "CO2 65%, fuel 65%" in yard.ok("report").out
