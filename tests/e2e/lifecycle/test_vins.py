from datetime import date

import pytest

from ingest.alerts.store import list_alerts
from ingest.alerts.watcher import AlertWatcher
from ingest.store.lifecycle import move_gateway
from tests.e2e.lifecycle.conftest import OTHER, add_other, do
from tests.support.sender import DAY_MS, MACHINE, MARCH_MS, RECEIVED_MS, record


def see(sender, day, vin):
    sender.send(record(0, boot=day + 1, anchor_ms=MARCH_MS + day * DAY_MS + 1, identity={"vin": vin}))


def vin_alerts(sender, days_later=0):
    for machine in (MACHINE, OTHER):
        AlertWatcher(sender.database, lambda _: {}).check_history(machine, RECEIVED_MS + days_later * DAY_MS)
    with sender.database.read() as connection:
        return [alert for alert in list_alerts(connection, is_open=None) if alert.kind == "vin_changed"]


def test_a_change_is_told_once_in_order_of_date_whatever_comes_later(sender):
    see(sender, 5, "NEW")
    see(sender, 6, "NEW")
    assert vin_alerts(sender) == []
    see(sender, 1, "OLD")
    (alert,) = vin_alerts(sender)
    assert "was OLD on 2024-03-05, and NEW on 2024-03-09" in alert.text
    see(sender, 3, "NEW")
    see(sender, 7, "OLD")
    assert [alert.closed_ms is None for alert in vin_alerts(sender, 6)] == [True]
    assert [alert.closed_ms is None for alert in vin_alerts(sender, 7)] == [False]
    see(sender, 8, "THIRD")
    assert [alert.closed_ms is None for alert in vin_alerts(sender, 8)] == [True, False]


@pytest.mark.parametrize("is_entered_late", [False, True])
def test_a_move_explains_it(sender, is_entered_late):
    see(sender, 1, "OLD")
    see(sender, 5, "NEW")
    if is_entered_late:
        vin_alerts(sender)
    do(sender, move_gateway, OTHER, MARCH_MS + 3 * DAY_MS)
    assert [alert.closed_ms is None for alert in vin_alerts(sender)] == [False] * is_entered_late


@pytest.mark.parametrize(("day_of_march", "alerts"), [(4, 1), (5, 0), (9, 0), (10, 1)])
def test_a_repower_explains_it_only_if_it_lies_between(new_sender, day_of_march, alerts):
    with new_sender() as sender:
        add_other(sender, repowered=date(2024, 3, day_of_march))
        do(sender, move_gateway, OTHER, 0)
        see(sender, 1, "OLD")
        see(sender, 5, "NEW")
        assert len(vin_alerts(sender)) == alerts
