"""What to do with each CAN identifier, worked out once and kept until a signal changes its sender."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from math import ceil

from edge_agent.j1939.decoder import Decoder
from edge_agent.j1939.dtc import is_all_clear
from edge_agent.j1939.identifier import NULL_ADDRESS, split_identifier
from edge_agent.j1939.signals import COOLANT, ENGINE_SPEED, LOAD, SIGNALS, TORQUE, Signal
from edge_agent.j1939.transport import CONTROL_PGN, DATA_PGN
from edge_agent.metering.held import BOOKED, JUDGED, HeldValue
from edge_agent.metering.recorder import Recorder

FRAME_BYTES = 8
SPEED_ROW, TORQUE_ROW = (next(row for row in SIGNALS if row.name == name) for name in (ENGINE_SPEED, TORQUE))
HIGHEST_VALID_BYTE = 0xFA
VALID_BYTES, INVALID_BYTES, NO_BYTES = (0, HIGHEST_VALID_BYTE), (HIGHEST_VALID_BYTE + 1, 0xFF), (1, 0)
_JUDGED_BY_LIMIT = [
    row for row in SIGNALS if row.name in (LOAD, COOLANT)
]  # One byte each, with a scale of 1.
_MAX_ROUTES = 4096  # Far above any real bus; it bounds memory on a noisy one.

# (now_ms, destination, data). False: the frame is news, and nothing has been done with it.
TakeChatter = Callable[[float, int, bytes], bool]


@dataclass(frozen=True, slots=True)
class SignalField:
    """One signal in one node's message."""

    name: str
    held: HeldValue  # If the node is not the signal's sender, one that never has a value.
    is_whole_bytes: bool  # One or two, which are quicker to index than to shift out of the frame.
    low_byte: int
    high_byte: int
    high_weight: int
    start_bit: int
    mask: int
    highest_raw: int
    scale: float
    offset: float
    is_judged: bool = False


class RouteKind(Enum):
    ENGINE = auto()  # The engine's speed and torque.
    LATEST = auto()  # One value that is not summed. Its top byte says whether it is news.
    FIELDS = auto()
    CHATTER = auto()  # Mostly no news: an empty fault list, or part of a long message that nobody wants.
    LONG = auto()


@dataclass(slots=True)
class Route:
    way: RouteKind
    channel: int = -1
    fields: tuple[SignalField, ...] = ()
    top_byte: int = 0
    take_chatter: TakeChatter | None = None
    # The latest frame, while the recorder has not been told of it.
    data: bytes | None = None
    time_s: float = 0.0
    lowest_byte: int = 0  # With the highest, the values of the top byte that are no news.
    highest_byte: int = HIGHEST_VALID_BYTE


class DispatchTable:
    def __init__(self, decoder: Decoder, recorder: Recorder) -> None:
        self.of_id: dict[int, Route | None] = {}  # None: nobody wants the frame.
        self._decoder, self._recorder = decoder, recorder
        self._of_message: dict[tuple[int, int], Route] = {}  # A node may change a message's priority.
        self._wanted_ids: list[int] = []
        self._latest: list[Route] = []
        self._judged: list[Route] = []
        self._sender_changes = decoder.senders.changes

    def add(self, can_id: int) -> Route | None:
        if len(self.of_id) >= _MAX_ROUTES:
            self.of_id.clear()
            self._wanted_ids.clear()
        pgn, source, _ = split_identifier(can_id)
        route = None
        if pgn in self._decoder.pgns and source < NULL_ADDRESS:
            route = self._of_message.get((pgn, source))
            if route is None:
                route = self._of_message[pgn, source] = self._plan(pgn, source)
                if route.way is RouteKind.LATEST:
                    self._latest.append(route)
                    if route.fields[0].is_judged:
                        self._judged.append(route)
                        route.lowest_byte, route.highest_byte = NO_BYTES  # Until `watch_limits`.
            self._wanted_ids.append(can_id)
        self.of_id[can_id] = route
        return route

    def watch_limits(self, stale_ms: float, is_slow: bool) -> None:
        """At an idling speed, a load or a coolant temperature that crosses its limit is news."""
        rule = self._recorder.held.idle_rule
        for route in self._judged:
            (field,) = route.fields
            if not is_slow:
                usual = VALID_BYTES
            elif field.held.at_ms < stale_ms:
                usual = NO_BYTES
            else:
                limit = rule.load_pct if field.name == LOAD else rule.cold_c
                usual = bytes_on_same_side(field.held.value, limit, field.offset)
            route.lowest_byte, route.highest_byte = usual

    def tell_latest(self) -> None:
        """Decode the frames that the LATEST routes have put by."""
        for route in self._latest:
            if (data := route.data) is not None:
                route.data = None
                (field,) = route.fields
                raw = data[field.low_byte] + data[field.high_byte] * field.high_weight
                field.held.value = self._recorder.tally.values[field.name] = field.scale * raw + field.offset
                at_ms = float(round(route.time_s * 1000))
                field.held.at_ms = self._decoder.senders.last_heard_ms[field.name] = at_ms

    def follow_senders(self) -> None:
        if self._sender_changes != self._decoder.senders.changes:
            self._sender_changes = self._decoder.senders.changes
            while self._wanted_ids:
                del self.of_id[self._wanted_ids.pop()]
            self._of_message.clear()
            self._latest.clear()
            self._judged.clear()

    def _plan(self, pgn: int, source: int) -> Route:
        senders, recorder = self._decoder.senders, self._recorder
        signals = self._decoder.plain_signals(pgn)
        if senders.engine is None:
            return Route(RouteKind.LONG)
        channel = senders.engine >> 8
        if take_chatter := self._chatter(pgn, channel, source):
            return Route(RouteKind.CHATTER, channel, take_chatter=take_chatter)
        own = [row for row in signals if senders.chosen.get(row.name) == channel << 8 | source]
        if signals == [SPEED_ROW, TORQUE_ROW] and (own == signals or (own and TORQUE not in senders.chosen)):
            way = RouteKind.ENGINE
        elif not signals or any(_needs_long_way(row, recorder) for row in signals):
            return Route(RouteKind.LONG)
        else:
            way = (
                RouteKind.LATEST if own and len(signals) == 1 and _is_only_shown(own[0]) else RouteKind.FIELDS
            )
        fields = tuple(
            _field(row, recorder.held.of[row.name] if row in own else HeldValue()) for row in signals
        )
        return Route(way, channel, fields, fields[0].high_byte)

    def _chatter(self, pgn: int, channel: int, source: int) -> TakeChatter | None:
        transport, is_known_clear = self._decoder.transport, self._recorder.is_known_clear

        def take_control(now_ms: float, destination: int, data: bytes) -> bool:
            transport.control(int(now_ms), channel, source, destination, data)
            return True

        def take_packet(_now_ms: float, destination: int, _data: bytes) -> bool:
            return not transport.is_open(channel, source, destination)

        def take_dm1(_now_ms: float, _destination: int, data: bytes) -> bool:
            return is_all_clear(data) and is_known_clear(channel << 8 | source)

        if self._decoder.lists_faults(pgn):
            return take_dm1
        return {CONTROL_PGN: take_control, DATA_PGN: take_packet}.get(pgn)


def bytes_on_same_side(value: float, limit: float, offset: float) -> tuple[int, int]:
    """The lowest and highest raw value of a one-byte signal that are on the same side of `limit`."""
    first_above = min(ceil(limit - offset), HIGHEST_VALID_BYTE + 1)
    return (first_above, HIGHEST_VALID_BYTE) if value >= limit else (0, first_above - 1)


def _needs_long_way(signal: Signal, recorder: Recorder) -> bool:
    is_beyond_frame = signal.start_bit + signal.bits > FRAME_BYTES * 8
    return is_beyond_frame or signal.name in (ENGINE_SPEED, TORQUE) or recorder.acts_on(signal.name)


def _is_only_shown(signal: Signal) -> bool:
    if signal.name in JUDGED:
        return signal in _JUDGED_BY_LIMIT
    return signal.name not in BOOKED and _is_whole_bytes(signal) and signal.highest_raw is None


def _is_whole_bytes(signal: Signal) -> bool:
    return signal.start_bit % 8 == 0 and signal.bits in (8, 16)


def _field(signal: Signal, held: HeldValue) -> SignalField:
    return SignalField(
        name=signal.name,
        held=held,
        is_whole_bytes=_is_whole_bytes(signal),
        low_byte=signal.start_bit // 8,
        high_byte=(signal.start_bit + signal.bits - 1) // 8,
        high_weight=256 if signal.bits == 16 else 0,
        start_bit=signal.start_bit,
        mask=(1 << signal.bits) - 1,
        highest_raw=signal.highest_valid_raw,
        scale=float(signal.scale),
        offset=float(signal.offset),
        is_judged=signal.name in JUDGED,
    )
