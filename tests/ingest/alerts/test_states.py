from datetime import date

import pytest

from ingest.alerts.states import MachineSituation
from ingest.alerts.watcher import AlertWatcher
from ingest.domain.fleet import Absence
from ingest.store import registry
from tests.support.alerts import alerts_of
from tests.support.sender import DAY_MS, MACHINE, MARCH_MS, MINUTE_MS, record

MISSING = [(4795, 31, True)]


@pytest.fixture
def see(sender):
    """Shows the watcher the machine at a minute of its life. Returns every alert so far."""
    now = {}
    watcher = AlertWatcher(sender.database, lambda _: now, started_ms=0)

    def see(minute, faults=(), running=True, **values):
        now[MACHINE] = MachineSituation(MARCH_MS + minute * MINUTE_MS, running, values, faults)
        watcher.check_states(MARCH_MS + minute * MINUTE_MS)
        return alerts_of(sender.database)

    return see


def test_a_fault_that_comes_and_goes_is_one_alert_until_it_has_been_gone_ten_minutes(see):
    assert see(0) == []
    for minute in range(1, 60):
        assert see(minute, MISSING if minute % 5 == 1 else ()) == [("filter_fault", True)]
    assert see(66) == [("filter_fault", True)]  # Clear since minute 57.
    assert see(67) == [("filter_fault", False)]
    assert see(68, MISSING) == [("filter_fault", False), ("filter_fault", True)]


def test_a_fault_does_not_close_while_the_engine_stands(see):
    see(0, MISSING)
    see(1, running=False)
    assert see(600, running=False) == [("filter_fault", True)]


def test_a_clogged_filter_is_a_filter_fault_and_a_hot_engine_is_not(see):
    assert see(0, [(110, 0, False)]) == []
    assert see(1, [(3251, 0, False)]) == [("filter_fault", True)]


def test_soot_opens_at_100_and_closes_below_80(see):
    assert see(0, dpf_soot_pct=99) == []
    for minute, soot_pct in enumerate((100, 95, 101, 80, 85, 79), start=1):
        assert see(minute * 20, dpf_soot_pct=soot_pct) == [("high_soot", True)]
    assert see(200) == [("high_soot", True)]  # No soot on the bus says nothing.
    assert see(201, dpf_soot_pct=10) == [("high_soot", False)]


def test_an_engine_with_no_soot_load_goes_by_its_need_to_regenerate(see):
    assert see(0, dpf_regeneration_need=1) == []
    assert see(1, dpf_regeneration_need=2) == [("high_soot", True)]


def test_the_inhibit_switch_must_stay_on_for_ten_minutes(see):
    for minute, switch in ((0, 1), (9, 1), (10, 0), (11, 1), (20, 1)):
        assert see(minute, dpf_inhibit_switch=switch) == []
    for minute, switch in ((21, 1), (22, 0), (30, 1), (33, 0), (42, 0)):
        assert see(minute, dpf_inhibit_switch=switch) == [("regeneration_inhibited", True)]
    assert see(43, dpf_inhibit_switch=0) == [("regeneration_inhibited", False)]


def test_a_cold_engine_that_inhibits_an_unneeded_regeneration_is_no_alert(see):
    for minute in (0, 30):
        assert see(minute, dpf_regeneration_inhibited=1, dpf_regeneration_need=0) == []


def test_a_gateway_is_silent_after_four_days_and_not_once_it_speaks(sender):
    watcher = AlertWatcher(sender.database, lambda _: {}, started_ms=0)
    sender.send(record(0), received_ms=MARCH_MS)
    for days, expected in ((3.9, []), (4, [("gateway_silent", True)]), (9, [("gateway_silent", True)])):
        watcher.check_states(MARCH_MS + int(days * DAY_MS))
        assert alerts_of(sender.database) == expected
    sender.send(record(1), received_ms=MARCH_MS + 9 * DAY_MS)
    watcher.check_states(MARCH_MS + 9 * DAY_MS)
    assert alerts_of(sender.database) == [("gateway_silent", False)]


def test_silence_is_no_alert_just_after_the_server_starts_or_while_the_machine_is_away(sender):
    watcher = AlertWatcher(sender.database, lambda _: {}, started_ms=MARCH_MS + 9 * DAY_MS)
    watcher.check_states(MARCH_MS + 9 * DAY_MS + MINUTE_MS)
    with sender.database.write() as connection:
        registry.change_entries(connection, added=[Absence(MACHINE, date(2024, 3, 14), date(2024, 3, 20))])
    watcher.check_states(MARCH_MS + 10 * DAY_MS)
    assert alerts_of(sender.database) == []
    watcher.check_states(MARCH_MS + 17 * DAY_MS)
    assert alerts_of(sender.database) == [("gateway_silent", True)]
