"""Intake with no broker: messages are handed to it, and what it publishes is kept."""

import queue

import pytest

from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.columns import Columns
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.messages import Receipt
from cleanhours.protocol.topics import TopicKind, topic
from ingest.intake import accept, worker
from ingest.intake.accept import Message
from ingest.store import dead_letter, records, tables
from tests.e2e.lifecycle.conftest import minutes, set_aside_rows
from tests.support.sender import GATEWAY, MACHINE, RECEIVED_MS, hex_id, record

KEY = PrivateKey.generate()


class KeepingLink:
    def __init__(self, _broker, _subscription, on_message, **_):
        self.hear, self.receipts = on_message, queue.SimpleQueue()

    def publish(self, _topic, payload):
        self.receipts.put(Receipt.unseal(GATEWAY, payload, KEY.public_key()))

    def start(self):
        """There is nothing to connect to."""

    stop = start


@pytest.fixture
def intake(sender, monkeypatch):
    monkeypatch.setattr(worker, "MqttLink", KeepingLink)
    return worker.Intake(sender.database, BrokerAddress("127.0.0.1", 1), KEY, lambda: None)


def test_a_record_that_makes_the_store_fail_is_put_off_alone_and_taken_later(sender, monkeypatch):
    def add_and_fail(connection, machine, rows, add=records.add):
        add(connection, machine, rows)
        if any(row.seq in (0, 6) for row in rows):
            raise OverflowError

    payload = sender.seal(*(record(seq) for seq in range(10)))
    with monkeypatch.context() as patch:
        patch.setattr(records, "add", add_and_fail)
        receipt = sender.deliver(payload)
    assert (receipt.stored, receipt.refused) == (((hex_id(1), 1, 5), (hex_id(1), 7, 9)), ())
    assert "OverflowError" in receipt.put_off
    assert (minutes(sender), set_aside_rows(sender)) == ({MACHINE: 8}, [("server_fault", payload)])
    assert len(sender.rows(tables.batches)) == 1
    sender.deliver(payload)
    assert minutes(sender) == {MACHINE: 10}


def test_a_batch_on_which_accept_raises_is_kept_whole_and_answered(sender, intake, monkeypatch):
    def validate(batch, *rest, validate=accept._validate):
        if len(batch.records) == 2:
            raise RecursionError
        return validate(batch, *rest)

    def are_valid(_columns):
        raise RecursionError

    monkeypatch.setattr(Columns, "are_valid", are_valid)
    monkeypatch.setattr(accept, "_validate", validate)
    payloads = [sender.seal(record(0), record(1)), sender.seal(record(2))]
    intake.store_and_answer([Message(GATEWAY, payload, len(payload), RECEIVED_MS) for payload in payloads])
    failed, good = intake.link.receipts.get_nowait(), intake.link.receipts.get_nowait()
    assert (failed.stored, failed.refused, "RecursionError" in failed.put_off) == ((), (), True)
    assert good.stored == ((hex_id(1), 2, 2),)
    assert set_aside_rows(sender) == [("server_fault", payloads[0])]


def test_a_gateway_is_answered_amid_a_flood_of_strangers_and_drops_are_counted(sender, intake):
    def flood():
        for number in range(500):
            intake.link.hear(topic(f"stranger-{number}", TopicKind.RECORDS), bytes(100_000))

    flood()
    intake.start()
    try:
        intake.link.hear(topic(GATEWAY, TopicKind.RECORDS), sender.seal(record(0)))
        flood()
        assert intake.link.receipts.get(timeout=30).stored == ((hex_id(1), 0, 0),)
    finally:
        intake.stop()
    with sender.database.read() as connection:
        assert dead_letter.counts(connection)["queue_full"] >= 450  # 41 of the first 500 fit in the lane.


def test_an_error_in_the_bulk_path_loses_nothing(sender, intake, monkeypatch):
    def fail(*_):
        raise OverflowError

    monkeypatch.setattr(records, "bodies_in", fail)
    payloads = [sender.seal(record(seq)) for seq in range(2)]
    intake.store_and_answer([Message(GATEWAY, payload, len(payload), RECEIVED_MS) for payload in payloads])
    assert [intake.link.receipts.get_nowait().stored for _ in range(2)] == [
        ((hex_id(1), n, n),) for n in (0, 1)
    ]
    assert len(sender.rows(tables.records)) == 2
