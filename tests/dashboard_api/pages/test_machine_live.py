import pytest
from sqlalchemy import event

from cleanhours.core.time import now_ms
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.live import WatchRequest
from cleanhours.protocol.record import Measurement
from dashboard_api.services.live import live_states
from ingest.domain.fleet import Engine, Machine
from ingest.intake.statuses import Statuses
from ingest.store import gateways, records, registry
from tests.support.sender import GATEWAY, MACHINE, MINUTE_MS, MISSING, STATUS_TOPIC, record, status
from tests.support.web import client_for


def send_record(sender, seq, ended_ms_ago, **changes):
    anchor_ms = now_ms() - ended_ms_ago - (seq + 1) * MINUTE_MS
    sender.send(record(seq, anchor_ms=anchor_ms, **changes), received_ms=now_ms())


def seen(backend):
    live = live_states(backend, [MACHINE])[MACHINE]
    return live.state, live.values.get("engine_speed_rpm"), [fault.spn for fault in live.faults]


def test_the_newer_of_record_and_status_is_shown(sender, backend):
    send_record(sender, 0, 20_000, faults=(), values={"engine_speed_rpm": 900})
    assert seen(backend) == ("running", 900, [])
    backend.statuses.hear(STATUS_TOPIC, status(sender.key, age_ms=10_000))
    assert seen(backend) == ("running", 1800, [4795])
    send_record(sender, 1, 0, faults=(), engine="stopped", values={"engine_speed_rpm": 700})
    assert seen(backend) == ("off", 700, [])


def test_a_fault_and_the_meters_stay_while_the_key_is_off(sender, backend):
    send_record(
        sender, 0, 600_000, faults=MISSING, hour_meter=[(0, 12.5, 0)], values={"engine_speed_rpm": 900}
    )
    send_record(sender, 1, 20_000, engine="unknown", running_ms=0, fuel_l=None)
    assert seen(backend) == ("off", None, [4795])
    backend.statuses.hear(STATUS_TOPIC, status(sender.key, engine="unknown", values={}, faults=None))
    assert seen(backend) == ("off", None, [4795])
    assert live_states(backend, [MACHINE])[MACHINE].values == {"hour_meter_h": 12.5}


def test_a_replayed_old_or_foreign_status_changes_nothing(sender, backend):
    earlier = status(sender.key, age_ms=5_000)
    for message in (status(sender.key, age_ms=60_000), status(sender.key, age_ms=-60_000)):
        backend.statuses.hear(STATUS_TOPIC, message)
    assert seen(backend) == ("no_contact", None, [])
    backend.statuses.hear(STATUS_TOPIC, status(sender.key, age_ms=1_000, faults=()))
    foreign = [
        status(PrivateKey.generate()),
        status(sender.key, gateway="gate-2"),
        sender.seal(record(0)),
        b"{}",
    ]
    for message in (earlier, *foreign):
        backend.statuses.hear(STATUS_TOPIC, message)
    backend.statuses.hear("cleanhours/v1/gate-2/status", status(sender.key, gateway="gate-2"))
    assert seen(backend) == ("running", 1800, [])


def test_only_watching_sends_a_request_and_only_for_ones_own_machine(backend, broker, client):
    client.get("/api/v1/live")
    client.get("/machine", params={"machine": MACHINE})
    stranger = client_for(backend, "owner", "owner")
    assert stranger.post("/api/v1/watch", params={"machine": MACHINE}).status_code == 404
    assert broker.published == []
    assert client.post("/api/v1/watch", params={"machine": MACHINE}).json()["machine"] == MACHINE
    ((name, message),) = broker.published
    assert name == f"cleanhours/v1/{GATEWAY}/watch"
    assert WatchRequest.unseal(GATEWAY, message, broker.server_key.public_key()).for_ms == 10_000


def test_many_watchers_share_one_request_every_four_seconds(sender):
    times_ms, sent = iter(range(100_000, 110_000, 500)), []
    statuses = Statuses(
        sender.database, sender.key, lambda _, message: sent.append(message), times_ms.__next__
    )
    for _ in range(20):
        statuses.watch(GATEWAY)
    requests = [WatchRequest.unseal(GATEWAY, message, sender.key.public_key()) for message in sent]
    assert [request.time_ms for request in requests] == [100_000, 104_000, 108_000]


@pytest.mark.parametrize("count", [3, 40])
def test_the_number_of_queries_does_not_grow_with_the_fleet(sender, backend, count):
    names = [f"M{number}" for number in range(count)]
    with sender.database.write() as connection:
        for number, name in enumerate(names):
            registry.put_machine(connection, Machine(name, "Quarry", Engine(pm_g_h=1)))
            gateways.register_gateway(connection, name, name, name)
            measured = record(0, values={"engine_speed_rpm": number})
            records.add(connection, name, [records.NewRecord(name, "r", 0, as_logged(measured), 0)])
    statements = []
    event.listen(connection.engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
    for expected_reads in (2, 0):
        statements.clear()
        states = live_states(backend, names)
        assert [states[name].values["engine_speed_rpm"] for name in names] == list(range(count))
        assert sum("FROM records" in statement for statement in statements) == expected_reads
        assert len(statements) <= 6


def as_logged(measured):
    return Measurement(**{name: getattr(measured, name) for name in Measurement.model_fields})
