"""The receiver's half of RTS/CTS (J1939-21). It counts packets and keeps none of their data."""

from dataclasses import dataclass, field
from enum import IntEnum

from edge_agent.j1939.node.messages import Outgoing, transport_control
from edge_agent.j1939.transport import (
    CONNECTION_TIMEOUT_MS,
    PACKET_BYTES,
    PACKET_TIMEOUT_MS,
    Announcement,
    ControlByte,
    carried_pgn,
    parse_announcement,
)

MAX_CONNECTIONS = 4

_MIN_SIZE_BYTES = 9
_MAX_RETRANSMIT_REQUESTS = 2  # For each connection, as J1939-21 recommends.


class _Reason(IntEnum):
    BUSY = 1
    TIMEOUT = 3
    RETRANSMIT_LIMIT = 5
    BAD_SEQUENCE_NUMBER = 7
    OTHER = 250


@dataclass(slots=True)
class _Connection:
    announced: Announcement
    packet_limit: int
    received: set[int] = field(default_factory=set)
    cleared: range = range(0)  # The packet numbers of the last CTS.
    retransmit_requests: int = 0
    deadline_ms: int = 0


class Receiver:
    """Takes only frames that are addressed to us. Each sender has at most one connection."""

    def __init__(self) -> None:
        self._connections: dict[int, _Connection] = {}

    def clear(self) -> None:
        self._connections.clear()

    def forget(self, source: int) -> None:
        """A sender that announces again has abandoned its last transfer, and is owed no abort for it."""
        self._connections.pop(source, None)

    def hear_request_to_send(self, now_ms: int, source: int, data: bytes) -> list[Outgoing]:
        self.forget(source)
        announced, packet_limit = parse_announcement(data), data[4]
        if announced is None or announced.size_bytes < _MIN_SIZE_BYTES or packet_limit == 0:
            return [transport_control(carried_pgn(data), source, ControlByte.ABORT, _Reason.OTHER)]
        if len(self._connections) >= MAX_CONNECTIONS:
            return [transport_control(announced.pgn, source, ControlByte.ABORT, _Reason.BUSY)]
        self._connections[source] = _Connection(announced, packet_limit)
        return [self._clear_to_send(now_ms, source)]

    def hear_abort(self, source: int, data: bytes) -> None:
        connection = self._connections.get(source)
        if connection and connection.announced.pgn == carried_pgn(data):
            del self._connections[source]

    def hear_packet(self, now_ms: int, source: int, data: bytes) -> list[Outgoing]:
        connection = self._connections.get(source)
        if connection is None or not data or data[0] in connection.received:
            return []
        number, (pgn, size_bytes, packet_count) = data[0], connection.announced
        if now_ms > connection.deadline_ms:
            return [self._abort(source, _Reason.TIMEOUT)]
        if number not in connection.cleared:
            return [self._abort(source, _Reason.BAD_SEQUENCE_NUMBER)]
        if len(data) - 1 < min(PACKET_BYTES, size_bytes - (number - 1) * PACKET_BYTES):
            return [self._abort(source, _Reason.OTHER)]
        connection.received.add(number)
        if len(connection.received) == packet_count:
            del self._connections[source]
            size = size_bytes.to_bytes(2, "little")
            return [transport_control(pgn, source, ControlByte.END_OF_MESSAGE, *size, packet_count)]
        if number != connection.cleared[-1]:
            # Even after a gap: a sender aborts on a CTS that comes while it is still sending.
            connection.deadline_ms = now_ms + PACKET_TIMEOUT_MS
            return []
        if len(connection.received) < max(connection.received):
            if connection.retransmit_requests == _MAX_RETRANSMIT_REQUESTS:
                return [self._abort(source, _Reason.RETRANSMIT_LIMIT)]
            connection.retransmit_requests += 1
        return [self._clear_to_send(now_ms, source)]

    def tick(self, now_ms: int) -> list[Outgoing]:
        late = [source for source, connection in self._connections.items() if now_ms > connection.deadline_ms]
        return [self._abort(source, _Reason.TIMEOUT) for source in late]

    def _clear_to_send(self, now_ms: int, source: int) -> Outgoing:
        """Ask for the first run of packets that are still missing."""
        connection = self._connections[source]
        pgn, _, packet_count = connection.announced
        first = next(number for number in range(1, packet_count + 1) if number not in connection.received)
        end = min((number for number in connection.received if number > first), default=packet_count + 1)
        connection.cleared = range(first, min(end, first + connection.packet_limit))
        connection.deadline_ms = now_ms + CONNECTION_TIMEOUT_MS
        return transport_control(pgn, source, ControlByte.CLEAR_TO_SEND, len(connection.cleared), first)

    def _abort(self, source: int, reason: _Reason) -> Outgoing:
        return transport_control(
            self._connections.pop(source).announced.pgn, source, ControlByte.ABORT, reason
        )
