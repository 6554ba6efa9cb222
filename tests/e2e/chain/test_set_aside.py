from collections import Counter

from cleanhours.protocol.envelope import MAX_MESSAGE_BYTES, seal
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.messages import Batch, Receipt
from cleanhours.protocol.topics import TopicKind, topic
from ingest.intake.endpoint import server_key
from ingest.store import tables
from tests.support.chain import connected_server, fetch, server_settings
from tests.support.sender import GATEWAY, Sender, hex_id, record

RECORDS = topic(GATEWAY, TopicKind.RECORDS)


def bad_messages(sender):
    """(reason, gateway, payload)"""
    texts = [record(5).to_json()]
    good = sender.seal(*texts)
    return [
        ("malformed", GATEWAY, seal(RECORDS, b"{not json", sender.key)),
        ("malformed", GATEWAY, seal(RECORDS, b'{"records": 3}', sender.key)),
        ("malformed", GATEWAY, seal(RECORDS, b"\xff\xfe", sender.key)),
        ("malformed", GATEWAY, sender.seal("[" * 100_000 + "]" * 100_000)),
        ("oversized", GATEWAY, good + bytes(4 * MAX_MESSAGE_BYTES)),
        ("oversized", GATEWAY, seal(RECORDS, bytes(20_000_000), sender.key)),
        ("unsigned", GATEWAY, b""),
        ("unsigned", GATEWAY, f'{{"batch": "{hex_id(1)}", "records": [{texts[0]}]}}'.encode()),
        ("bad_signature", GATEWAY, Batch.seal(GATEWAY, hex_id(1), texts, PrivateKey.generate())),
        ("bad_signature", GATEWAY, good[:-1]),
        ("unknown_version", GATEWAY, b"\x03" + good[1:]),
        ("unknown_gateway", "stranger", Batch.seal("stranger", hex_id(1), texts, sender.key)),
        ("unknown_gateway", "", good),
    ]


def test_bad_messages_are_set_aside_and_counted_and_a_good_batch_follows(tmp_path, mosquitto, connect):
    settings = server_settings(tmp_path / "server", mosquitto)
    with connected_server(settings) as server:
        sender = Sender(server.database)
        peer = connect(mosquitto.port, "peer").subscribe(topic("+", TopicKind.RECEIPTS))
        bad, good = bad_messages(sender), sender.seal(record(0))
        for _, gateway, payload in bad:
            peer.publish(topic(gateway, TopicKind.RECORDS), payload)
        peer.publish(RECORDS, good)

        first_receipt = Receipt.unseal(GATEWAY, peer.next_message()[1], server_key(settings).public_key())
        assert first_receipt.stored == ((hex_id(1), 0, 0),)
        assert [row.message for row in sender.rows(tables.batches)] == [good]
        assert fetch(f"{server.url}/api/v1/report")["total"]["fuel_l"] == 0.25
        answer = fetch(f"{server.url}/api/v1/set-aside")

    assert answer["counts"] == Counter(reason for reason, _, _ in bad)
    kept = [(entry["reason"], entry["gateway"], entry["size_bytes"]) for entry in reversed(answer["latest"])]
    assert kept == [(reason, gateway, len(payload)) for reason, gateway, payload in bad]
    assert all(entry["detail"] for entry in answer["latest"])
