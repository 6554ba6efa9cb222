import pytest

from tests.support.ledgers import daily, kinds, ledger_of, march, minutes, run, totals


def test_gateway_off_for_a_week():
    ledger = ledger_of([run("03-01 16:00", 8, meter=(100, 108)), run("03-11 00:00", 8, meter=(148, 156))])
    assert totals(ledger) == {"observed": 16, "meter": 40}
    assert daily(ledger, "meter_h") == march(range(4, 9), 8)
    assert kinds(ledger) == []


def test_pump_that_runs_all_week_fills_its_days_off_too():
    ledger = ledger_of([run("03-17 23:00", 1, meter=(99, 100)), run("03-25 00:00", 1, meter=(260, 261))])
    assert daily(ledger, "meter_h") == march(range(18, 23), 24) | march((23, 24), 20)


def test_no_day_gets_more_than_its_unobserved_time():
    stopped = run("03-05 00:00", 22, running=False)
    records = [run("03-03 23:00", 1, meter=(99, 100)), stopped, run("03-07 00:00", 1, meter=(130, 131))]
    assert daily(ledger_of(records), "meter_h") == {"03-04": 14, "03-05": 2, "03-06": 14}


def test_surplus_hides_at_most_one_step_of_the_next_outage():
    ledger = ledger_of([run("03-04 08:00", 10, meter=(100, 109)), run("03-06 08:00", 1, meter=(114, 115))])
    assert totals(ledger) == {"observed": 11, "meter": 4.95}


def test_surplus_does_not_hide_a_short_outage_in_the_same_shift():
    # The meter loses a step every hour. Then the gateway misses 12 minutes.
    before = minutes("03-04 06:00", [100 + (minute * 19 // 60) / 20 for minute in range(1, 301)])
    after = minutes("03-04 11:12", [104.95 + (minute // 3) / 20 for minute in range(1, 61)])
    assert totals(ledger_of(before + after))["meter"] == pytest.approx(0.2 - 0.05, abs=0.05)


@pytest.mark.parametrize(("observed_h", "flags"), [(10.19, []), (10.21, ["observed_above_meter"])])
def test_surplus_stands_and_is_flagged_past_two_percent(observed_h, flags):
    ledger = ledger_of([run("03-04 08:00", observed_h, meter=(100, 110))])
    assert (totals(ledger), kinds(ledger)) == ({"observed": observed_h}, flags)


def test_outage_does_not_water_down_the_surplus():
    ledger = ledger_of([run("03-04 08:00", 11, meter=(100, 110)), run("03-25 08:00", 1, meter=(210, 211))])
    assert kinds(ledger) == ["observed_above_meter"]


def test_step_carried_into_a_month_is_not_that_months_surplus():
    records = [run("02-28 08:00", 10.1, meter=(100, 110)), run("03-04 08:00", 2.01, meter=(110, 112))]
    assert kinds(ledger_of(records)) == []


@pytest.mark.parametrize("new_h", [0, 9000])
def test_replaced_ecu_counts_nothing_and_goes_on_from_the_new_value(new_h):
    ledger = ledger_of(
        [
            run("03-04 08:00", 8, meter=(100, 108)),
            run("03-06 08:00", 8, meter=(new_h, new_h + 8)),
            run("03-08 08:00", 8, meter=(new_h + 11, new_h + 19)),
        ]
    )
    assert (totals(ledger), kinds(ledger)) == ({"observed": 24, "meter": 3}, ["meter_jump"])


@pytest.mark.parametrize(
    ("value", "meter_h", "flags"), [(110.05, 2, []), (110.1, 0, ["meter_jump"])], ids=["fits", "jumps"]
)
def test_meter_may_advance_by_the_time_elapsed_plus_one_step(value, meter_h, flags):
    records = [run("03-04 00:00", 8, meter=(100, 108)), run("03-04 10:00", 8, meter=(value, value + 8))]
    ledger = ledger_of(records)
    assert (totals(ledger).get("meter", 0), kinds(ledger)) == (meter_h, flags)


@pytest.mark.parametrize("glitch", [0, 210_554_060])
@pytest.mark.parametrize("position", [0, 1, 30, 58])
def test_glitch_on_the_bus_is_skipped_and_the_outage_still_counts(glitch, position):
    values = [105 + (minute // 3) / 20 for minute in range(1, 61)]
    values[position] = glitch
    ledger = ledger_of([run("03-04 08:00", 1, meter=(99, 100)), *minutes("03-05 08:00", values)])
    assert totals(ledger) == pytest.approx({"observed": 2, "meter": 5}, abs=0.05)
    assert kinds(ledger) == ["meter_value_skipped"]


def test_meter_that_runs_a_little_fast_does_not_jump():
    shift = minutes("03-05 06:00", [105 + (minute * 101 // 300) / 20 for minute in range(1, 721)])
    ledger = ledger_of([run("03-04 08:00", 1, meter=(99, 100)), *shift])
    assert sum(totals(ledger).values()) == pytest.approx(117.1 - 99, abs=0.05)
    assert kinds(ledger) == []


def test_advance_with_no_unobserved_time_is_flagged_and_not_saved_for_a_later_gap():
    key_on = run("03-04 08:00", 5, running=False, meter=(100, 105))
    ledger = ledger_of([key_on, run("04-08 08:00", 1, meter=(105, 106))])
    assert totals(ledger).get("meter", 0) <= 0.1
    assert kinds(ledger) == ["hours_do_not_fit"]


def test_counters_of_two_senders_are_never_subtracted_from_each_other():
    cluster = run("03-08 08:00", 1, hour_meter=((0, 150, 23), (3_600_000, 151, 23)))
    assert totals(ledger_of([run("03-04 08:00", 1, meter=(100, 101)), cluster])) == {"observed": 2}
