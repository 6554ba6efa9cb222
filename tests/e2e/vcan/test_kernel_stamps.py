"""How the agent dates frames that have waited in a SocketCAN socket. This needs no bus."""

from types import SimpleNamespace
from unittest.mock import Mock

import can
import pytest
from can.interfaces.socketcan import SocketcanBus

from edge_agent.metering import bus_reader
from edge_agent.metering.meter import MeterSettings

UNIX_S = 1_800_000_000


@pytest.fixture
def running_ms(monkeypatch):
    def meter(frames, kind=SocketcanBus):
        """Each frame is (when it is read, its stamp less UNIX_S, how far the system clock has stepped)."""
        clock, bus = Mock(), Mock(spec=kind)
        bus.socket = Mock(getsockopt=Mock(side_effect=OSError))
        listener = bus_reader.BusReader(MeterSettings(engine_address=0), clock)
        for read_s, stamp_s, step_s in frames:
            clock.now_s.return_value = read_s
            monkeypatch.setattr(
                bus_reader, "time", SimpleNamespace(time=Mock(return_value=UNIX_S + read_s + step_s))
            )
            data = bytes.fromhex("F07D8CE02EFFFFFF")
            bus.recv.return_value = can.Message(UNIX_S + stamp_s, 0x0CF00400, data=data)
            listener.poll(bus)
        return sum(measured.running_ms for measured in listener.meter.measure(()))

    return meter


@pytest.mark.parametrize(("kind", "expected_ms"), [(SocketcanBus, 2000), (can.BusABC, 7000)])
def test_a_stall_adds_no_running_time_where_the_kernel_stamps(running_ms, kind, expected_ms):
    assert running_ms([(100, 100, 0), (107, 101, 0), (107, 102, 0)], kind) == expected_ms


@pytest.mark.parametrize("step_s", [-3600, -5, 5, 3600])
def test_a_clock_step_while_a_frame_waits_changes_no_total(running_ms, step_s):
    assert running_ms([(100, 100, 0), (101, 101, step_s), (102, 102 + step_s, step_s)]) == 2000
