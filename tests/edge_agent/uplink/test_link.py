"""What the uplink puts on the wire to a real broker."""

import queue
from contextlib import ExitStack, closing

import pytest

from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.keys import PrivateKey, public_key_text
from cleanhours.protocol.mqtt_link import MqttLink, TopicAliases
from edge_agent.canbus.clock import RecordingClock
from edge_agent.config import ServerConfig
from edge_agent.outbox.outbox import Outbox
from edge_agent.uplink.uplink import Uplink
from simulators.services import Mosquitto
from tests.support.rig import StandInLink
from tests.support.sender import GATEWAY, record
from tests.support.servers import PATIENCE_S, require_program, wait_until


@pytest.fixture
def link_to(tmp_path):
    require_program("mosquitto", "mosquitto")
    with Mosquitto(tmp_path) as mosquitto, ExitStack() as stack:

        def link_to(subscription, on_message=print, **options):
            link = MqttLink(
                BrokerAddress("127.0.0.1", mosquitto.port), subscription, on_message, remedy=None, **options
            )
            link.start()
            stack.callback(link.stop)
            assert link.up.wait(PATIENCE_S)
            return link

        yield link_to


def test_aliases_go_only_as_far_as_the_broker_allows():
    aliases = TopicAliases(1)
    sent = [aliases.shorten(topic) for topic in "abab"]
    assert [(name, more and more.TopicAlias) for name, more in sent] == [
        ("a", 1),
        ("b", None),
        ("", 1),
        ("b", None),
    ]


def test_aliased_messages_keep_their_topic_on_a_new_connection_too(link_to):
    heard = queue.SimpleQueue()
    link = link_to("own/#", lambda *message: heard.put(message))
    for _ in range(2):
        sent = [(f"own/{number % 2}", bytes([number])) for number in range(4)]
        for message in sent:
            link.publish_unacknowledged(*message)
        assert [heard.get(timeout=PATIENCE_S) for _ in sent] == sent
        client = link._client
        link._end("the test hung up")
        wait_until(lambda client=client: link._client is not client and link.up.is_set())


def test_links_of_one_group_divide_the_messages(link_to):
    shares = [], []
    links = [
        link_to("work", lambda _, payload, own=own: own.append(payload[0]), share_group="g") for own in shares
    ]
    for number in range(10):
        links[0].publish("work", bytes([number]))
    wait_until(lambda: len(shares[0] + shares[1]) >= 10)
    assert sorted(shares[0] + shares[1]) == list(range(10))
    assert all(shares)


def test_a_record_goes_unacknowledged_only_alone_and_while_receipts_come(tmp_path, monkeypatch):
    key = PrivateKey.generate()
    link, acknowledged = StandInLink(key.public_key()), []

    def publisher(is_acknowledged):
        return lambda *message: (acknowledged.append(is_acknowledged), StandInLink.publish(link, *message))

    link.publish, link.publish_unacknowledged = publisher(True), publisher(False)
    monkeypatch.setattr("edge_agent.uplink.uplink.MqttLink", link)
    server = ServerConfig(gateway=GATEWAY, broker="mqtt://127.0.0.1", key=public_key_text(link.key))
    with closing(Outbox(tmp_path / "outbox.db")) as outbox:
        uplink = Uplink(server, key, outbox, RecordingClock(), PATIENCE_S)
        uplink.start()

        def send(*seqs):
            uplink.call(lambda: outbox.add(map(record, seqs)))
            assert uplink.wait_until_settled(PATIENCE_S)

        link.connect()
        send(0)
        send(1)
        send(2, 3)
        link.connect()
        send(4)
        uplink.call(lambda: uplink._window.sent("lost", frozenset(), -PATIENCE_S))
        wait_until(lambda: uplink.receipt_problem)
        send(5)
        send(6)
        uplink.stop()
    assert acknowledged == [True, False, True, True, True, False]


def test_a_record_is_sent_once_if_the_link_comes_up_while_it_is_saved(tmp_path, monkeypatch):
    key = PrivateKey.generate()
    link = StandInLink(key.public_key())
    link.holds = True
    monkeypatch.setattr("edge_agent.uplink.uplink.MqttLink", link)
    server = ServerConfig(gateway=GATEWAY, broker="mqtt://127.0.0.1", key=public_key_text(link.key))
    with closing(Outbox(tmp_path / "outbox.db")) as outbox:
        add = outbox.add
        monkeypatch.setattr(outbox, "add", lambda records: (add(records), link.connect()))
        uplink = Uplink(server, key, outbox, RecordingClock(), PATIENCE_S)
        uplink.start()
        uplink.add(record(0))
        wait_until(lambda: link.held)
        turns = queue.SimpleQueue()
        for _ in range(2):
            uplink.call(lambda: turns.put(None))
            turns.get(timeout=PATIENCE_S)
        uplink.stop()
    assert len(link.held) == 1
