"""Every record arrives once, whatever fails on the way."""

import json

import pytest
from sqlalchemy import select

from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.messages import Batch, Receipt
from cleanhours.protocol.topics import TopicKind, topic
from ingest.intake.endpoint import server_key
from ingest.store import tables
from ingest.store.database import Database
from tests.support.chain import connected_server, fetch, server_settings
from tests.support.real_agent import Gateway, play, settle, shift
from tests.support.sender import GATEWAY, MARCH_MS, hex_id, record
from tests.support.servers import wait_until
from tests.support.sql import lose_everything

RECORDS, RECEIPTS = topic(GATEWAY, TopicKind.RECORDS), topic(GATEWAY, TopicKind.RECEIPTS)


@pytest.fixture
def settings(tmp_path, mosquitto):
    return server_settings(tmp_path / "server", mosquitto)


@pytest.fixture
def gateway(tmp_path, settings):
    return Gateway(tmp_path / "gateway", settings)


def stored(server):
    with server.database.read() as connection:
        bodies = connection.scalars(select(tables.records.c.body).order_by(tables.records.c.start_ms))
        return [json.loads(body) for body in bodies]


def assert_totals(server, truth, shifts=1):
    total = fetch(f"{server.url}/api/v1/report")["total"]
    assert total["hours"]["total"] * 3600 == pytest.approx(shifts * truth.running_s, abs=0.001)
    assert total["fuel_l"] == pytest.approx(shifts * truth.fuel_l, rel=1e-4)
    assert fetch(f"{server.url}/api/v1/set-aside")["counts"] == {}


def test_totals_are_exact_after_a_broker_crash_and_a_batch_delivered_twice(
    mosquitto, settings, gateway, connect
):
    frames, truth = shift(60)
    third = len(frames) // 3
    with connected_server(settings) as server:
        with gateway.agent() as agent:
            listener = connect(mosquitto.port, "listener").subscribe(RECORDS)
            play(frames[:third], agent)
            _, first_batch = listener.next_message()
            wait_until(lambda: stored(server))

            mosquitto.kill()
            play(frames[third : 2 * third], agent)
            wait_until(lambda: gateway.counts().waiting >= 5)
            mosquitto.start()
            play(frames[2 * third :], agent)
            settle(agent)

        repeater = connect(mosquitto.port, "repeater").subscribe(RECEIPTS)
        repeater.publish(RECORDS, first_batch)
        batch = Batch.unseal(GATEWAY, first_batch, gateway.key.public_key()).batch
        public_key = server_key(settings).public_key()
        wait_until(lambda: Receipt.unseal(GATEWAY, repeater.next_message()[1], public_key).batch == batch)

        assert [each["seq"] for each in stored(server)] == list(range(gateway.counts().settled))
        assert_totals(server, truth)


def test_nothing_is_settled_while_ingest_is_away_though_the_broker_takes_it(
    mosquitto, settings, gateway, connect
):
    frames, truth = shift()
    listener = connect(mosquitto.port, "listener").subscribe(RECORDS)
    with gateway.agent() as agent:
        play(frames, agent)
        agent.close_record()
        listener.next_message()
        wait_until(lambda: "no receipt" in (agent.uplink.receipt_problem or ""))
        assert gateway.counts().settled == 0
        with connected_server(settings) as server:
            settle(agent)
            assert_totals(server, truth)
    assert agent.uplink.receipt_problem is None


class Answerer:
    """Takes the server's place, to send receipts that it never would."""

    def __init__(self, peer, gateway, agent):
        self._peer, self._gateway, self._agent = peer.subscribe(RECORDS), gateway, agent

    def receipt_for_next_batch(self, epoch, key):
        batch = Batch.unseal(GATEWAY, self._peer.next_message()[1], self._gateway.key.public_key())
        ids = tuple((each["run"], each["seq"], each["seq"]) for each in batch.records)
        receipt = Receipt(batch=batch.batch, epoch=hex_id(epoch), time_ms=MARCH_MS, stored=ids)
        return receipt.seal(GATEWAY, key)

    def send(self, receipt):
        """Returns once the agent has dealt with it, which its complaint about the junk behind it shows."""
        self._agent.uplink.receipt_problem = None
        self._peer.publish(RECEIPTS, receipt)
        self._peer.publish(RECEIPTS, b"junk")
        wait_until(lambda: self._agent.uplink.receipt_problem)


def test_a_receipt_signed_by_another_key_settles_nothing(mosquitto, gateway, connect):
    with gateway.agent(receipt_timeout_s=300) as agent:
        answerer = Answerer(connect(mosquitto.port, "answerer"), gateway, agent)
        agent.uplink.add(record(0))
        answerer.send(answerer.receipt_for_next_batch(1, PrivateKey.generate()))
        assert "not signed by the key on record" in agent.uplink.receipt_problem
    assert (gateway.counts().waiting, gateway.counts().settled) == (1, 0)


def test_a_replayed_receipt_settles_nothing(mosquitto, settings, gateway, connect):
    key = server_key(settings)
    with gateway.agent(receipt_timeout_s=300) as agent:
        answerer = Answerer(connect(mosquitto.port, "answerer"), gateway, agent)
        agent.uplink.add(record(0))
        old_receipt = answerer.receipt_for_next_batch(1, key)
        answerer.send(old_receipt)
        assert gateway.counts().settled == 1

        # In a new epoch record 0 waits again, and the old receipt names it.
        agent.uplink.add(record(1))
        answerer.send(answerer.receipt_for_next_batch(2, key))
        answerer.send(old_receipt)
        waiting = gateway.counts().waiting
        genuine = answerer.receipt_for_next_batch(2, key)
        assert Receipt.unseal(GATEWAY, genuine, key.public_key()).stored == ((hex_id(1), 0, 0),)
        answerer.send(genuine)
        assert (waiting, gateway.counts().waiting) == (1, 0)


def test_a_new_epoch_makes_the_gateway_resend_what_was_settled(settings, gateway):
    frames, truth = shift()
    with connected_server(settings), gateway.agent() as agent:
        play(frames, agent)
        settle(agent)

    kept_key = (settings.home / "server.key").read_bytes()
    lose_everything(settings.home)
    (settings.home / "server.key").write_bytes(kept_key)
    Database(settings.home, may_be_lost=True).close()
    gateway.register(settings)

    with connected_server(settings) as server, gateway.agent() as agent:
        assert stored(server) == []
        play(frames, agent, later_s=3600)
        settle(agent)
        assert_totals(server, truth, shifts=2)


def test_the_first_record_of_a_run_names_the_last_of_the_run_before(settings, gateway):
    frames, _ = shift(20)
    with gateway.agent() as agent:
        play(frames, agent)
    with connected_server(settings) as server, gateway.agent() as agent:
        play(frames, agent, later_s=3600)
        settle(agent)
        records = stored(server)
    (linked,) = [each for each in records if "previous" in each]
    last = records[records.index(linked) - 1]
    assert (linked["seq"], linked["previous"]) == (0, [last["run"], last["seq"]])
    assert last["run"] == records[0]["run"] != linked["run"]
