import gc
import logging
import random
import socket
import threading

import paho.mqtt.client as mqtt
import pytest
from amqtt.session import ApplicationMessage, Session
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from cleanhours.core.errors import UserError
from ingest.runtime.embedded_broker import EmbeddedBroker
from tests.support.servers import wait_until

UNSUPPORTED_PROTOCOL_VERSION = 0x84  # MQTT 5, section 3.2.2.2


@pytest.fixture
def broker(caplog, capfd):
    """Each test also shows that the broker is silent and leaves no thread."""
    caplog.set_level(logging.INFO)
    with EmbeddedBroker() as broker:
        yield broker
    gc.collect()
    assert "broker" not in [thread.name for thread in threading.enumerate()]
    assert caplog.get_records("call") + caplog.records == []
    assert capfd.readouterr() == ("", "")


def stalled_subscriber(port):
    """A clean-session client that subscribes to 'a' and reads no further."""
    client = socket.create_connection(("127.0.0.1", port))
    client.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01s")
    assert client.recv(4, socket.MSG_WAITALL) == b"\x20\x02\x00\x00"
    client.sendall(b"\x82\x06\x00\x01\x00\x01a\x01")
    assert client.recv(5, socket.MSG_WAITALL) == b"\x90\x03\x00\x01\x01"
    return client


def count_alive(kind):
    gc.collect()
    return sum(kind in type(thing).__mro__ for thing in gc.get_objects())


def test_carries_large_and_many_binary_messages_in_order(broker, connect):
    server = connect(broker.port, "server").subscribe("v1/+/records")
    gateway = connect(broker.port, "gateway")
    payloads = [random.Random(size).randbytes(size) for size in [4_000_000, *range(500)]]
    gateway.publish("v1/g/status", b"not subscribed to")
    for payload in payloads:
        gateway.client.publish("v1/g/records", payload, qos=1)
    assert [server.next_message() for _ in payloads] == [("v1/g/records", payload) for payload in payloads]


@pytest.mark.parametrize("will", [None, ("status", b"gone" * 100)])
@pytest.mark.parametrize("with_properties", [False, True])
def test_mqtt_5_is_refused_by_version_and_3_1_1_then_works(broker, connect, will, with_properties):
    properties = Properties(PacketTypes.CONNECT)
    if with_properties:
        properties.SessionExpiryInterval = 3600
    refused = connect(broker.port, "gateway", mqtt.MQTTv5, will, properties)
    assert refused.connack == ("connect", UNSUPPORTED_PROTOCOL_VERSION)
    assert refused.next_event()[0] == "disconnect"
    assert connect(broker.port, "gateway", will=will).connack == ("connect", 0)


def test_retained_message_reaches_only_its_subscribers(broker, connect):
    server = connect(broker.port, "server").subscribe("status")
    server.publish("status", b"online", retain=True)
    server.next_message()
    gateway = connect(broker.port, "gateway").subscribe("receipts")
    server.publish("receipts", b"1")
    assert gateway.next_message() == ("receipts", b"1")
    assert gateway.subscribe("status").next_message() == ("status", b"online")


@pytest.mark.parametrize("clean_session", [True, False])
def test_a_client_can_replace_its_own_stale_connection(broker, connect, clean_session):
    connect(broker.port, "gateway", clean_session=clean_session).subscribe("receipts")
    gateway = connect(broker.port, "gateway", clean_session=clean_session).subscribe("receipts")
    connect(broker.port, "server").publish("receipts", b"1")
    assert gateway.next_message() == ("receipts", b"1")


def test_acknowledged_messages_outlast_their_sender(broker, connect):
    server = connect(broker.port, "server").subscribe("records")
    gateway = connect(broker.port, "gateway")
    payloads = [b"%d" % number for number in range(200)]
    for sent in [gateway.client.publish("records", payload, qos=1) for payload in payloads]:
        sent.wait_for_publish()
    gateway.close()
    assert [server.next_message()[1] for _ in payloads] == payloads


def test_keeps_nothing_for_clients_that_have_gone(broker, connect):
    sessions, messages = count_alive(Session), count_alive(ApplicationMessage)
    for number in range(10):
        connect(broker.port, f"gone-{number}").subscribe("a").close()
    publisher = connect(broker.port, "publisher")
    with stalled_subscriber(broker.port):
        publisher.publish("a", b"never acknowledged")
    for _ in range(100):
        publisher.publish("a", b"for nobody")
    wait_until(lambda: count_alive(Session) <= sessions + 3)
    assert count_alive(ApplicationMessage) <= messages + 3


def test_stops_despite_stalled_clients_and_restarts_on_its_port(broker, connect):
    port = broker.port
    peer = connect(port, "gateway").subscribe("b")
    with stalled_subscriber(port), socket.create_connection(("127.0.0.1", port)) as silent:
        for _ in range(3):
            peer.publish("a", bytes(4_000_000))
        peer.publish("b", b"after the large ones")
        peer.next_message()
        broker.stop()
        assert silent.recv(1) == b""
    assert peer.next_event()[0] == "disconnect"
    broker.start()
    assert broker.port == port
    assert connect(port, "gateway").connack == ("connect", 0)


def test_listens_on_loopback_only(broker):
    sockets = [thing for thing in gc.get_objects() if type(thing) is socket.socket and thing.fileno() >= 0]
    addresses = [each.getsockname() for each in sockets if each.family != socket.AF_UNIX]
    assert {address[0] for address in addresses if address[1] == broker.port} == {"127.0.0.1"}


def test_port_in_use_names_the_setting(broker):
    with pytest.raises(UserError, match=rf"^.*{broker.port}: another program.*CLEANHOURS_BROKER_PORT.*$"):
        EmbeddedBroker(broker.port).start()


def test_impossible_port_names_the_setting():
    with pytest.raises(UserError, match="CLEANHOURS_BROKER_PORT"):
        EmbeddedBroker(70_000)
