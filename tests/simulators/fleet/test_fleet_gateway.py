"""The fleet's gateways send, wait and settle as the agent does."""

import pytest

from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.messages import Batch, Receipt
from edge_agent.uplink.window import FIRST_TIMEOUT_S, FIRST_WINDOW_RECORDS, PROBE_RECORDS
from simulators.fleet.duty import DutyCycles
from simulators.fleet.gateway import PackedBatches, SimulatedGateway, Traffic
from simulators.fleet.options import Options

NOW_MS = 1_800_000_000_000
KEY, SERVER_KEY = PrivateKey.generate(), PrivateKey.generate()
BACKLOG_RECORDS = 26 * 60


@pytest.fixture(scope="module")
def duties():
    return DutyCycles(Options(machines=1, backlog_hours=26), NOW_MS)


@pytest.fixture
def traffic():
    return Traffic()


@pytest.fixture
def gateway(duties, traffic):
    gateway = SimulatedGateway("M", KEY, SERVER_KEY.public_key(), traffic)
    gateway.prepare_backlog(duties.backlog(0))
    gateway.release_backlog()
    return gateway


def sent(gateway, now_s):
    return [Batch.unseal("M", message, KEY.public_key()) for message, _ in gateway.messages(now_s)]


def receipt(batch, key):
    first, last = batch.records[0], batch.records[-1]
    stored = ((first["run"], first["seq"], last["seq"]),)
    return Receipt(batch=batch.batch, epoch="0" * 16, time_ms=NOW_MS, stored=stored).seal("M", key)


def test_fresh_records_go_first_and_the_window_holds_back_the_rest(gateway, duties):
    gateway.add(next(duties.fresh(0, NOW_MS)), made_s=0)
    batches = sent(gateway, 0)
    assert [len(batch.records) for batch in batches] == [1, FIRST_WINDOW_RECORDS]
    assert batches[1].records[-1]["seq"] == BACKLOG_RECORDS - 1


def test_a_shared_batch_is_sealed_as_the_agent_would_seal_it(duties):
    packed, records = PackedBatches(), duties.backlog(0)[:50]
    for name, batch in (("A", "1" * 16), ("B", "2" * 16)):
        assert packed.seal(name, batch, records, KEY) == Batch.seal(
            name, batch, (one.json for one in records), KEY
        )


def test_silence_brings_one_small_probe(gateway):
    sent(gateway, 0)
    gateway.window.expire(FIRST_TIMEOUT_S)
    assert [len(batch.records) for batch in sent(gateway, FIRST_TIMEOUT_S)] == [PROBE_RECORDS]


def test_only_the_servers_own_receipt_settles_and_only_once(gateway, traffic):
    batch = sent(gateway, 0)[0]
    gateway.hear(receipt(batch, PrivateKey.generate()), 1)
    assert (traffic.bad_receipts, traffic.backlog_waiting) == (1, BACKLOG_RECORDS)
    for now_s in (2, 3):
        gateway.hear(receipt(batch, SERVER_KEY), now_s)
    assert (traffic.backlog_waiting, traffic.backlog_settled_s) == (BACKLOG_RECORDS - FIRST_WINDOW_RECORDS, 2)


def test_lag_runs_from_the_making_of_a_record_and_not_from_its_sending(gateway, duties, traffic):
    gateway.add(next(duties.fresh(0, NOW_MS)), made_s=1)
    gateway.hear(receipt(sent(gateway, 5)[0], SERVER_KEY), 7)
    assert traffic.lags_s == [(1, 6)]
