"""What the account does with rates that depend on age, tier and load."""

from dataclasses import replace

import pytest

from ingest.domain.fleet import Engine
from tests.support.accounts import account_of, classes, device, kinds_of, report_of, total_of
from tests.support.ledgers import estimate, reading, run

TIER_4 = Engine(type="dozer", engine_year=2016, rated_hp=200, tier="4f", load_factor=0.5, hours_at_start=3000)
TIER_3 = replace(TIER_4, tier="3")
SHIFT = [run("03-04 06:00", 10)]
POLLUTANTS = ("pm", "nox", "hc", "co")


def ages_h(records=(), engine=TIER_3, **entries):
    return pytest.approx(
        [line.age_h(line.running) for line in account_of(records, engine=engine, **entries).lines]
    )


def test_age_comes_from_the_hour_meter_before_hours_at_start():
    assert ages_h([run("03-04 06:00", 10, (700, 710))]) == [705]
    assert ages_h(readings=[reading("03-01", 700), reading("03-08", 740)]) == [720]


def test_age_before_the_first_meter_value_is_counted_back():
    records = [run("03-04 06:00", 10, (700, 710))]
    assert ages_h(records, estimates=[estimate("02-01", "02-29", 100)]) == [650, 705]


def test_replaced_ecu_makes_the_engine_no_younger():
    assert ages_h([run("03-04 06:00", 10, (700, 710)), run("04-02 06:00", 10, (0, 10))]) == [705, 715]


def test_reading_of_another_meter_does_not_move_the_age_that_the_bus_gives():
    records = [run("03-04 06:00", 10, (700, 710))]
    assert ages_h(records, readings=[reading("03-04 07:00", 9000)]) == [705]


def test_age_is_hours_at_start_plus_those_counted_since():
    assert ages_h([*SHIFT, run("04-02 06:00", 20)]) == [3005, 3020]


def test_age_is_annual_hours_since_new_year_of_the_engines_year():
    # EPA gives a crawler dozer 936 h a year. 2016 to 2023 are 2922 days, or eight years.
    engine = replace(TIER_3, hours_at_start=None)
    assert ages_h([run("01-01 00:00", 0.001)], engine) == [8 * 936]


def test_factory_aftertreatment_earns_no_credit():
    report = report_of(SHIFT, engine=TIER_4, devices=[device("DPF")])
    assert (report.total.reduced_kg.pm, classes(report.total)) == (0, (10, 0, 0))
    assert kinds_of(report) == ["factory_aftertreatment"]


@pytest.mark.parametrize(
    ("fault", "lost"), [((4795, 31), POLLUTANTS), ((4364, 18), ("nox",)), ((4796, 31), ("hc", "co"))]
)
def test_tier_4_engine_with_a_voiding_fault_takes_the_tier_3_factors(fault, lost):
    sound, older = (dict(total_of(SHIFT, engine=engine).actual_kg) for engine in (TIER_4, TIER_3))
    row = total_of([run("03-04 06:00", 10, fault=fault)], engine=TIER_4)
    assert classes(row) == (0, 0, 10)
    assert dict(row.baseline_kg) == sound
    for name in POLLUTANTS:
        assert getattr(row.actual_kg, name) == pytest.approx((older if name in lost else sound)[name])
        assert (getattr(row.reduced_kg, name) < 0) == (name in lost)


def test_a_fault_earns_no_credit_where_the_older_factor_is_lower():
    # Over 750 hp, EPA's HC is 0.28 g/hp-h for interim Tier 4 and 0.17 for Tier 2.
    engine = replace(TIER_4, rated_hp=900, tier="4i")
    reduced = total_of([run("03-04 06:00", 10, fault=(4795, 31))], engine=engine).reduced_kg
    assert reduced.hc == 0
    assert reduced.nox < 0


def test_measured_work_stands_beside_the_headline():
    # 37.285 kW is 50 hp, half the load that the headline assumes. The other 10 h have no torque.
    records = [run("03-04 06:00", 10, work_kwh=372.85), run("03-05 06:00", 10)]
    row = total_of(records, engine=TIER_3, devices=[device()])
    without = total_of([*SHIFT, records[1]], engine=TIER_3, devices=[device()])
    assert (row.baseline_kg, without.measured_work) == (without.baseline_kg, None)
    work = row.measured_work
    assert (work.hours, work.load_factor) == pytest.approx((10, 0.25))
    assert work.baseline_kg.nox == pytest.approx(0.75 * row.baseline_kg.nox)
    assert work.reduced_kg.pm == pytest.approx(0.75 * row.reduced_kg.pm)
