from tests.support.ledgers import (
    FARM,
    absence,
    daily,
    estimate,
    kinds,
    ledger_of,
    march,
    moment,
    reading,
    run,
)

TWO_WEEKS = [estimate("03-04", "03-15", 80)]
WORKED = (4, 5, 6, 7, 8, 11, 12, 13, 14, 15)


def estimated(records=(), estimates=TWO_WEEKS, **entries):
    return daily(ledger_of(records, estimates=estimates, **entries), "estimated_h")


def test_both_ends_are_included():
    assert estimated() == march(WORKED, 8)


def test_holiday_and_absence_raise_the_other_days_shares():
    days = estimated(estimates=[estimate("07-01", "07-07", 30)], absences=[absence("07-01", "07-02")])
    assert days == {"07-03": 15, "07-05": 15}


def test_farm_has_even_shares_even_on_the_day_the_clocks_change():
    assert estimated(site=FARM, estimates=[estimate("03-09", "03-11", 30)]) == march((9, 10, 11), 10)


def test_period_with_no_working_day_uses_all_its_days():
    assert estimated(estimates=[estimate("03-02", "03-03", 10)]) == march((2, 3), 5)


def test_nothing_after_today():
    assert estimated(today=moment("03-06")) == march((4, 5, 6), 8)
    assert estimated(today=moment("03-01")) == {}


def test_dropped_from_one_meter_value_to_the_next():
    assert estimated(readings=[reading("03-05", 100), reading("03-12", 101)]) == march((4, 5, 13, 14, 15), 8)
    logs = [run("03-05 08:00", 1, (100, 101), log=True), run("03-12 08:00", 1, (101, 102), log=True)]
    assert estimated(logs) == march((4, 13, 14, 15), 8)


def test_kept_where_the_meter_jumped():
    readings = [reading("03-05", 100), reading("03-12", 3), reading("03-14", 9)]
    assert estimated(readings=readings) == march((4, 5, 6, 7, 8, 11, 12, 15), 8)


def test_dropped_from_a_gateways_first_record_to_its_latest():
    records = [run("03-05 15:00", 1, running=False), run("03-12 23:00", 1)]
    assert estimated(records) == march((4, 13, 14, 15), 8)


def test_kept_between_one_gateways_last_record_and_the_next_gateways_first():
    records = [run("03-04 08:00", 1), run("03-06 08:00", 1), run("03-14 08:00", 1, origin="another")]
    assert estimated(records) == march((7, 8, 11, 12, 13, 15), 8)


def test_log_with_no_meter_takes_only_its_own_hours_off():
    logs = [run("03-05 08:00", 3, log=True), run("03-07 08:00", 10, log=True)]
    assert estimated(logs) == march(set(WORKED) - {7}, 8) | {"03-05": 5}


def test_estimate_of_more_hours_than_its_period_lasts_is_flagged():
    ledger = ledger_of(estimates=[estimate("03-04", "03-05", 60)])
    assert (daily(ledger), kinds(ledger)) == (march((4, 5), 24), ["hours_do_not_fit"])
