import threading
from datetime import date, timedelta

import pytest

from ingest.domain.fleet import Engine, Estimate, Machine, Reading
from ingest.reports import service as service_module
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store import registry, tables
from tests.support.sender import DAY_MS, MACHINE, MINUTE_MS, Sender, record


@pytest.fixture
def whole(monkeypatch):
    """The machines whose whole ledger has been worked out."""
    machines, work_out = [], service_module.work_out

    def noting(file, *rest):
        machines.append(file.machine.id)
        return work_out(file, *rest)

    monkeypatch.setattr(service_module, "work_out", noting)
    return machines


def on_day(day):
    """A minute's running, and a meter that has gone on by 2 h since the day before."""
    meter = ((0, 2.0 * day, 0), (MINUTE_MS, 2.0 * day, 0))
    return record(day + 1, start_ms=day * DAY_MS + MINUTE_MS, hour_meter=meter)


def afresh(database):
    with database.write() as connection:
        connection.execute(tables.summaries.delete())
        connection.execute(tables.usage_days.update().values(usage=None))
    return ReportService(database).report(Months())


def test_only_an_old_record_or_an_entry_takes_the_whole_ledger(database, whole):
    sender, reports = Sender(database), ReportService(database)
    sender.send(*(on_day(day) for day in range(40) if day != 5))
    reports.report(Months())

    def enter():
        with database.write() as connection:
            registry.change_entries(connection, added=[Reading(MACHINE, date(2024, 3, 9), fuel_l=500)])

    for change, ledgers in (
        (lambda: sender.send(on_day(40)), 0),
        (lambda: sender.send(on_day(5)), 1),
        (enter, 1),
        (lambda: sender.send(on_day(41)), 0),
    ):
        change()
        whole.clear()
        report = reports.report(Months())
        assert len(whole) == ledgers
        assert report == afresh(database)
    assert report.total.hours.total == pytest.approx(82 + 1 / 60)


def test_a_stored_summary_serves_until_its_revision_or_version_changes(database, whole, monkeypatch):
    sender = Sender(database)
    sender.send(on_day(0), on_day(1))
    assert sender.report() == sender.report()
    assert len(whole) == 1
    sender.send(on_day(2))
    assert sender.report().total.hours.total == pytest.approx(4 + 1 / 60)
    monkeypatch.setattr(service_module, "summary_version", lambda: "later")
    sender.report()
    assert len(whole) == 3


def test_an_estimate_that_runs_on_grows_with_the_day(database, monkeypatch):
    sender, today = Sender(database), date(2024, 3, 4)
    with database.write() as connection:
        registry.change_entries(connection, added=[Estimate(MACHINE, today, date(2024, 3, 8), 40)])
    for days, hours in ((0, 8), (1, 16), (9, 40)):
        monkeypatch.setattr(service_module, "_today", lambda _, days=days: today + timedelta(days=days))
        assert sender.report().total.hours.total == pytest.approx(hours)


def test_a_slow_machine_holds_up_no_other(database, monkeypatch):
    Sender(database)
    with database.write() as connection:
        registry.put_machine(connection, Machine("Slow", "Quarry", Engine(pm_g_h=1)))
    reports, work_out = ReportService(database), service_module.work_out
    began, other_is_done, waits = threading.Event(), threading.Event(), []

    def slow(file, *rest):
        if file.machine.id == "Slow":
            began.set()
            waits.append(other_is_done.wait(30))
        return work_out(file, *rest)

    monkeypatch.setattr(service_module, "work_out", slow)
    thread = threading.Thread(target=reports.accounts, kwargs={"machine": "Slow"})
    thread.start()
    began.wait(30)
    reports.accounts(machine=MACHINE)
    other_is_done.set()
    thread.join()
    assert waits == [True]


def test_reports_of_several_machines_take_turns_and_that_of_one_does_not(database, monkeypatch):
    Sender(database)
    with database.write() as connection:
        for name in ("Second", "Third"):
            registry.put_machine(connection, Machine(name, "Quarry", Engine(pm_g_h=1)))
    reports, had_turn, work_out = ReportService(database), [], service_module.work_out

    def noting(*given):
        had_turn.append(reports._slow_turn.locked())
        return work_out(*given)

    monkeypatch.setattr(service_module, "work_out", noting)
    reports.report(Months(), machine=MACHINE)
    reports.report(Months())
    assert had_turn == [False, True, True]


def test_accounts_beyond_the_bound_are_let_go(database, whole):
    Sender(database)
    with database.write() as connection:
        registry.put_machine(connection, Machine("Other", "Quarry", Engine(pm_g_h=1)))
    reports = ReportService(database, most_accounts=1)
    for machine in (MACHINE, MACHINE, "Other", MACHINE):
        reports.accounts(machine=machine)
    assert whole == [MACHINE, "Other", MACHINE]
