from dataclasses import replace

import pytest

from cleanhours.core.errors import UserError
from ingest.domain.fleet import Engine
from ingest.reports.report import Months, make_report
from tests.support.accounts import account_of, device, kinds_of, report_of
from tests.support.ledgers import estimate, ledger_of, reading, run
from tests.support.untidy_histories import history


def named(machine, account):
    return replace(account, file=replace(account.file, machine=replace(account.file.machine, id=machine)))


@pytest.mark.parametrize("seed", range(12))
def test_sources_and_classes_add_up_to_the_total_and_months_to_years(seed):
    records, entries = history(seed)
    accounts = [account_of(records, **entries)]
    report = make_report(accounts, Months())
    ledger_h = sum(slot.hours for slot in ledger_of(records, **entries).slots)
    assert report.total.hours.total == pytest.approx(ledger_h)
    for hours in (row.hours for row in [*report.rows, report.total]):
        assert hours.observed + hours.meter + hours.reported + hours.estimated == pytest.approx(hours.total)
        assert hours.with_ect + hours.without_ect + hours.ect_failed == pytest.approx(hours.total)
    for year in ("2024", "2025"):
        whole = make_report(accounts, Months(f"{year}-01", f"{year}-12")).total
        months = [row for row in report.rows if row.month.startswith(year)]
        for column in ("hours", "baseline_kg", "actual_kg", "reduced_kg"):
            for name, value in getattr(whole, column):
                parts = [getattr(getattr(row, column), name) or 0 for row in months]
                assert sum(parts) == pytest.approx(value or 0)


def test_total_skips_nulls_and_says_that_it_is_partial():
    shift = [run("03-04 06:00", 10)]
    accounts = [
        named("A", account_of(shift, engine=Engine(pm_g_h=100, nox_g_h=500))),
        named("B", account_of(shift, engine=Engine(pm_g_h=10))),
    ]
    report = make_report(accounts, Months(), per_machine=True)
    assert [(row.machine, row.actual_kg.nox, row.partial) for row in report.rows] == [
        ("A", 5, []),
        ("B", None, []),
    ]
    total = report.total
    assert (total.actual_kg.pm, total.actual_kg.nox, total.actual_kg.hc) == pytest.approx((1.1, 5, None))
    assert (total.reduced_kg.hc, total.partial) == (None, ["nox"])


def test_rows_and_flags_are_those_of_the_months_asked_for():
    records = [run("01-31 22:00", 5, (100, 105)), run("04-02 08:00", 1, (0, 1))]
    accounts = [account_of(records)]
    assert [row.month for row in make_report(accounts, Months()).rows] == ["2024-01", "2024-02", "2024-04"]
    assert kinds_of(make_report(accounts, Months("2024-04"))) == ["meter_jump"]
    report = make_report(accounts, Months("2024-02", "2024-03"))
    assert (report.total.hours.total, report.flags) == (pytest.approx(3), [])


@pytest.mark.parametrize("months", [("2024-13", None), (None, "March"), ("2024-05", "2024-04")])
def test_bad_months_are_refused(months):
    with pytest.raises(UserError, match="month"):
        Months(*months)


@pytest.mark.parametrize("measured_h", [25, 0])
def test_estimate_is_set_against_the_measurement_of_the_same_days(measured_h):
    report = report_of(
        estimates=[estimate("03-04", "03-15", 80)],
        readings=[reading("03-10", 100), reading("03-15", 100 + measured_h)],
        devices=[device()],
    )
    [check] = report.estimate_vs_measured
    assert (check.estimated_hours, check.measured_hours) == pytest.approx((40, measured_h))
    assert check.difference_reduced_kg.pm == pytest.approx((measured_h - 40) * 0.09)
    assert report.total.hours.total == pytest.approx(40 + measured_h)


def test_estimate_alone_has_nothing_to_be_set_against():
    assert report_of(estimates=[estimate("03-04", "03-15", 80)]).estimate_vs_measured == []
