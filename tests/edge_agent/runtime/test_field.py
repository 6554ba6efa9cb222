"""A bus that fails, a clock that is wrong, and a network that is away for weeks."""

import errno
import time
import tracemalloc
from contextlib import closing

import can
import pytest
from sqlalchemy import select

from cleanhours.core.errors import UserError
from cleanhours.protocol.record import Record
from edge_agent.outbox.outbox import OUTBOX_NAME, Outbox
from edge_agent.runtime.agent import Agent
from edge_agent.uplink.window import BATCH_RECORDS, MAX_IN_FLIGHT
from ingest.store import tables
from tests.support.chain import connected_server, server_settings
from tests.support.real_agent import Gateway
from tests.support.rig import ScriptedBus, Time, catch_up, on_disk, working
from tests.support.sender import record
from tests.support.servers import PATIENCE_S, wait_until

BUS_OFF = 0x40
RECEIPTS_TO_OPEN = 4  # The send window doubles with each, from 125 records to 2,000.


def running_s(records):
    return sum(each.running_ms for each in records) / 1000


def test_bus_off_closes_the_record_and_metering_resumes(rig, caplog):
    rig.configure("[bus]\nrequests = true")
    engine = working(90)
    bus = ScriptedBus(rig.time, (frame for frame in engine.frames() if not 20 < frame[0] < 60))
    with rig.agent() as agent:
        rig.listen(agent, bus, 20.5)
        bus.next_errors.append(BUS_OFF)
        bus.sent.clear()
        rig.link.connect()
        rig.listen(agent, bus, 55)
        assert agent.uplink.wait_until_settled(PATIENCE_S)
        assert running_s(rig.link.received) == pytest.approx(20, abs=1)
        assert "can0, bus-off" in rig.status()
        assert bus.sent == []
        rig.listen(agent, bus, 90)
        agent.close_record()
        assert agent.uplink.wait_until_settled(PATIENCE_S)
    assert running_s(rig.link.received) == pytest.approx(engine.truth.running_s - 40, abs=0.2)
    assert bus.sent[0].arbitration_id == 0x18EEFFFB
    down, up = caplog.messages
    assert "bus-off" in down
    assert "on the bus again" in up


def test_an_interface_that_disappears_and_returns(rig, monkeypatch, caplog):
    engine = working(90)
    bus, seen = rig.bus(engine), {}

    def open_bus(*_):
        if 20 <= rig.time.now_s < 60:
            raise UserError("Cannot open the CAN interface can0: No such device.")
        bus.receive_error = None
        return bus

    def should_stop():
        if 20 <= rig.time.now_s < 21:
            bus.receive_error = can.CanOperationError("No such device", errno.ENODEV)
        elif rig.time.now_s > 50 and not seen:
            rig.link.connect()
            assert agent.uplink.wait_until_settled(PATIENCE_S)
            seen.update(sent_s=running_s(rig.link.received), status=rig.status())
            rig.link.stop()
        return rig.time.now_s >= 90

    monkeypatch.setattr("edge_agent.runtime.agent.open_bus", open_bus)
    with rig.agent() as agent:
        agent.run(should_stop)
    assert seen["sent_s"] == pytest.approx(20, abs=1)
    assert "can0, down" in seen["status"]
    assert running_s(on_disk(rig.home)) == pytest.approx(30, abs=1)
    down, up = caplog.messages
    assert "Cannot read the CAN interface can0: No such device" in down
    assert up == "The CAN interface can0 is back."


def test_an_interface_that_is_down_from_the_start_is_an_error(rig, monkeypatch):
    bus = ScriptedBus(rig.time)
    bus.receive_error = OSError(errno.ENETDOWN, "Network is down")
    monkeypatch.setattr("edge_agent.runtime.agent.open_bus", lambda *_: bus)
    with rig.agent() as agent, pytest.raises(UserError, match=r"can0: Network is down\. .*ip link"):
        agent.run(lambda: False)


def test_a_clock_in_1970_that_steps_both_ways_changes_no_duration_and_no_date(
    tmp_path, mosquitto, monkeypatch
):
    settings = server_settings(tmp_path / "server", mosquitto)
    gateway, board, engine = Gateway(tmp_path / "gateway", settings), Time(), working(40)
    monkeypatch.setattr("edge_agent.canbus.clock.time", board)
    bus = ScriptedBus(board, engine.frames())
    with Agent(gateway.config, gateway.home, receipt_timeout_s=0.2) as agent:
        for until_s, board.system_offset_s in ((10, 0), (20, 4e9), (36, 1e9)):
            agent.listen(bus, lambda until_s=until_s: board.now_s >= until_s)
        earliest_boot_s = time.time() - 36  # Intake can answer before the rest of the server is up.
        with connected_server(settings) as server:
            assert agent.uplink.wait_until_settled(PATIENCE_S)
            latest_boot_s = time.time() - 36
            agent.listen(bus, lambda: board.now_s >= 40)
            agent.close_record()
            assert agent.uplink.wait_until_settled(PATIENCE_S)
            with server.database.read() as connection:
                rows = connection.execute(select(tables.records).order_by(tables.records.c.seq)).all()
    assert running_s(Record.model_validate_json(row.body) for row in rows) == pytest.approx(
        engine.truth.running_s
    )
    assert earliest_boot_s - 1 <= rows[0].start_ms / 1000 <= latest_boot_s + 1
    assert [row.start_ms for row in rows[1:]] == [row.end_ms for row in rows[:-1]]


def drain(rig, boot, count):
    """Send a backlog of `count` records and one fresh one. Returns the peak of memory, in bytes."""
    with closing(Outbox(rig.home / OUTBOX_NAME)) as outbox:
        outbox.add(record(seq, boot) for seq in range(count))
    link, arrivals, tops = rig.link, bytearray(count + 1), []

    def keep(records):
        tops.append(max(each.seq for each in records))
        for each in records:
            arrivals[each.seq] += 1

    link.holds, link.keep = True, keep
    with rig.agent() as agent:
        tracemalloc.start()
        try:
            link.connect()
            while len(tops) < RECEIPTS_TO_OPEN:
                wait_until(lambda: link.held)
                link.answer()
            wait_until(lambda: len(link.held) >= MAX_IN_FLIGHT)
            agent.uplink.add(record(count, boot))
            wait_until(lambda: len(link.held) > MAX_IN_FLIGHT)
            catch_up(agent)
            assert len(link.held) == MAX_IN_FLIGHT + 1
            while not all(arrivals):
                wait_until(lambda: link.held)
                assert len(link.held) <= MAX_IN_FLIGHT + 1
                link.answer()
            assert agent.uplink.wait_until_settled(PATIENCE_S)
            _, peak_bytes = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert set(arrivals) == {1}
    assert not link.held
    assert tops.pop(RECEIPTS_TO_OPEN + MAX_IN_FLIGHT) == count  # The fresh record waited for no place.
    assert tops == sorted(tops, reverse=True)
    return peak_bytes


def test_after_weeks_with_no_network_all_arrives_once_fresh_first_in_flat_memory(rig):
    one_week, four_weeks = 7 * BATCH_RECORDS, 28 * BATCH_RECORDS
    few_bytes = drain(rig, 1, one_week)
    assert drain(rig, 2, four_weeks) < 1.5 * few_bytes
