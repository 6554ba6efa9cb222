from cleanhours.protocol.messages import Batch, Receipt
from cleanhours.protocol.topics import TopicKind, topic
from ingest.intake.endpoint import server_key
from ingest.store import tables
from tests.support.chain import connected_server, server_settings
from tests.support.sender import GATEWAY, Sender, hex_id
from tests.support.wire_samples import assorted_records


def test_a_receipt_has_its_batchs_version_and_a_record_sent_in_both_is_one(tmp_path, mosquitto, connect):
    settings, records = server_settings(tmp_path / "server", mosquitto), assorted_records()[:-1]
    with connected_server(settings) as server:
        sender = Sender(server.database)
        peer = connect(mosquitto.port, "peer").subscribe(topic(GATEWAY, TopicKind.RECEIPTS))
        for version in (1, 2, 1):
            texts = (each.to_json() for each in records)
            peer.publish(
                topic(GATEWAY, TopicKind.RECORDS), Batch.seal(GATEWAY, hex_id(1), texts, sender.key, version)
            )
            _, message = peer.next_message()
            receipt = Receipt.unseal(GATEWAY, message, server_key(settings).public_key())
            assert (message[0], receipt.refused) == (version, ())
            assert set(receipt.stored_ids()) == {each.id for each in records}
        assert len(sender.rows(tables.records)) == len(records)
