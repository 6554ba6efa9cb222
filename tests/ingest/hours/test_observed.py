import pytest

from tests.support.ledgers import daily, kinds, ledger_of, ms, record, run, totals


def test_run_across_a_months_end_is_split_at_local_midnight():
    assert daily(ledger_of([run("01-31 22:00", 5)])) == {"01-31": 2, "02-01": 3}


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        (("03-09 22:00", "03-10 15:00"), {"03-09": 2, "03-10": 23, "03-11": 7}),
        (("11-02 22:00", "11-03 13:00"), {"11-02": 2, "11-03": 25, "11-04": 5}),
    ],
)
def test_run_across_a_change_of_the_clocks(starts, expected):
    assert daily(ledger_of([run(start, 16) for start in starts])) == expected


def test_log_of_hours_that_came_in_live_counts_once():
    live = run("03-04 08:00", 4, meter=(100, 104), fuel_l=40)
    logged = run("03-04 08:00", 6, meter=(100, 106), fuel_l=90, log=True)
    ledger = ledger_of([logged, live])
    assert totals(ledger) == {"observed": 6}
    assert daily(ledger, "fuel_l") == {"03-04": 40 + 2 * 15}
    assert kinds(ledger) == []


def test_gateway_that_saw_the_engine_stopped_wins_over_a_log():
    records = [run("03-04 08:00", 3, log=True), run("03-04 09:00", 1, running=False)]
    assert totals(ledger_of(records)) == {"observed": 2}


def test_gateway_that_heard_nothing_does_not_hide_a_log():
    deaf = record(ms("03-04 08:00"), 3_600_000, running=False, stopped_ms=0, faults=None)
    assert totals(ledger_of([deaf, run("03-04 08:00", 1, log=True)])) == {"observed": 1}


def test_two_records_of_one_origin_and_start_give_one_result_in_either_order():
    first, second = run("03-04 08:00", 1), run("03-04 08:00", 1, running=False)
    assert ledger_of([first, second]).slots == ledger_of([second, first]).slots
