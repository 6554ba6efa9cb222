from dataclasses import replace
from datetime import date

import pytest

from ingest.alerts.states import MachineSituation
from ingest.alerts.store import list_alerts
from ingest.alerts.watcher import AlertWatcher
from ingest.domain.fleet import Device, Engine, Maintenance, Reading
from ingest.store import registry
from tests.support.alerts import alerts_of
from tests.support.sender import DAY_MS, MACHINE, MARCH_MS, MINUTE_MS, record

MINUTES_A_DAY = 1440
MISSING = ((0, 4795, 31, False),)


@pytest.fixture
def on_day(sender):
    def on_day(day):
        # A new watcher each time: nothing may depend on what one remembers.
        AlertWatcher(sender.database, lambda _: {}).check_history(MACHINE, MARCH_MS + day * DAY_MS)
        return alerts_of(sender.database)

    return on_day


def metered(day, hours):
    return record(day * MINUTES_A_DAY, hour_meter=((0, hours, 0),))


def enter(sender, *entries):
    with sender.database.write() as connection:
        registry.change_entries(connection, added=entries)


def test_unobserved_hours_are_told_once_and_close_after_a_week(sender, on_day):
    sender.send(metered(0, 100), metered(1, 100.1))
    assert on_day(2) == []
    sender.send(metered(4, 124.1))
    for day in (5, 5, 11):
        assert on_day(day) == [("ran_unobserved", True)]
    with sender.database.read() as connection:
        assert "24.0 h from 2024-03-05 to 2024-03-07" in list_alerts(connection)[0].text
    for day in (12, 13, 50):
        assert on_day(day) == [("ran_unobserved", False)]


def test_a_later_outage_is_a_new_alert_even_if_it_began_long_ago(sender, on_day):
    sender.send(metered(0, 100), metered(2, 110))
    on_day(3)
    on_day(10)
    sender.send(metered(55, 400))
    assert on_day(56) == [("ran_unobserved", False), ("ran_unobserved", True)]


def test_a_meter_jump(sender, on_day):
    sender.send(metered(0, 5000), metered(1, 0), metered(2, 0))
    assert on_day(3) == [("meter_jump", True)]
    assert on_day(10) == [("meter_jump", False)]


def test_a_meter_jump_closes_when_the_reading_is_corrected(sender, on_day):
    mistyped = Reading(MACHINE, date(2024, 3, 3), 10_200)
    enter(sender, Reading(MACHINE, date(2024, 3, 1), 1010), mistyped)
    assert on_day(0) == [("meter_jump", True)]
    with sender.database.write() as connection:
        registry.change_entries(connection, added=[replace(mistyped, hour_meter=1020)], removed=[mistyped])
    assert on_day(0) == [("meter_jump", False)]


def change_machine(sender, **fields):
    with sender.database.write() as connection:
        machine = registry.load_file(connection, MACHINE).machine
        registry.put_machine(connection, replace(machine, **fields), machine)


@pytest.mark.parametrize(
    ("day", "alerts"), [(date(2024, 3, 2), []), (date(2024, 1, 2), [("meter_jump", True)])]
)
def test_a_meter_that_restarts_at_the_repower_is_no_jump(sender, on_day, day, alerts):
    change_machine(sender, repowered=day, old_engine=Engine(method="in-use", pm_g_h=90))
    enter(sender, Reading(MACHINE, date(2024, 3, 1), 9000), Reading(MACHINE, date(2024, 3, 3), 4))
    assert on_day(0) == alerts


@pytest.mark.parametrize("has_filter", [False, True])
def test_a_missing_filter_is_told_only_where_one_is_fitted(sender, on_day, has_filter):
    change_machine(sender, engine=Engine("excavator", rated_hp=150, model_year=2008, tier="3"))
    with sender.database.write() as connection:
        registry.change_entries(connection, removed=registry.load_file(connection, MACHINE).devices)
    if has_filter:
        enter(sender, Device(MACHINE, "DPF", date(2024, 1, 1), pm_pct=90))
    sender.send(record(0, faults=MISSING))
    now = {MACHINE: MachineSituation(MARCH_MS, True, {}, [(4795, 31, True)])}
    AlertWatcher(sender.database, lambda _: now).check_states(MARCH_MS)
    assert on_day(1) == [("filter_fault", True)] * has_filter


def test_a_fault_that_came_and_went_offline_is_told(sender, on_day):
    sender.send(record(0, faults=MISSING), record(1, faults=()))
    assert on_day(3) == [("filter_fault", True)]


def test_a_fault_that_was_told_live_is_not_told_again(sender, on_day):
    sender.send(record(0, faults=MISSING), record(1, faults=()))
    for minute, faults in ((0, [(4795, 31, True)]), (1, []), (11, [])):
        time_ms = MARCH_MS + minute * MINUTE_MS
        now = {MACHINE: MachineSituation(time_ms, True, {}, faults)}
        AlertWatcher(sender.database, lambda _, now=now: now).check_states(time_ms)
    assert on_day(1) == [("filter_fault", False)]


def test_service_falls_due_on_running_hours_and_closes_when_it_is_done(sender, on_day):
    enter(sender, Maintenance(MACHINE, date(2023, 11, 30), "Ash cleaning", interval_hours=250))
    enter(sender, Reading(MACHINE, date(2023, 10, 31), 900), Reading(MACHINE, date(2023, 11, 30), 1000))
    enter(sender, Reading(MACHINE, date(2024, 3, 1), 1249))
    assert on_day(0) == []
    enter(sender, Reading(MACHINE, date(2024, 3, 4), 1250))
    assert on_day(1) == [("service_due", True)]
    enter(sender, Maintenance(MACHINE, date(2024, 3, 4), "ash  cleaning"))
    assert on_day(1) == [("service_due", False)]
    enter(sender, Reading(MACHINE, date(2024, 4, 30), 1500))
    assert on_day(60) == [("service_due", False), ("service_due", True)]
