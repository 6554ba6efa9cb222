"""Turns frames into values, fault lists and identity texts."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from typing import Protocol

from edge_agent.j1939.dtc import DM1_PGN, Dtc, parse_dm1
from edge_agent.j1939.identifier import NULL_ADDRESS, is_broadcast, split_identifier
from edge_agent.j1939.identity import COMPONENT, IDENTITY_PGNS, VIN, VIN_PGN, parse_identity
from edge_agent.j1939.mapped import MappedSignal
from edge_agent.j1939.senders import ENGINE_ADDRESSES, Senders, address_of
from edge_agent.j1939.signals import SIGNALS, Signal
from edge_agent.j1939.transport import CONTROL_PGN, DATA_PGN, Reassembler

FURTHEST_TIME_S = 250_000_000_000  # Short of the year 10000, which no record can name.

_GROUP_MASK = 0x3FFFF  # Of the identifier without its source: both data pages, PF and PS.


class Listener(Protocol):
    def advance(self, time_ms: int) -> int:
        """A wanted frame is stamped `time_ms`. Return the time to use for it."""

    def on_value(self, name: str, value: float | None, address: int) -> None:
        """None: the signal's sender now says 'error' or 'not available'."""

    def on_faults(self, node: int, faults: frozenset[Dtc]) -> None:
        """The whole list of one node, which says nothing about any other node."""

    def on_identity(self, texts: dict[str, str]) -> None: ...

    def forget(self, names: Collection[str], is_foreign: Callable[[int], bool]) -> None:
        """These signals, and the faults of foreign nodes, turn out to be another engine's."""


class Decoder:
    def __init__(
        self, listener: Listener, signals: Iterable[Signal] = SIGNALS, engine_address: int | None = None
    ) -> None:
        self.senders: Senders = Senders(
            engine_address, lambda names: listener.forget(names, self.senders.is_other_engine)
        )
        self._listener = listener
        signals = sorted(signals, key=lambda signal: isinstance(signal, MappedSignal))  # Standard first.
        self._signals: dict[int, list[Signal]] = {}
        for signal in signals:
            self._signals.setdefault(signal.pgn, []).append(signal)
        uses = Counter(signal.name for signal in signals)
        odd_pgns = {row.pgn for row in signals if uses[row.name] > 1 or isinstance(row, MappedSignal)}
        odd_pgns |= {CONTROL_PGN, DATA_PGN}
        self._plain = {pgn: rows for pgn, rows in self._signals.items() if pgn not in odd_pgns}
        message_pgns = {*self._signals, DM1_PGN, *IDENTITY_PGNS}
        self.transport = Reassembler(message_pgns)
        self.pgns = frozenset({*message_pgns, CONTROL_PGN, DATA_PGN})
        self._wanted_groups = frozenset(
            pgn | destination for pgn in self.pgns for destination in range(1 if is_broadcast(pgn) else 256)
        )

    def plain_signals(self, pgn: int) -> list[Signal]:
        """In the order of decoding. Empty if one is mapped, or shares its name with another signal."""
        return self._plain.get(pgn, [])

    def lists_faults(self, pgn: int) -> bool:
        return pgn == DM1_PGN and pgn not in self._signals

    def feed(self, time_s: float, channel: int, can_id: int, data: bytes) -> None:
        """Take one 29-bit data frame. A frame that nobody wants costs one lookup."""
        if (can_id >> 8) & _GROUP_MASK not in self._wanted_groups:
            return
        pgn, source, destination = split_identifier(can_id)
        if source >= NULL_ADDRESS or not abs(time_s) < FURTHEST_TIME_S:
            return
        now_ms = self._listener.advance(round(time_s * 1000))
        if pgn == CONTROL_PGN:
            self.transport.control(now_ms, channel, source, destination, data)
        elif pgn != DATA_PGN:
            self._decode(now_ms, channel << 8 | source, pgn, data)
        elif message := self.transport.packet(now_ms, channel, source, destination, data):
            self._decode(now_ms, channel << 8 | source, *message)

    def _decode(self, now_ms: int, node: int, pgn: int, data: bytes) -> None:
        if pgn in self._signals:
            self._decode_signals(now_ms, node, self._signals[pgn], data)
        elif self.senders.is_other_engine(node):
            return
        elif pgn == DM1_PGN:
            faults = parse_dm1(address_of(node), data)
            if faults is not None:
                self._listener.on_faults(node, faults)
        elif pgn == VIN_PGN:
            texts = parse_identity(pgn, data)
            if texts and self.senders.accepts(VIN, node, now_ms):
                self._listener.on_identity(texts)
        elif node == self.senders.engine or address_of(node) in ENGINE_ADDRESSES:
            # Every controller has a serial number. Only the engine's matters.
            self.senders.chosen[COMPONENT] = node
            self._listener.on_identity(parse_identity(pgn, data))

    def _decode_signals(self, now_ms: int, node: int, signals: list[Signal], data: bytes) -> None:
        for signal in signals:
            raw = signal.raw(address_of(node), data)
            if raw is None:
                continue
            value = signal.value(raw)
            if value is not None:
                if self.senders.accepts(signal.name, node, now_ms):
                    self._listener.on_value(signal.name, value, address_of(node))
            elif self.senders.chosen.get(signal.name) == node:
                self._listener.on_value(signal.name, None, address_of(node))
