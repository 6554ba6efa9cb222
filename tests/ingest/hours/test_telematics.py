"""A maker's counters and sums in the ledger. In 2024, 4 March is a Monday."""

from dataclasses import replace
from random import Random

import pytest

from ingest.domain.fleet import Site, Stay
from ingest.domain.telematics import AssetHeader, AssetMatcher, CounterValue, PeriodSum, Telematics
from ingest.emissions.account import build_account
from ingest.hours.ledger import build_ledger
from ingest.reports.rows import make_row
from tests.support.ledgers import (
    FARM,
    TODAY,
    absence,
    daily,
    estimate,
    kinds,
    machine_file,
    march,
    moment,
    reading,
    run,
    totals,
    usage_of,
)


def value(time, hour_meter=None, feed="maker", **others):
    return CounterValue(moment(time), hour_meter, feed=feed, **others)


def summed(first, last, hours=None, **others):
    return PeriodSum(moment(first), moment(last), hours, **others)


def file_of(values=(), sums=(), **entries):
    return replace(machine_file(**entries), telematics=Telematics(tuple(values), tuple(sums)))


def ledger_of(values=(), sums=(), records=(), **entries):
    file = file_of(values, sums, **entries)
    return build_ledger(file, usage_of(records, file.site), TODAY)


def account_of(values=(), sums=(), records=(), **entries):
    return build_account(file_of(values, sums, **entries), ledger_of(values, sums, records, **entries), ())


WEEK = [value("03-03", 100), value("03-10", 140)]


def test_a_counters_advance_is_spread_over_the_working_days():
    assert daily(ledger_of(WEEK), "telematics_h") == march(range(4, 9), 8)


def test_hourly_values_keep_their_days():
    values = [
        value(f"03-{day:02} {hour:02}:00", 100 * day // 25 + hour - 8)
        for day in (8, 9)
        for hour in range(8, 13)
    ]
    assert daily(ledger_of(values)) == {"03-08": 4, "03-09": 4}


def test_it_takes_what_the_bus_leaves_and_readings_take_what_it_leaves():
    readings = [reading("03-03", 5000), reading("03-12", 5056)]
    ledger = ledger_of(WEEK, records=[run("03-05 08:00", 3, log=True)], readings=readings)
    assert totals(ledger) == {"observed": 3, "telematics": 37, "reported": 16}
    assert daily(ledger, "reported_h") == march((11, 12), 8)
    assert kinds(ledger) == []


def test_a_reading_within_a_long_pair_counts_nothing_twice():
    readings = [reading("03-03", 0), reading("03-05", 36), reading("03-10", 40)]
    assert totals(ledger_of(WEEK, readings=readings)) == {"telematics": 40}


def test_a_value_within_a_gateways_outage_counts_nothing_twice():
    records = [run("03-04 08:00", 1, meter=(0, 1)), run("03-08 08:00", 1, meter=(21, 22))]
    values = [value("03-03", 100), value("03-05", 120), value("03-10", 122)]
    ledger = ledger_of(values, records=records)
    assert (totals(ledger), kinds(ledger)) == ({"observed": 2, "meter": 20}, [])


def test_an_estimate_is_dropped_on_the_days_that_counters_or_sums_cover():
    ledger = ledger_of(WEEK, [summed("03-11", "03-12", 5)], estimates=[estimate("03-04", "03-15", 100)])
    assert totals(ledger) == {"telematics": 45, "estimated": 30}


def test_a_lone_wrong_value_is_skipped_and_a_new_controller_counts_nothing():
    values = [*WEEK, value("03-06", 9999), value("03-11", 2), value("03-12", 9), value("03-13", 10)]
    ledger = ledger_of([*values, value("03-08", 140), value("03-14", 10)])
    assert (totals(ledger), kinds(ledger)) == ({"telematics": 48}, ["meter_value_skipped", "meter_jump"])


def test_whole_hours_are_no_jump():
    ledger = ledger_of([value("03-04 08:00", 100), value("03-04 08:10", 101), value("03-04 12:00", 104)])
    assert (totals(ledger), kinds(ledger)) == ({"telematics": 4}, [])


def test_an_exports_rounded_value_does_not_break_a_feeds_series():
    values = [
        value("03-03", 100.25),
        value("03-06", 120.25),
        value("03-10", 120.25),
        value("03-08", 120.3, None),
    ]
    ledger = ledger_of(values)
    assert (totals(ledger), kinds(ledger)) == ({"telematics": 20}, [])


@pytest.mark.parametrize(
    ("values", "sums", "hours"),
    [
        ([], [summed("03-04", "03-08", 30)], 30),
        (WEEK, [summed("03-04", "03-08", 70)], 40),
        (WEEK, [summed("03-04", "03-15", 70)], 70),
        ([], [summed("03-04", "03-08", 30), summed("03-01", "03-31", 100)], 100),
        ([], [summed("03-04", "03-08", 30), summed("03-04", "03-08", 32)], 32),
    ],
)
def test_a_sum_yields_to_counters_and_to_shorter_sums(values, sums, hours):
    ledger = ledger_of(values, sums)
    assert (totals(ledger), kinds(ledger)) == ({"telematics": hours}, [])


def test_a_sum_that_cannot_have_been_run_is_flagged():
    ledger = ledger_of(sums=[summed("03-04", "03-05", 5000)])
    assert (totals(ledger), kinds(ledger)) == ({"telematics": 48}, ["hours_do_not_fit"])


def shifts():
    return [run(f"03-{4 + day:02} 08:00", 10, meter=(10 * day, 10 * day + 10)) for day in range(5)]


@pytest.mark.parametrize(("makers_h", "flagged"), [(50.9, False), (49.1, False), (51.1, True), (48.9, True)])
def test_a_feed_that_is_over_two_percent_from_the_gateway_is_flagged(makers_h, flagged):
    ledger = ledger_of([value("03-04 08:00", 700), value("03-08 18:00", 700 + makers_h)], records=shifts())
    assert (totals(ledger), kinds(ledger)) == ({"observed": 50}, ["telematics_disagrees"] * flagged)


def test_what_a_gateway_with_no_meter_missed_is_added_and_flagged():
    records = [run(f"03-{day:02} 08:00", 7) for day in range(4, 9)]
    ledger = ledger_of([value("03-03", 100), value("03-08", 140)], records=records)
    assert (totals(ledger), kinds(ledger)) == ({"observed": 35, "telematics": 5}, ["telematics_disagrees"])


def test_rounding_beside_a_gateway_with_no_meter_does_not_add_up():
    records = [run(f"03-{day:02} 08:00", 7.5) for day in range(11, 31)]
    values = [value(f"03-{day:02}", int(7.5 * (day - 10))) for day in range(10, 31)]
    assert totals(ledger_of(values, records=records, site=FARM)) == {"observed": 150}


def test_fuel_and_idling_are_differences_and_add_nothing_to_the_bus_or_a_reading():
    values = [value("03-03", 100, idle_h=30, fuel_l=2000), value("03-10", 140, idle_h=42, fuel_l=2400)]
    records = [run("03-05 08:00", 4, log=True, fuel_l=50, idle_ms=3_600_000)]
    readings = [reading("03-03"), reading("03-05", fuel_l=380), reading("03-10", fuel_l=20)]
    row = make_row(account_of(values, records=records, readings=readings).lines)
    assert (row.fuel_l, row.idle_h, row.hours.idle) == pytest.approx((400, 12, 12))
    assert row.covered_share == {}


def test_with_no_idle_or_fuel_counter_they_are_unknown():
    row = make_row(account_of(WEEK).lines)
    assert (row.fuel_l, row.idle_h) == (None, None)


def test_a_sums_fuel_and_idling_cover_its_days_alone():
    row = make_row(account_of(WEEK, [summed("03-04", "03-05", idle_h=4, fuel_l=90)]).lines)
    assert (row.fuel_l, row.idle_h) == pytest.approx((90, 4))
    assert (row.covered_share["fuel"], row.covered_share["idle"]) == pytest.approx((0.4, 0.4))


def test_what_a_feed_measured_in_an_absence_is_off_site():
    values = [value("03-03", 100), value("03-05", 116), value("03-07", 121), value("03-08", 129)]
    lines = account_of(values, absences=[absence("03-06", "03-07")]).lines
    assert {line.place.site: line.hours for line in lines} == pytest.approx({"yard": 24, None: 5})


def test_a_sum_that_spans_a_move_is_flagged():
    stays = [Stay("E1", "job", moment("03-06"))]
    ledger = ledger_of(sums=[summed("03-01", "03-31", 90)], stays=stays, other_sites=[Site("job", "UTC")])
    assert kinds(ledger) == ["hours_span_move"]


@pytest.mark.parametrize("seed", range(40))
def test_every_hour_counts_once_whichever_sources_saw_it_and_in_any_order(seed):
    random, records, values, readings, run_h = Random(seed), [], [], [], {}
    meter_h, gateway_days = 0.0, range(random.randint(2, 12), random.randint(12, 28))
    for day in range(11, 31):
        hours = run_h[day] = random.choice([0, 2.5, 6, 9.25])
        if hours and day in gateway_days and random.random() < 0.7:
            records.append(run(f"03-{day} 08:00", hours, meter=(meter_h, meter_h + hours)))
        meter_h += hours
        if day == 30 or random.random() < 0.4:
            values.append(value(f"03-{day}", 800 + meter_h, random.choice(["maker", None])))
        if random.random() < 0.2:
            readings.append(reading(f"03-{day}", 5000 + meter_h))
    values.append(value("03-10", 800))
    sums = [summed("03-11", "03-17", sum(run_h[day] for day in range(11, 18)))]
    ledger = ledger_of(values, sums, records, readings=readings, site=FARM)
    assert sum(totals(ledger).values()) == pytest.approx(meter_h, abs=0.11)
    for some in (values, records, readings):
        random.shuffle(some)
    assert ledger_of(values, sums, records, readings=readings, site=FARM).slots == ledger.slots


@pytest.mark.parametrize(
    ("header", "machine"),
    [
        ({"pin": "cat 0320-dhex00042", "equipment_id": "E2"}, "E1"),
        ({"serial": "CAT0320DHEX00042"}, "E1"),
        ({"equipment_id": "e2", "pin": "OTHER"}, "E2"),
        ({"equipment_id": "E1"}, "E1"),
        ({"equipment_id": "E1", "serial": "HEX00042"}, "E1"),
        ({"equipment_id": "E1", "serial": "N/A"}, "E1"),
        ({"equipment_id": "E1", "pin": "OTHER"}, None),
        ({"serial": "TWICE"}, None),
        ({"equipment_id": "E9"}, None),
    ],
)
def test_an_asset_is_ours_by_its_pin_or_else_by_its_name(header, machine):
    matcher = AssetMatcher({"E1": "CAT0320DHEX00042", "E2": None, "E3": "twice", "E4": "TWICE"})
    assert matcher.machine_of(AssetHeader(**header)) == machine
