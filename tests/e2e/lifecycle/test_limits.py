import logging
from collections import Counter

import pytest

from cleanhours.protocol.envelope import seal
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.topics import TopicKind, topic
from dashboard_api.runtime.rate_limit import TokenBuckets
from ingest.intake.accept import Message
from ingest.intake.fair_queue import FairQueue
from ingest.intake.throttled_log import ThrottledLog
from ingest.store import dead_letter, tables
from tests.e2e.lifecycle.conftest import set_aside_rows
from tests.support.sender import DAY_MS, GATEWAY, MARCH_MS, RECEIVED_MS, hex_id, record
from tests.support.web import client_for

EMPTY_BATCH = f'{{"batch":"{hex_id(1)}","records":[]}}'.encode()


def sealed(sender, content):
    return seal(topic(GATEWAY, TopicKind.RECORDS), content, sender.key)


def outcome(sender, payload):
    return "taken" if sender.deliver(payload) else sender.rows(tables.set_aside)[-1].detail


def test_message_size(sender):
    def of_size(size_bytes):  # What follows the compressed stream is signed, and otherwise ignored.
        body = sealed(sender, EMPTY_BATCH)[65:].ljust(size_bytes - 65, b"\0")
        return b"\1" + sender.key.sign(topic(GATEWAY, TopicKind.RECORDS).encode() + b"\0\1" + body) + body

    assert outcome(sender, of_size(262_144)) == "taken"
    assert "limit of 262144 bytes" in outcome(sender, of_size(262_145))


def test_decompressed_size(sender):
    assert outcome(sender, sealed(sender, EMPTY_BATCH.ljust(4_194_304))) == "taken"
    assert "limit of 4194304 bytes" in outcome(sender, sealed(sender, EMPTY_BATCH.ljust(4_194_305)))


def test_records_in_a_batch(sender):
    one = record(0).to_json()
    assert outcome(sender, sender.seal(*[one] * 2000)) == "taken"
    assert "at most 2000 items" in outcome(sender, sender.seal(*[one] * 2001))


def test_a_record_more_than_a_day_ahead_is_put_off_until_the_servers_clock_is_right(sender):
    edge, beyond = (record(seq, anchor_ms=0, start_ms=RECEIVED_MS + DAY_MS + seq) for seq in (0, 1))
    receipt = sender.send(edge, beyond)
    assert (receipt.stored, receipt.refused) == (((hex_id(1), 0, 0),), ())
    assert "ahead of the server's clock" in receipt.put_off
    assert sender.send(beyond, received_ms=RECEIVED_MS + 1).stored == ((hex_id(1), 1, 1),)


def test_a_server_clock_from_before_the_registration_does_not_misdate_a_record(sender):
    assert sender.send(record(0), received_ms=MARCH_MS - 900 * DAY_MS).stored == ()
    sender.send(record(0))
    assert sender.starts_ms(1) == [MARCH_MS]


def test_request_rate(backend):
    admin, now_s = client_for(backend), 0.0
    allowances = admin.app.state.allowances = TokenBuckets(lambda: now_s)
    assert not any(allowances.spend("testclient") for _ in range(2999))
    assert admin.get("/api/v1/gateways").status_code == 200
    refused = admin.get("/api/v1/gateways")
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "1")
    assert list(refused.json()) == ["error"]
    page = admin.get("/")
    assert (page.status_code, page.headers["Retry-After"]) == (429, "1")
    assert allowances.spend("another address") == 0
    now_s = 1.0
    assert [allowances.spend("testclient") == 0 for _ in range(101)] == [True] * 100 + [False]


@pytest.mark.parametrize("noisy_name", ["noisy", "stranger-{}"])
def test_a_flood_neither_delays_nor_pushes_out_a_quiet_gateway(noisy_name):
    waiting = FairQueue()
    waiting.registered = {"noisy", "quiet"}
    for number in range(2000):
        waiting.put(Message(noisy_name.format(number), bytes(10_000), 10_000, 0))
        if number == 1000:
            waiting.put(Message("quiet", b"", 0, 0))
    assert waiting.size_bytes < 4_200_000
    assert waiting.dropped + len(waiting) == 2001
    assert [message.gateway for message in waiting.take(0)].index("quiet") == 0


def test_when_all_room_is_taken_the_fullest_lane_pays_and_turns_go_round():
    waiting = FairQueue(max_bytes=3_100_000)
    waiting.registered = {"a", "b", "c"}
    for name in "aaaaaaaaaaaabbbbcc":
        waiting.put(Message(name, bytes(255_000), 255_000, 0))
    taken = "".join(message.gateway for _ in range(12) for message in waiting.take(0))
    assert (taken[:6], Counter(taken), waiting.dropped) == ("abcabc", {"a": 6, "b": 4, "c": 2}, 6)


def test_small_messages_go_first_and_cannot_starve_large_ones():
    waiting = FairQueue()
    waiting.registered = {str(number) for number in range(1000)}
    for size_bytes in (10_000, 300, 300, 300, 300):
        for name in sorted(waiting.registered):
            waiting.put(Message(name, bytes(size_bytes), size_bytes, 0))
    sizes = [message.size_bytes for message in waiting.take(0)]
    assert sizes == sorted(sizes)
    assert sizes.count(300) > 500
    assert sizes.count(10_000) == 10


def test_a_gateway_has_four_places_in_a_transaction_and_one_is_for_its_backlog():
    waiting = FairQueue()
    waiting.registered = {"a"}
    for number, size_bytes in enumerate([10_000] * 2 + [300] * 4):
        waiting.put(Message("a", bytes(size_bytes), size_bytes, number))
    assert [[message.received_ms for message in waiting.take(0)] for _ in "12"] == [[2, 3, 4, 0], [5, 1]]
    assert (len(waiting), waiting.size_bytes) == (0, 0)


def test_a_flood_of_signed_junk_is_bounded_on_disk_and_pushes_out_nothing_else(sender, monkeypatch):
    sender.send("null")
    junk = [sealed(sender, b"%03d" % number) for number in range(20)]
    monkeypatch.setattr(dead_letter, "KEPT_SIGNED_BYTES", sum(map(len, junk[-3:])))
    for payload in junk:
        sender.deliver(payload)
    first, *rest = set_aside_rows(sender)
    assert (first[0], rest) == ("invalid_record", [("malformed", payload) for payload in junk[-3:]])
    with sender.database.read() as connection:
        assert dead_letter.counts(connection)["malformed"] == 20


def test_a_flood_gives_ten_lines_of_log_a_minute_for_each_kind(caplog):
    now_s = 0
    log = ThrottledLog(logging.getLogger("flood"), lambda: now_s)
    for now_s in range(120):
        log.warn("common", f"At {now_s}.")
    log.warn("rare", "Rare.")
    assert len(caplog.messages) == 21
    assert "only counted" in caplog.messages[9]


def test_a_flood_of_forgeries_through_intake_is_logged_quietly(sender, caplog):
    forged = seal(topic(GATEWAY, TopicKind.RECORDS), EMPTY_BATCH, PrivateKey.generate())
    assert not any(sender.deliver(forged) for _ in range(40))
    assert len(caplog.messages) <= 20  # A minute may end on the way.
