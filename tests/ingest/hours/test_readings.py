import pytest

from tests.support.ledgers import FARM, absence, daily, kinds, ledger_of, march, reading, run, totals

FRIDAYS = ("03-01", "03-08", "03-15", "03-22", "03-29")


def weekly(*values):
    return ledger_of(readings=map(reading, FRIDAYS, values))


def test_date_only_reading_is_at_the_end_of_its_day():
    ledger = ledger_of(readings=[reading("03-04", 100), reading("03-06", 116)])
    assert daily(ledger, "reported_h") == march((5, 6), 8)


def test_holidays_and_absences_get_no_hours():
    readings = [reading("06-30", 100), reading("07-07", 124)]
    ledger = ledger_of(readings=readings, absences=[absence("07-02", "07-02")])
    assert daily(ledger) == {"07-01": 8, "07-03": 8, "07-05": 8}


def test_farm_works_seven_days():
    ledger = ledger_of(site=FARM, readings=[reading("03-17", 100), reading("03-24", 135)])
    assert daily(ledger) == march(range(18, 25), 5)


def test_period_with_no_working_day_uses_all_its_days():
    assert daily(ledger_of(readings=[reading("03-01", 100), reading("03-03", 110)])) == march((2, 3), 5)


def test_hours_from_the_bus_come_off_and_the_rest_goes_outside_its_meters_span():
    records = [run("03-04 00:00", 8, meter=(100, 108)), run("03-05 16:00", 8, meter=(112, 120))]
    ledger = ledger_of(records, readings=[reading("03-03", 500), reading("03-08", 550)])
    assert totals(ledger) == {"observed": 16, "meter": 4, "reported": 30}
    assert daily(ledger, "reported_h") == march((6, 7, 8), 10)


def test_observed_hours_above_the_readings_stand_and_are_flagged():
    ledger = ledger_of([run("03-04 08:00", 8)], readings=[reading("03-03", 100), reading("03-08", 105)])
    assert (totals(ledger), kinds(ledger)) == ({"observed": 8}, ["observed_above_meter"])


@pytest.mark.parametrize(
    ("readings", "reported"),
    [
        ([("03-03", 100), ("03-08", 190), ("03-17", 200)], {}),
        ([("03-03", 100), ("03-08", 190)], {}),
        ([("03-08", 110), ("03-17", 200)], {}),
        ([("02-25", 69), ("03-08", 190), ("03-17", 200)], {"reported": 30}),
    ],
)
def test_readings_inside_an_outage_do_not_count_its_hours_again(readings, reported):
    logs = [run("03-03 23:00", 1, (99, 100), log=True), run("03-18 00:00", 1, (200, 201), log=True)]
    ledger = ledger_of(logs, readings=[reading(*cells) for cells in readings])
    assert (totals(ledger), kinds(ledger)) == ({"observed": 2, "meter": 100} | reported, [])


@pytest.mark.parametrize("typed", [10_800, 108, 1130, 1030])
def test_mistyped_reading_between_two_that_agree_is_skipped(typed):
    ledger = weekly(1000, 1040, typed, 1120, 1160)
    assert (totals(ledger), kinds(ledger)) == ({"reported": 160}, ["meter_value_skipped"])
    assert f"reading {typed} " in ledger.flags[0].text
    assert set(daily(ledger).values()) == {8}


@pytest.mark.parametrize(
    "values",
    [
        (100, 1040, 1080, 1120),
        (10_000, 1040, 1080, 1120),
        (1000, 1040, 1080, 112),
        (1000, 1040, 1080, 11_200),
    ],
)
def test_mistyped_first_or_last_reading_counts_nothing(values):
    ledger = weekly(*values)
    assert (totals(ledger), kinds(ledger)) == ({"reported": 80}, ["meter_jump"])


def test_replaced_meter_goes_on_from_the_new_value():
    ledger = weekly(1000, 1040, 5, 35, 55)
    assert (totals(ledger), kinds(ledger)) == ({"reported": 90}, ["meter_jump"])


def test_date_only_readings_may_be_a_day_further_apart_than_their_dates():
    assert daily(ledger_of(readings=[reading("03-04", 100), reading("03-05", 130)])) == {
        "03-04": 6,
        "03-05": 24,
    }
    assert kinds(ledger_of(readings=[reading("03-04", 100), reading("03-05", 149)])) == ["meter_jump"]
    timed = [reading("03-04 12:00", 100), reading("03-05 12:00", 130)]
    assert kinds(ledger_of(readings=timed)) == ["meter_jump"]
