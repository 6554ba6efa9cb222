"""What real Mosquitto, in the shipped configuration, and the server behind it refuse."""

import queue
import ssl
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import paho.mqtt.client as mqtt
import pytest
from sqlalchemy import select

from cleanhours.core.ids import random_id
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.messages import Batch, Receipt
from cleanhours.protocol.tls_identity import client_context
from cleanhours.protocol.topics import TopicKind, check_gateway_id, topic
from edge_agent.diagnostics.status.report import read_status
from edge_agent.enrolment.renewal import renew
from edge_agent.enrolment.transport import RefusedError
from ingest.enrolment.authority import INGEST_USER, CertificateAuthority, ingest_identity_file
from ingest.enrolment.broker_files import MAX_PACKET_BYTES
from ingest.intake.endpoint import server_key
from ingest.store import tables
from ingest.store.lifecycle import revoke_gateway
from tests.ingest.enrolment.conftest import Board
from tests.support.real_agent import play, shift
from tests.support.sender import record
from tests.support.servers import PATIENCE_S, wait_until


class Client:
    def __init__(self, port, context):
        self.events, self.messages = queue.Queue(), queue.Queue()
        self.paho = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5, reconnect_on_failure=False
        )
        self.paho.tls_set_context(context)
        self.paho.on_connect = self.paho.on_publish = lambda c, u, m, reason, p: self.events.put(str(reason))
        self.paho.on_subscribe = lambda *_: self.events.put("subscribed")
        self.paho.on_disconnect = lambda *_: self.events.put("closed")
        self.paho.on_message = lambda c, u, message: self.messages.put((message.topic, message.payload))
        try:
            self.paho.connect("127.0.0.1", port)
        except ConnectionError:
            self.events.put("closed")
        self.paho.loop_start()
        self.answer = self.events.get(timeout=PATIENCE_S)

    def publish(self, name, payload=b"x"):
        self.paho.publish(name, payload, qos=1)
        return self.events.get(timeout=PATIENCE_S)

    def subscribe(self, name):
        self.paho.subscribe(name, qos=1)
        assert self.events.get(timeout=PATIENCE_S) == "subscribed"
        return self

    def next_message(self):
        return self.messages.get(timeout=PATIENCE_S)


@pytest.fixture
def connect(server):
    clients = []

    def connect(identity_file=None, context=None):
        clients.append(Client(server.mosquitto.port, context or client_context(identity_file)))
        return clients[-1]

    yield connect
    for client in clients:
        client.paho.disconnect()
        client.paho.loop_stop()


@pytest.fixture
def as_ingest(server, connect):
    return connect(ingest_identity_file(server.backend.settings.home))


def batch(board):
    return Batch.seal(board.name, random_id(), [record(0).to_json()], board.key)


def rows(server, column, value):
    with server.database.read() as connection:
        return connection.execute(select(column.table).where(column == value)).all()


def test_no_certificate_is_refused(server, board, connect):
    context = ssl.create_default_context(cafile=server.mosquitto.folder / "shipped" / "authority.crt")
    assert connect(context=context).answer == "closed"
    context.load_cert_chain(board.identity_file)
    assert connect(context=context).answer == "Success"


@pytest.mark.parametrize("flaw", ["foreign", "expired"])
def test_bad_certificate_is_refused(server, board, connect, tmp_path, flaw):
    authority = CertificateAuthority(
        tmp_path if flaw == "foreign" else server.backend.settings.home, create=True
    )
    issued = datetime.now(UTC) - timedelta(days=91 if flaw == "expired" else 0)
    certificate = authority.for_gateway(board.name, board.identity.key.public_key(), issued)
    assert connect(board.identity_file).answer == "Success"
    board.identity_file.write_bytes(replace(board.identity, certificate=certificate).to_pem())
    assert connect(board.identity_file).answer == "closed"


def test_gateway_refuses_a_broker_of_another_authority(board, connect, tmp_path):
    other = CertificateAuthority(tmp_path, create=True).certificate
    board.identity_file.write_bytes(replace(board.identity, authority=other).to_pem())
    with pytest.raises(ssl.SSLCertVerificationError):
        connect(board.identity_file)


def test_gateway_writes_only_its_own_records_and_status(board, connect):
    client = connect(board.identity_file)
    names = [topic(name, kind) for name in (board.name, "other") for kind in TopicKind] + ["elsewhere"]
    allowed = {name for name in names if client.publish(name) != "Not authorized"}
    assert allowed == {f"cleanhours/v1/{board.name}/records", f"cleanhours/v1/{board.name}/status"}


def test_gateway_reads_only_its_own_receipts_and_watch(server, board, connect, as_ingest, tmp_path):
    other = Board(tmp_path / "other", server)
    listener, neighbour = connect(board.identity_file).subscribe("#"), connect(other.identity_file)
    assert neighbour.publish(topic(other.name, TopicKind.RECORDS)) == "Success"
    assert neighbour.publish(topic(other.name, TopicKind.STATUS)) in ("Success", "No matching subscribers")
    for name in (other.name, board.name):
        for kind in (TopicKind.RECEIPTS, TopicKind.WATCH):
            assert as_ingest.publish(topic(name, kind)) != "Not authorized"
    heard = [listener.next_message()[0] for _ in range(2)]
    assert heard == [topic(board.name, TopicKind.RECEIPTS), topic(board.name, TopicKind.WATCH)]


def test_no_gateway_can_have_the_name_of_ingest():
    with pytest.raises(ValueError, match="name"):
        check_gateway_id(INGEST_USER)


def test_oversized_packet_ends_the_connection(board, connect):
    client, name = connect(board.identity_file), topic(board.name, TopicKind.STATUS)
    assert client.publish(name, bytes(256 * 1024)) != "closed"
    assert client.publish(name, bytes(MAX_PACKET_BYTES + 1)) == "closed"


def test_altered_batch_is_set_aside(server, board, connect):
    client = connect(board.identity_file).subscribe(topic(board.name, TopicKind.RECEIPTS))
    genuine = batch(board)
    client.publish(topic(board.name, TopicKind.RECORDS), genuine[:-1] + bytes([genuine[-1] ^ 1]))
    wait_until(lambda: rows(server, tables.set_aside.c.gateway, board.name))
    assert [row.reason for row in rows(server, tables.set_aside.c.gateway, board.name)] == ["bad_signature"]
    assert not rows(server, tables.records.c.origin, board.name)
    client.publish(topic(board.name, TopicKind.RECORDS), genuine)
    client.next_message()
    assert len(rows(server, tables.records.c.origin, board.name)) == 1


def test_revoked_gateway_is_quarantined_and_gets_no_certificate(server, board, connect):
    client = connect(board.identity_file)
    with server.database.write() as connection:
        revoke_gateway(connection, board.name)
    client.publish(topic(board.name, TopicKind.RECORDS), batch(board))
    wait_until(lambda: rows(server, tables.set_aside.c.gateway, board.name))
    assert [row.reason for row in rows(server, tables.set_aside.c.gateway, board.name)] == ["revoked"]
    assert not rows(server, tables.records.c.origin, board.name)
    with pytest.raises(RefusedError, match="revoked"):
        renew(board.config.server, board.key, board.identity_file)


def test_forged_receipt_settles_nothing_even_from_the_brokers_side(server, board, as_ingest):
    with server.database.write() as connection:  # So that the server itself sends no receipt.
        key = "ed25519:" + "A" * 43 + "="
        connection.execute(
            tables.gateways.update().where(tables.gateways.c.id == board.name).values(public_key=key)
        )
    as_ingest.subscribe(topic(board.name, TopicKind.RECORDS))
    with board.agent(receipt_timeout_s=60) as agent:
        play(shift(20)[0][:500], agent)
        agent.close_record()

        def answer(message, signer):
            sent = Batch.unseal(board.name, message, board.key.public_key())
            stored = tuple((each["run"], each["seq"], each["seq"]) for each in sent.records)
            receipt = Receipt(batch=sent.batch, epoch=random_id(), time_ms=0, stored=stored)
            as_ingest.publish(topic(board.name, TopicKind.RECEIPTS), receipt.seal(board.name, signer))

        first = as_ingest.next_message()[1]
        answer(first, PrivateKey.generate())
        wait_until(lambda: agent.uplink.receipt_problem)
        assert "receipt was ignored" in agent.uplink.receipt_problem
        assert read_status(board.config, board.home).last_receipt is None
        answer(first, server_key(server.backend.settings))
        wait_until(lambda: read_status(board.config, board.home).last_receipt)
