from contextlib import closing

import pytest

from cleanhours.core.time import now_ms
from cleanhours.protocol.topics import TopicKind, topic
from dashboard_api.services.backend import Backend
from ingest.domain.fleet import Engine, Machine
from ingest.domain.placement import Placement
from ingest.intake.accept import Message
from ingest.intake.bulk_decode import open_in_groups
from ingest.intake.bulk_ingest import accept_all
from ingest.store import gateways, records, registry
from ingest.store.database import Database
from ingest.timeseries import erasing, writer
from ingest.timeseries.influx import Influx
from ingest.timeseries.readers import SqlSeries
from ingest.timeseries.writer import take_turn
from tests.support.chain import connected_server, fetch, influx_points, server_settings
from tests.support.real_agent import Gateway, play, settle, shift
from tests.support.sender import GATEWAY, HOUR_MS, MACHINE, MARCH_MS, MINUTE_MS, Sender, record
from tests.support.servers import wait_until
from tests.support.web import client_for

SPAN = {"machine": MACHINE, "start": "2024-03-04T00:00:03Z", "end": "2024-03-04T00:00:38Z", "points": 5}


@pytest.fixture
def settings(tmp_path, mosquitto, influx, monkeypatch):
    monkeypatch.setattr(writer, "POLL_S", 0.1)
    return server_settings(tmp_path / "server", mosquitto, influx)


def wait_for_series(server):
    wait_until(lambda: writer.count_unwritten(server.database) == 0)


def times_ms(settings):
    return [point["time"] for point in influx_points(settings)]


def test_influxdb_holds_the_shift_and_gives_the_same_series_as_sql(tmp_path, settings):
    frames, truth = shift()
    gateway = Gateway(tmp_path / "gateway", settings)
    with connected_server(settings) as server, gateway.agent() as agent:
        play(frames, agent)
        settle(agent)
        wait_for_series(server)

        points = influx_points(settings)
        assert len(points) == gateway.counts().settled
        assert {(point["machine"], point["origin"]) for point in points} == {(MACHINE, GATEWAY)}
        assert sum(point["running_s"] or 0 for point in points) == pytest.approx(truth.running_s)
        assert sum(point["fuel_l"] or 0 for point in points) == pytest.approx(truth.fuel_l, rel=1e-4)

        sql_api = client_for(Backend(server.database, SqlSeries(server.database)))
        for field in ("running_s", "fuel_l", "engine_speed_rpm", "dpf_soot_pct"):
            from_influx = fetch(f"{server.url}/api/v1/series", field=field, **SPAN)
            from_sql = sql_api.get("/api/v1/series", params=SPAN | {"field": field}).json()
            assert (from_influx["store"], from_sql["store"]) == ("influxdb", "embedded")
            assert len(from_sql["points"]) >= 4
            assert dict(from_influx["points"]) == pytest.approx(dict(from_sql["points"]), rel=1e-12)


def test_an_anchor_moves_its_boots_points_and_leaves_none_behind(settings, mosquitto, connect):
    with connected_server(settings) as server:
        sender = Sender(server.database)
        peer = connect(mosquitto.port, "peer").subscribe(topic(GATEWAY, TopicKind.RECEIPTS))

        def send(*records):
            peer.publish(topic(GATEWAY, TopicKind.RECORDS), sender.seal(*records))
            peer.next_message()
            wait_for_series(server)

        send(record(0, anchor_ms=None), record(1, anchor_ms=None))
        placed_ms = times_ms(settings)
        assert placed_ms == sender.starts_ms(1)
        bystander_ms = placed_ms[0] + 1  # Within the stretch that is erased.
        send(record(0, boot=2, anchor_ms=bystander_ms))
        send(record(2))

        dated_ms = [MARCH_MS + minute * MINUTE_MS for minute in range(3)]
        assert sender.starts_ms(1) == dated_ms
        assert times_ms(settings) == [*dated_ms, bystander_ms]


def test_a_record_older_than_influxdb_keeps_does_not_hold_back_the_others(settings):
    create = f"CREATE DATABASE {settings.influx_database} WITH DURATION 30d"
    fetch(f"{settings.influx_url}/query", data=b"", q=create)
    recent_ms = now_ms() - HOUR_MS
    with connected_server(settings) as server:
        Sender(server.database).send(record(0), record(0, 2, recent_ms), received_ms=now_ms())
        wait_for_series(server)
    assert times_ms(settings) == [recent_ms]


def test_influxdb_being_down_stops_nothing_and_it_catches_up(tmp_path, settings, influx):
    frames, truth = shift()
    gateway = Gateway(tmp_path / "gateway", settings)
    with connected_server(settings) as server, gateway.agent() as agent:
        play(frames[: len(frames) // 2], agent)
        wait_until(lambda: influx_points(settings))
        influx.kill()
        try:
            play(frames[len(frames) // 2 :], agent)
            settle(agent)
            wait_until(lambda: server.ingest.writer.problem)
            total = fetch(f"{server.url}/api/v1/report")["total"]
            assert total["hours"]["total"] * 3600 == pytest.approx(truth.running_s)
            during = fetch(f"{server.url}/api/v1/series", field="running_s", **SPAN)
        finally:
            influx.start()
        wait_for_series(server)
        after = fetch(f"{server.url}/api/v1/series", field="running_s", **SPAN)
    assert (during["store"], after["store"]) == ("embedded", "influxdb")
    assert dict(during["points"]) == pytest.approx(dict(after["points"]))
    assert sum(point["running_s"] or 0 for point in influx_points(settings)) == pytest.approx(truth.running_s)


class Workers:
    """Two writers on one database, and an intake whose points the test hands over."""

    def __init__(self, database, series):
        self.database, self.series, self.sender = database, series, Sender(database)
        self.one, self.other = (writer.SeriesWriter(database, series) for _ in range(2))
        self.written, write = [], series.write
        series.write = lambda lines: (write(lines), self.written.extend(lines))

    def store(self, *seqs):
        payload = self.sender.seal(*map(record, seqs))
        with self.database.write() as connection:
            messages = [Message(GATEWAY, payload, len(payload), now_ms())]
            (group,) = open_in_groups(messages, gateways.public_keys(connection), wants_points=True)
            (fresh,) = accept_all(connection, group).fresh
        return fresh

    def move_to(self, machine):
        with self.database.write() as connection:
            registry.put_machine(connection, Machine(machine, "Quarry", Engine(method="in-use", pm_g_h=1)))
            records.reattribute(connection, GATEWAY, [Placement(0, machine)])

    def machines(self):
        return [point["machine"] for point in self.series.query("SELECT * FROM engine")]


@pytest.fixture
def workers(tmp_path, influx):
    with Database(tmp_path) as database, closing(Influx(influx.url, tmp_path.name)) as series:
        yield Workers(database, series)


def test_what_a_dead_worker_stored_is_written_by_another_and_nothing_twice(workers, monkeypatch):
    monkeypatch.setattr(writer, "POLL_S", 0.05)
    late = workers.store(0, 1)
    workers.other.offer(workers.store(2))
    assert writer.count_unwritten(workers.database) == 3
    workers.other.start()
    wait_for_series(workers)
    workers.other.stop()
    workers.one.offer(late)
    workers.one.catch_up()
    assert (workers.machines(), len(workers.written)) == ([MACHINE] * 3, 3)


@pytest.mark.parametrize("first", ["one", "other"])
def test_points_made_before_a_move_leave_none_on_the_old_machine(workers, first):
    workers.one.offer(workers.store(0, 1))
    workers.move_to("Pump")
    getattr(workers, first)._write_all(through_id=0)  # As between polls: another's queue is left alone.
    workers.one.catch_up()
    assert workers.machines() == ["Pump"] * 2


def test_a_write_that_lands_after_its_erasure_is_found_and_erased(workers, monkeypatch):
    in_flight = workers.store(0).lines()
    workers.move_to("Pump")
    workers.other.catch_up()
    workers.series.write(in_flight)
    monkeypatch.setattr(erasing, "LOOK_AGAIN_S", 0)
    workers.other.catch_up()
    assert workers.machines() == ["Pump"]


def test_one_writer_has_the_turn_at_a_time(workers):
    with take_turn(workers.database) as first, take_turn(workers.database) as second:
        assert (first, second) == (True, False)
    with take_turn(workers.database) as later:
        assert later
