import pytest

from tests.support.accounts import device, kinds_of, report_of, total_of
from tests.support.ledgers import reading, run


def test_co2_comes_from_the_fuel_rate_and_no_device_reduces_it():
    row = total_of([run("03-04 06:00", 10, fuel_l=100)], devices=[device()])
    assert (row.fuel_l, row.baseline_kg.co2, row.actual_kg.co2) == pytest.approx((100, 269, 269))
    assert (row.reduced_kg.co2, row.partial) == (0, [])


def test_no_fuel_is_null():
    row = total_of([run("03-04 06:00", 10)])
    assert (row.fuel_l, row.actual_kg.co2) == (None, None)


def test_counter_serves_where_there_is_no_rate():
    assert total_of([run("03-04 06:00", 10, counter=(500, 620))]).fuel_l == pytest.approx(120)


def test_counter_that_stands_still_leaves_the_fuel_unknown():
    assert total_of([run("03-04 06:00", 10, counter=(0, 0))]).fuel_l is None


@pytest.mark.parametrize("meters", [((100, 101), (106, 107)), (None, None)])
def test_counter_fills_an_outage(meters):
    first = run("03-04 06:00", 1, meters[0], counter=(500, 510), fuel_l=10)
    second = run("03-06 06:00", 1, meters[1], counter=(560, 570), fuel_l=10)
    row = total_of([first, second])
    assert (row.fuel_l, row.partial) == (pytest.approx(70), [])


@pytest.mark.parametrize(("counted_l", "flags"), [(103, []), (120, ["fuel_disagrees"])])
def test_rate_stands_and_the_counter_checks_it(counted_l, flags):
    report = report_of([run("03-04 06:00", 10, counter=(0, counted_l), fuel_l=100)])
    assert (report.total.fuel_l, kinds_of(report)) == (pytest.approx(100), flags)


@pytest.mark.parametrize(("entered_l", "fuel_l", "flags"), [(300, 300, []), (50, 100, ["fuel_disagrees"])])
def test_entered_fuel_includes_what_the_bus_saw(entered_l, fuel_l, flags):
    readings = [reading("03-01", 100), reading("03-08", 130, fuel_l=entered_l)]
    report = report_of([run("03-04 06:00", 10, fuel_l=100)], readings=readings)
    assert (report.total.fuel_l, kinds_of(report)) == (pytest.approx(fuel_l), flags)


def test_entered_fuel_follows_the_hours_across_a_months_end():
    report = report_of(readings=[reading("02-25", 100), reading("03-01", 140, fuel_l=500)])
    assert {row.month: row.fuel_l for row in report.rows} == pytest.approx({"2024-02": 400, "2024-03": 100})


def test_co2_is_partial_when_some_hours_have_no_fuel():
    row = total_of(
        [run("03-04 06:00", 1, (100, 101), fuel_l=10), run("03-06 06:00", 1, (106, 107), fuel_l=10)]
    )
    assert (row.actual_kg.co2, row.partial) == (pytest.approx(53.8), ["co2"])
