from dataclasses import replace

import pytest

from cleanhours.core.errors import UserError
from cleanhours.protocol.keys import PrivateKey, public_key_text
from cleanhours.protocol.messages import Batch
from dashboard_api.services.live import live_states
from ingest.alerts.watcher import AlertWatcher
from ingest.intake.statuses import Statuses
from ingest.store import dead_letter, tables
from ingest.store.gateways import find_gateway, register_gateway
from ingest.store.lifecycle import move_gateway, reinstate_gateway, retire_gateway, revoke_gateway
from tests.e2e.lifecycle.conftest import OTHER, do, minutes, set_aside_rows
from tests.support.alerts import alerts_of
from tests.support.sender import (
    DAY_MS,
    GATEWAY,
    MACHINE,
    MARCH_MS,
    MINUTE_MS,
    RECEIVED_MS,
    STATUS_TOPIC,
    hex_id,
    record,
    status,
)


@pytest.mark.parametrize("anchor_ms", [MARCH_MS, None], ids=["by anchor", "by clock"])
def test_a_retired_gateways_backlog_is_taken_and_later_records_wait_for_a_reinstatement(sender, anchor_ms):
    do(sender, retire_gateway, MARCH_MS + 2 * MINUTE_MS)
    payload = sender.seal(*(record(seq, 1, anchor_ms, MARCH_MS) for seq in (0, 1, 2, 2, 3)))
    receipt = sender.deliver(payload)
    assert (receipt.stored, receipt.refused) == (((hex_id(1), 0, 1),), ())
    assert "retirement" in receipt.put_off
    assert (minutes(sender), set_aside_rows(sender)) == ({MACHINE: 2}, [("retired", payload)])
    do(sender, reinstate_gateway)
    sender.deliver(payload)
    assert minutes(sender) == {MACHINE: 4}


def test_a_retirement_cannot_be_dated_before_a_stored_record(sender):
    sender.send(record(5))
    with pytest.raises(UserError, match="2024-03-04 00:05:00 UTC"):
        do(sender, retire_gateway, MARCH_MS)


@pytest.mark.parametrize("change", [retire_gateway, revoke_gateway])
def test_its_silence_alert_closes_and_no_other_opens(sender, change):
    watcher = AlertWatcher(sender.database, lambda _: {}, started_ms=0)
    watcher.check_states(RECEIVED_MS)
    assert alerts_of(sender.database) == [("gateway_silent", True)]
    do(sender, change)
    for days in (1, 30):
        watcher.check_states(RECEIVED_MS + days * DAY_MS)
    assert alerts_of(sender.database) == [("gateway_silent", False)]


def test_a_revoked_gateways_batches_are_quarantined_with_no_receipt_and_the_first_are_kept(
    sender, monkeypatch
):
    monkeypatch.setattr(dead_letter, "KEPT_SIGNED", 2)
    sender.send(record(0))
    do(sender, revoke_gateway)
    payloads = [sender.seal(record(seq)) for seq in range(4)]
    forged = Batch.seal(GATEWAY, hex_id(1), [], PrivateKey.generate())
    assert [sender.deliver(payload) for payload in (*payloads, forged)] == [None] * 5
    assert set_aside_rows(sender) == [
        ("revoked", payloads[0]),
        ("revoked", payloads[1]),
        ("bad_signature", forged),
    ]
    assert minutes(sender) == {MACHINE: 1}
    with sender.database.read() as connection:
        gateway = find_gateway(connection, GATEWAY)
    assert (gateway.state, gateway.quarantined_batches) == ("revoked", 4)
    assert gateway.public_key == public_key_text(sender.key)


def test_a_revoked_key_cannot_come_back(sender):
    do(sender, revoke_gateway)
    with pytest.raises(UserError, match="for good"):
        do(sender, reinstate_gateway)
    for name in (GATEWAY, "another"):
        with sender.database.write() as connection, pytest.raises(UserError, match="is revoked"):
            register_gateway(connection, name, MACHINE, public_key_text(sender.key))
    assert len(sender.rows(tables.gateways)) == 1


def test_live_values_do_not_follow_a_move_or_outlast_a_revocation(sender, backend):
    backend = replace(backend, statuses=Statuses(sender.database, PrivateKey.generate(), print))

    def running():
        states = live_states(backend, [MACHINE, OTHER])
        return [machine for machine, live in states.items() if live.state == "running"]

    backend.statuses.hear(STATUS_TOPIC, status(sender.key, age_ms=2000))
    assert running() == [MACHINE]
    do(sender, move_gateway, OTHER)
    assert running() == []
    backend.statuses.hear(STATUS_TOPIC, status(sender.key, age_ms=1000))
    assert running() == [OTHER]
    do(sender, revoke_gateway)
    assert running() == []
    backend.statuses.hear(STATUS_TOPIC, status(sender.key))
    assert backend.statuses.latest(GATEWAY) is None
