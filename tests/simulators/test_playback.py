import errno
import threading
from types import SimpleNamespace

import can
import pytest

from cleanhours.core.errors import UserError
from simulators import playback
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine
from simulators.playback import play

QUEUE_FULL = can.CanOperationError("Failed to transmit: No buffer space available", errno.ENOBUFS)


@pytest.fixture
def buses(request):
    options = {"interface": "virtual", "channel": request.node.nodeid, "ignore_config": True}
    with can.Bus(preserve_timestamps=True, **options) as bus, can.Bus(**options) as peer:
        yield bus, peer


class SlowBus:
    """A bus, clock and stop event in one, in made-up time: a send takes 3 ms and a wait runs 1 ms over."""

    channel_info = "slow"

    def __init__(self):
        self.now_s, self.sent_at_s, self.errors = 0.0, [], []

    def send(self, message, timeout):
        if self.errors:
            raise self.errors.pop()
        self.sent_at_s.append(self.now_s)
        self.now_s += 0.003

    def wait(self, timeout_s):
        self.now_s += timeout_s + 0.001

    def is_set(self):
        return False


@pytest.fixture
def slow(monkeypatch):
    bus = SlowBus()
    monkeypatch.setattr(playback, "time", SimpleNamespace(monotonic=lambda: bus.now_s))
    return bus


def frames_at(*times_s):
    return [(time_s, 0, 0x18FEE500, bytes([index % 256])) for index, time_s in enumerate(times_s)]


def received(peer):
    return [(m.timestamp, m.arbitration_id, bytes(m.data)) for m in iter(lambda: peer.recv(0), None)]


@pytest.mark.parametrize(("times_s", "speed"), [((0, 5, 9000), None), ((0, 0, 0), 1), ((7, 2, 7.01), 1)])
def test_frames_arrive_in_order_with_their_times(buses, times_s, speed):
    bus, peer = buses
    assert play(frames_at(*times_s), bus, speed=speed, start_s=1000) == 3
    assert received(peer) == [(1000 + t, 0x18FEE500, bytes([index])) for index, t in enumerate(times_s)]


@pytest.mark.parametrize("speed", [0.5, 1, 10])
def test_pace_does_not_drift(slow, speed):
    play(frames_at(*(1.7e9 + index / 10 for index in range(1000))), slow, speed=speed, stop=slow)
    assert slow.sent_at_s == pytest.approx([index / 10 / speed for index in range(1000)], abs=0.0011)


@pytest.mark.parametrize("hear", [None, lambda can_id, data: None])
def test_stop_ends_a_long_silence(buses, hear):
    stop = threading.Event()

    def frames():
        first, second = frames_at(0, 86400)
        yield first
        threading.Timer(0.05, stop.set).start()
        yield second

    assert play(frames(), buses[0], stop=stop, hear=hear) == 1


def test_only_extended_data_frames_are_heard(buses):
    bus, peer = buses
    for kind in ({"is_extended_id": False}, {"is_remote_frame": True}, {"is_error_frame": True}, {}):
        peer.send(can.Message(arbitration_id=0x123, data=b"\x01", **kind))
    heard = []
    play(frames_at(0), bus, hear=lambda *frame: heard.append(frame))
    assert heard == [(0x123, b"\x01")]


@pytest.mark.parametrize("speed", [None, 20])
def test_the_engine_answers_over_the_bus(buses, speed):
    bus, peer = buses
    engine = SimulatedEngine(
        EngineSpec(hour_meter_h=1000, meters_on_request=True), [Phase(Activity.KEY_ON, 1)]
    )
    peer.send(can.Message(arbitration_id=0x18EA00FB, data=bytes.fromhex("E5FE00")))
    play(engine.frames(), bus, speed=speed, hear=engine.hear)
    assert (0, 0x18FEE500, bytes.fromhex("204E0000FFFFFFFF")) in received(peer)


def test_a_full_queue_is_tried_again(slow):
    slow.errors = [QUEUE_FULL, can.CanOperationError("Transmit buffer full")] * 20
    assert play(frames_at(0, 0), slow, stop=slow) == len(slow.sent_at_s) == 2


def test_a_bus_that_keeps_refusing_is_reported(slow):
    slow.errors = [QUEUE_FULL] * 10_000
    with pytest.raises(UserError, match=r"keeps refusing.*No buffer space.*acknowledge"):
        play(frames_at(0), slow, stop=slow)


def test_a_bus_that_is_down_is_reported_at_once(slow):
    slow.errors = [can.CanOperationError("Failed to transmit: Network is down", errno.ENETDOWN)]
    with pytest.raises(UserError, match=r"Lost the CAN bus.*Network is down.*plugged in"):
        play(frames_at(0), slow, stop=slow)


@pytest.mark.parametrize("hear", [None, lambda can_id, data: None])
def test_a_closed_bus_is_reported(buses, monkeypatch, hear):
    monkeypatch.setattr(playback, "REFUSAL_PATIENCE_S", 0.01)
    buses[0].shutdown()
    with pytest.raises(UserError, match="closed bus"):
        play(frames_at(0), buses[0], hear=hear)


@pytest.mark.parametrize("speed", [0, -1, float("nan")])
def test_an_impossible_speed_is_refused(buses, speed):
    with pytest.raises(UserError, match="above 0"):
        play(frames_at(0), buses[0], speed=speed)
