import pytest

from ingest.domain.fleet import Engine
from tests.support.accounts import account_of, classes, device, report_of, total_of
from tests.support.ledgers import ENGINE, reading, run

DIESEL = {"old_engine": ENGINE, "engine": Engine(pm_g_h=10, nox_g_h=200), "repowered": "03-31"}
ELECTRIC = DIESEL | {"engine": Engine(fuel="electric")}
SHIFTS = [run("03-04 06:00", 10, (5000, 5010), fuel_l=100), run("04-02 06:00", 20, (0, 20), fuel_l=100)]


def test_baseline_is_the_old_engine_at_the_new_ones_hours():
    before, after = report_of(SHIFTS, **DIESEL).rows
    assert (before.baseline_kg.pm, before.actual_kg.pm) == pytest.approx((1, 1))
    assert (after.baseline_kg.pm, after.actual_kg.pm, after.reduced_kg.nox) == pytest.approx((2, 0.2, 16))
    assert (classes(before), classes(after)) == ((10, 0, 0), (0, 20, 0))
    assert after.hours.unconfirmed == pytest.approx(20)


def test_baseline_co2_is_unknown_after_a_repower():
    report = report_of(SHIFTS, **DIESEL)
    after = report.rows[1]
    assert (after.baseline_kg.co2, after.actual_kg.co2, after.reduced_kg.co2) == (
        None,
        pytest.approx(269),
        None,
    )
    assert "co2" in report.total.partial


def test_device_on_the_new_engine_multiplies():
    assert total_of(SHIFTS[1:], devices=[device("DPF", "04-01")], **DIESEL).actual_kg.pm == pytest.approx(
        0.02
    )


def test_electric_motor_emits_nothing_and_records_kwh():
    row = total_of(readings=[reading("04-01", 0), reading("04-05", 30, kwh=900)], **ELECTRIC)
    assert set(dict(row.actual_kg).values()) == {0}
    assert (row.reduced_kg.pm, row.kwh, row.baseline_kg.co2) == pytest.approx((3, 900, None))
    assert (classes(row), row.hours.unconfirmed) == ((0, 30, 0), 0)


def test_fuel_and_kwh_of_a_period_that_holds_the_repower_go_to_their_own_sides():
    readings = [reading("03-24", 100), reading("04-05", 180, fuel_l=100, kwh=900)]
    before, after = report_of(readings=readings, **ELECTRIC).rows
    assert (before.fuel_l, before.actual_kg.co2, before.kwh) == pytest.approx((100, 269, None))
    assert (after.fuel_l, after.kwh) == pytest.approx((None, 900))


def test_old_engine_goes_on_ageing_and_the_new_one_starts_from_its_own_meter():
    before, after = account_of(SHIFTS, **DIESEL).lines
    assert before.age_h(before.running) == pytest.approx(5005)
    assert (after.age_h(after.baseline), after.age_h(after.running)) == pytest.approx((5020, 10))
