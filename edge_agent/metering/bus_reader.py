"""The gateway's end of the wire: frames go to the meter, and only a requesting node's go out."""

import time
from collections.abc import Iterable

import can
from can.interfaces.socketcan import SocketcanBus

from cleanhours.protocol.record import EngineState
from edge_agent.canbus.clock import Clock
from edge_agent.canbus.interface import BUS_ERRORS, cause_of
from edge_agent.canbus.socket_burst import ERROR_FLAG, EXTENDED_FLAG, REMOTE_FLAG, BurstReader, RawFrame
from edge_agent.canbus.socket_queue import SocketQueue
from edge_agent.j1939.dtc import Dtc
from edge_agent.j1939.frames import Frame
from edge_agent.j1939.node import Node
from edge_agent.j1939.senders import address_of
from edge_agent.metering.meter import Meter, MeterSettings

POLL_S = 0.1
SEND_AGAIN_MS = 5_000  # After a failed send. Each new start opens with a claim, which must not flood.

# In the identifier of a SocketCAN error frame (linux/can/error.h).
_BUS_OFF = 0x40
_RESTARTED = 0x100


class BusLostError(Exception):
    """The interface went down or away. The message is the cause."""


class BusReader:
    def __init__(
        self,
        settings: MeterSettings,
        clock: Clock,
        node: Node | None = None,
        rule_faults: Iterable[Dtc] = (),
    ) -> None:
        """With no `node`, nothing is ever sent."""
        self.meter = Meter(settings, rule_faults)
        self.node = node
        self.frames = 0
        self.error_frames = 0
        self.last_frame_ms: int | None = None
        self.last_error_ms: int | None = None
        self.now_ms = 0
        self.is_bus_off = False
        self.send_problem: str | None = None
        self._clock = clock
        self._pgn_of = {signal.name: signal.pgn for signal in settings.signals}
        self._next_tick_ms: int | None = None
        self._quiet_until_ms = 0
        self._metered_s: float | None = None
        self._queue: SocketQueue | None = None
        self._reader: BurstReader | None = None

    @property
    def pgns(self) -> frozenset[int]:
        return self.meter.decoder.pgns | (self.node.pgns if self.node else frozenset())

    def poll(self, bus: can.BusABC) -> bool:
        """Wait briefly for frames. Returns True about every POLL_S, for the caller's own chores."""
        # A node must answer at once, and a subclass may have its own way to receive.
        if self.node is None and type(bus) is SocketcanBus:
            return self._poll_burst(bus)
        try:
            message = bus.recv(POLL_S)
        except BUS_ERRORS as error:
            raise BusLostError(cause_of(error)) from error
        now_s = self._clock.now_s(message.timestamp if message is not None else None)
        if now_s is None:
            return True
        self.now_ms = round(now_s * 1000)
        metered_s = self._metered_s = self._arrival_s(bus, now_s, message)
        if message is not None:
            self._hear(bus, metered_s, message)
        return self._tick_if_due(bus, metered_s)

    def wait_without_bus(self) -> None:
        """Time goes on, so that the open record closes and heartbeats go out."""
        if (now_s := self._clock.now_s()) is not None:
            self.now_ms = self.meter.recorder.tick(round(now_s * 1000))
            self._metered_s = now_s
        self.is_bus_off = False
        if self.node is not None:
            self.node.restart()

    def _tick_if_due(self, bus: can.BusABC, metered_s: float, early_ms: float = 0) -> bool:
        if self._next_tick_ms is not None and early_ms < self._next_tick_ms - self.now_ms <= POLL_S * 1000:
            return False
        self._next_tick_ms = self.now_ms + round(POLL_S * 1000)
        self.meter.recorder.tick(round(metered_s * 1000))
        if isinstance(bus, SocketcanBus):
            if self._queue is None or self._queue.receiver is not bus.socket:
                self._queue = SocketQueue(bus.socket)
            self._queue.check()
        if self.node is not None and not self.is_bus_off and self.now_ms >= self._quiet_until_ms:
            self._send(bus, self._node_tick(self.node))
        return True

    def _poll_burst(self, bus: SocketcanBus) -> bool:
        if self._reader is None or self._reader.receiver is not bus.socket:
            self._reader = BurstReader(bus.socket)
        self._reader.pause()
        # Taken first: after a stall, the meter must not pass frames that came during it.
        quiet_until_s = self._clock.now_s()
        try:
            burst = self._reader.read()
        except BUS_ERRORS as error:
            raise BusLostError(cause_of(error)) from error
        now_s = self._clock.now_s(burst[-1][0]) if burst else quiet_until_s
        if now_s is None:
            return True
        self.now_ms = round(now_s * 1000)
        metered_s = self._metered_s = self._hear_burst(now_s, burst) if burst else now_s
        # What falls due within the next pause is done before it.
        return self._tick_if_due(bus, metered_s, early_ms=self._reader.pause_s * 1000)

    def _hear_burst(self, now_s: float, burst: list[RawFrame]) -> float:
        """Returns when the last frame came. Each is dated as in `_arrival_s`."""
        offset_s = now_s - time.time()
        arrival_s = now_s if self._metered_s is None else self._metered_s
        frames: list[Frame] = []
        for stamp_s, can_id, data in burst:
            arrival_s = max(arrival_s, min(stamp_s + offset_s, now_s))
            if can_id & ERROR_FLAG:
                self._hear_error(can_id)
            elif not can_id & REMOTE_FLAG:
                self.frames += 1
                self.last_frame_ms = self.now_ms
                self.is_bus_off = False
                if can_id & EXTENDED_FLAG:
                    frames.append((arrival_s, 0, can_id ^ EXTENDED_FLAG, data))
        self.meter.feed_many(frames)
        return arrival_s

    def _arrival_s(self, bus: can.BusABC, now_s: float, message: can.Message | None) -> float:
        """A frame that waited in the socket is metered as of when it came. The node keeps the real time."""
        if message is None or self._metered_s is None or not isinstance(bus, SocketcanBus):
            return now_s  # Other backends' stamps come from clocks of their own.
        # The kernel's stamp is system time, which can step either way: hence both bounds.
        return max(self._metered_s, now_s - max(0.0, time.time() - message.timestamp))

    def _hear(self, bus: can.BusABC, arrival_s: float, message: can.Message) -> None:
        if message.is_error_frame:
            self._hear_error(message.arbitration_id)
        elif not message.is_remote_frame:
            self.frames += 1
            self.last_frame_ms = self.now_ms
            self.is_bus_off = False
            if message.is_extended_id and not message.is_fd:
                data = bytes(message.data)
                self.meter.feed(arrival_s, 0, message.arbitration_id, data)
                if self.node is not None:
                    self._send(bus, self.node.hear(self.now_ms, message.arbitration_id, data))

    def _hear_error(self, can_id: int) -> None:
        self.error_frames += 1
        self.last_error_ms = self.now_ms
        if can_id & _BUS_OFF:
            self.is_bus_off = True
            self._fall_silent()
        elif can_id & _RESTARTED:
            self.is_bus_off = False

    def _node_tick(self, node: Node) -> list[tuple[int, bytes]]:
        senders = self.meter.decoder.senders
        is_awake = self.meter.recorder.engine is not EngineState.UNKNOWN
        return node.tick(
            self.now_ms,
            address_of(senders.engine) if is_awake and senders.engine is not None else None,
            {
                self._pgn_of[name]: address_of(sender)
                for name, sender in senders.chosen.items()
                if name in self._pgn_of
            },
        )

    def _send(self, bus: can.BusABC, frames: list[tuple[int, bytes]]) -> None:
        for can_id, data in frames:
            try:
                bus.send(can.Message(arbitration_id=can_id, data=data), timeout=0.01)
                self.send_problem = None
            except BUS_ERRORS as error:
                # Listening matters more. A claim that did not go out must not be taken as held.
                self.send_problem = cause_of(error)
                self._fall_silent()
                return

    def _fall_silent(self) -> None:
        self._quiet_until_ms = self.now_ms + SEND_AGAIN_MS
        if self.node is not None:
            self.node.restart()
