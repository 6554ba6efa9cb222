"""A SocketCAN socket is read in bursts. The socket is a stand-in here, and time is the script's."""

import errno
import struct
from collections import deque
from itertools import pairwise

import pytest
from can.interfaces.socketcan import SocketcanBus

from edge_agent.canbus.clock import BootClock
from edge_agent.metering.bus_reader import BusLostError, BusReader
from edge_agent.metering.meter import MeterSettings
from tests.support.frames import dm1, speed
from tests.support.rig import Time

EXTENDED, REMOTE, ERROR = 0x80000000, 0x40000000, 0x20000000
BUS_OFF = ERROR | 0x40, bytes(8)
NETWORK_DOWN = OSError(errno.ENETDOWN, "Network is down")


def extended(message):
    return message[0] | EXTENDED, message[1]


RUNNING = extended(speed(1500))


class Wire:
    def __init__(self):
        self.time, self.coming, self.longest_queue = Time(), deque(), 0
        self.stall_on_empty_s = 0
        self.bus = SocketcanBus.__new__(SocketcanBus)
        self.bus.socket, self.bus._is_shutdown = self, True

    def send(self, times_s, message):
        self.coming += ((time_s, self.time.system_offset_s, message) for time_s in times_s)

    def getsockopt(self, *_):
        raise OSError

    def recvmsg(self, *_):
        if not self.coming or self.coming[0][0] > self.time.now_s:
            self.time.sleep(self.stall_on_empty_s)
            self.stall_on_empty_s = 0
            raise BlockingIOError
        time_s, offset_s, message = self.coming.popleft()
        if isinstance(message, OSError):
            raise message
        stamp = struct.pack("@ll", *divmod(round((time_s + offset_s) * 1e9), 10**9))
        return struct.pack("=IB3x8s", message[0], len(message[1]), message[1]), [(1, 35, stamp)], 0, None

    def listen(self, until_s):
        """When the caller got its turns."""
        turns_s = []
        while self.time.now_s < until_s:
            before = self.tap.frames
            if self.tap.poll(self.bus):
                turns_s.append(self.time.now_s)
            self.longest_queue = max(self.longest_queue, self.tap.frames - before)
        return turns_s

    def running_ms(self):
        return sum(measured.running_ms for measured in self.tap.meter.measure(()))


@pytest.fixture
def wire(monkeypatch):
    wire = Wire()
    for module in ("canbus.clock", "metering.bus_reader", "canbus.socket_burst"):
        monkeypatch.setattr(f"edge_agent.{module}.time", wire.time)
    wire.tap = BusReader(MeterSettings(), BootClock())
    return wire


def each_ms(period_ms, first_s, last_s):
    return [ms / 1000 for ms in range(round(first_s * 1000), round(last_s * 1000) + 1, period_ms)]


def test_frames_keep_the_times_at_which_they_came(wire):
    wire.send([0.513, 0.52, 1.777], RUNNING)
    assert len(wire.listen(1.95)) == 21
    assert wire.running_ms() == 1264


@pytest.mark.parametrize("first_s", [0.5, 1.15], ids=["after some frames", "after none"])
def test_a_long_stall_just_after_a_read_loses_no_running_time(wire, first_s):
    wire.send(each_ms(10, first_s, first_s + 30), RUNNING)
    wire.listen(0.95)
    wire.stall_on_empty_s = 20
    wire.listen(32)
    assert wire.running_ms() == 30_000


@pytest.mark.parametrize("step_s", [-3600, -5, 5, 3600])
def test_a_clock_step_while_frames_wait_changes_no_total(wire, step_s):
    wire.send(each_ms(20, 0.5, 1.04), RUNNING)
    wire.listen(0.95)
    wire.time.system_offset_s += step_s
    wire.send(each_ms(20, 1.06, 2.5), RUNNING)
    wire.listen(3)
    assert wire.running_ms() == 2000


@pytest.mark.parametrize("frames_per_s", [50, 700, 4000])
def test_the_caller_has_a_turn_every_tenth_of_a_second_and_a_busy_bus_is_read_sooner(wire, frames_per_s):
    wire.send([step / frames_per_s for step in range(2 * frames_per_s)], RUNNING)
    wire.listen(0.5)
    wire.longest_queue = 0
    turns_s = wire.listen(1.9)
    assert max(later - earlier for earlier, later in pairwise(turns_s)) < 0.102
    assert len(turns_s) < 25
    assert wire.longest_queue < 60


def test_only_29_bit_data_frames_are_metered(wire):
    can_id, data = dm1((3251, 1))
    wire.send([0.1], (can_id | EXTENDED | REMOTE, data))
    wire.send([0.1], (can_id & 0x7FF, data))
    wire.send([0.1], (can_id | EXTENDED, data[:5]))
    wire.send([0.1], BUS_OFF)
    wire.listen(0.5)
    tap = wire.tap
    assert (tap.frames, tap.error_frames, tap.is_bus_off, tap.meter.recorder.faults) == (2, 1, True, set())
    wire.send([0.55], (can_id | EXTENDED, data))
    wire.listen(0.56)
    assert (tap.is_bus_off, tap.meter.recorder.faults) == (False, {(0, 3251, 1, False)})


def test_the_frames_before_a_failure_count(wire):
    wire.send([0.51, 0.55], RUNNING)
    wire.send([0.56], NETWORK_DOWN)
    with pytest.raises(BusLostError, match="Network is down"):
        wire.listen(1)
    assert wire.running_ms() == 40
