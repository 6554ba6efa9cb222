import json
import random
import tracemalloc

import pytest

from cleanhours.protocol.envelope import MAX_MESSAGE_BYTES, seal
from cleanhours.protocol.messages import Batch
from cleanhours.protocol.topics import TopicKind, topic
from ingest.store import tables
from tests.support.sender import DAY_MS, GATEWAY, MARCH_MS, hex_id, record

RUN = hex_id(1)


def altered(seq, **changes):
    return json.dumps(json.loads(record(seq).to_json()) | changes)


def test_the_stored_batch_is_byte_for_byte_what_was_sent(sender):
    payload = sender.seal(record(0), json.dumps(json.loads(record(1).to_json()), indent=3))
    sender.deliver(payload)
    (batch,) = sender.rows(tables.batches)
    assert batch.message == payload
    assert [row.batch for row in sender.rows(tables.records)] == [batch.id, batch.id]


def test_a_repeat_is_confirmed_again_and_stored_once(sender):
    sender.send(record(0), record(1))
    assert sender.send(record(1), record(2), record(2)).stored == ((RUN, 1, 2),)
    assert [row.seq for row in sender.rows(tables.records)] == [0, 1, 2]
    assert sender.rows(tables.set_aside) == []
    assert sender.report().total.fuel_l == 0.75


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"running_ms": 60_001}, "more engine time than it lasts"),
        ({"fuel_l": -1}, "fuel_l"),
        ({"fuel_l": float("nan")}, "fuel_l"),
        ({"fuel_l": 5000}, "more fuel"),
        ({"colour": "red"}, "colour"),
        ({"anchor_ms": 0, "start_ms": 20 * 365 * DAY_MS}, "year 2000"),
    ],
)
def test_an_invalid_record_is_named_in_the_receipt_and_its_neighbours_are_stored(sender, changes, why):
    payload = sender.seal(record(0), altered(1, **changes), record(2))
    receipt = sender.deliver(payload)
    assert receipt.stored == ((RUN, 0, 0), (RUN, 2, 2))
    ((run, seq, detail),) = receipt.refused
    assert (run, seq) == (RUN, 1)
    assert why in detail
    assert [row.seq for row in sender.rows(tables.records)] == [0, 2]
    assert [(row.reason, row.message) for row in sender.rows(tables.set_aside)] == [
        ("invalid_record", payload)
    ]


@pytest.mark.parametrize("junk", ["null", "7", '"text"', "[]", "{}", '{"run": 1, "seq": {}}'])
def test_a_record_with_no_identity_does_not_block_its_neighbour(sender, junk):
    receipt = sender.send(junk, record(0))
    assert (receipt.stored, receipt.refused) == (((RUN, 0, 0),), ())
    assert [row.reason for row in sender.rows(tables.set_aside)] == ["invalid_record"]


def test_the_same_identity_with_other_content_is_kept_aside_and_the_first_stands(sender):
    sender.send(record(0))
    second = sender.seal(record(0, fuel_l=9.0), record(1))
    receipt = sender.deliver(second)
    assert receipt.stored == ((RUN, 1, 1),)
    assert [refusal[:2] for refusal in receipt.refused] == [(RUN, 0)]
    assert [(row.reason, row.message) for row in sender.rows(tables.set_aside)] == [("conflict", second)]
    assert sender.report().total.fuel_l == 0.5


def test_a_batch_signed_for_another_gateway_is_refused(sender):
    assert sender.deliver(Batch.seal("gate-2", hex_id(9), [record(0).to_json()], sender.key)) is None
    assert [row.reason for row in sender.rows(tables.set_aside)] == ["bad_signature"]


def test_a_decompression_bomb_is_not_unpacked_and_is_kept_as_its_gateway_signed_it(sender):
    bomb = seal(topic(GATEWAY, TopicKind.RECORDS), bytes(50_000_000), sender.key)
    assert len(bomb) < MAX_MESSAGE_BYTES
    tracemalloc.start()
    try:
        assert sender.deliver(bomb) is None
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 20_000_000
    (kept,) = sender.rows(tables.set_aside)
    assert (kept.reason, kept.signed) == ("oversized", True)
    assert kept.message == bomb


def test_batches_in_any_order_give_the_same_report(new_sender):
    # Twelve minutes across the end of March, five and a half of them before it.
    anchor_ms = MARCH_MS + 28 * DAY_MS - 330_000
    batches = [
        [record(seq, anchor_ms=anchor_ms) for seq in range(first, first + 4)] for first in (0, 2, 5, 8)
    ]
    reports = []
    for seed in range(5):
        with new_sender() as sender:
            for batch in random.Random(seed).sample(batches, len(batches)):
                sender.send(*batch)
                report = sender.report()  # Fills the cache that the next batch must clear.
            reports.append(report)
    assert all(report == reports[0] for report in reports)
    minutes = {row.month: row.hours.total * 60 for row in reports[0].rows}
    assert minutes == pytest.approx({"2024-03": 5.5, "2024-04": 6.5})
