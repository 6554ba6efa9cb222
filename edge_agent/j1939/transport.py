"""Reassembles messages of 9 to 1785 bytes (J1939-21): BAM, and RTS/CTS between any two nodes."""

from collections.abc import Container
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from edge_agent.j1939.identifier import GLOBAL_ADDRESS

CONTROL_PGN = 60416
DATA_PGN = 60160
PACKET_BYTES = 7

PACKET_TIMEOUT_MS = 750  # T1
CONNECTION_TIMEOUT_MS = 1250  # T2 and T3, the longest that either side of a connection waits.
MAX_OPEN_TRANSFERS = 64  # Far above any real bus; it bounds memory on a noisy one.


class ControlByte(IntEnum):
    REQUEST_TO_SEND = 16
    CLEAR_TO_SEND = 17
    END_OF_MESSAGE = 19
    BROADCAST = 32
    ABORT = 255


class Announcement(NamedTuple):
    pgn: int
    size_bytes: int
    packet_count: int


def carried_pgn(control: bytes) -> int:
    return int.from_bytes(control[5:8], "little")


def parse_announcement(control: bytes) -> Announcement | None:
    """A BAM or RTS, or None if its size and packet count disagree."""
    size_bytes, packet_count = int.from_bytes(control[1:3], "little"), control[3]
    if size_bytes == 0 or packet_count != -(-size_bytes // PACKET_BYTES):
        return None
    return Announcement(carried_pgn(control), size_bytes, packet_count)


@dataclass(slots=True)
class _Transfer:
    announced: Announcement
    deadline_ms: int
    packets: dict[int, bytes] = field(default_factory=dict)

    def is_alive(self, now_ms: int) -> bool:
        """False after a time-out, and after the clock has stepped back."""
        return 0 <= self.deadline_ms - now_ms <= CONNECTION_TIMEOUT_MS


class Reassembler:
    """Listens only: it never answers. One transfer is open for each channel, source and destination."""

    def __init__(self, wanted_pgns: Container[int]) -> None:
        self._wanted_pgns = wanted_pgns
        self._transfers: dict[tuple[int, int, int], _Transfer] = {}

    def __len__(self) -> int:
        return len(self._transfers)

    def is_open(self, channel: int, source: int, destination: int) -> bool:
        return (channel, source, destination) in self._transfers

    def control(self, now_ms: int, channel: int, source: int, destination: int, data: bytes) -> None:
        if len(data) < 8:
            return
        key, reverse = (channel, source, destination), (channel, destination, source)
        opening = ControlByte.BROADCAST if destination == GLOBAL_ADDRESS else ControlByte.REQUEST_TO_SEND
        if data[0] == opening:
            self._open(key, parse_announcement(data), now_ms + _timeout_ms(destination))
        elif data[0] == ControlByte.CLEAR_TO_SEND:
            transfer = self._carrying(reverse, carried_pgn(data))
            if transfer and transfer.is_alive(now_ms):
                transfer.deadline_ms = now_ms + CONNECTION_TIMEOUT_MS
            else:
                # It belongs to a transfer whose announcement we missed.
                self._transfers.pop(reverse, None)
        elif data[0] == ControlByte.END_OF_MESSAGE:
            self._transfers.pop(reverse, None)
        elif data[0] == ControlByte.ABORT and destination != GLOBAL_ADDRESS:
            for side in (key, reverse):
                if self._carrying(side, carried_pgn(data)):
                    del self._transfers[side]

    def packet(
        self, now_ms: int, channel: int, source: int, destination: int, data: bytes
    ) -> tuple[int, bytes] | None:
        """Return (pgn, data) when this packet completes a message."""
        key = (channel, source, destination)
        transfer = self._transfers.get(key)
        if transfer is None or not data:
            return None
        number, payload = data[0], data[1 : 1 + PACKET_BYTES]
        announced, packets = transfer.announced, transfer.packets
        if destination == GLOBAL_ADDRESS:
            # Nothing is sent again in a broadcast, so after a lost packet the rest is useless.
            in_order = number == len(packets) + 1 or (
                number == len(packets) and packets.get(number) == payload
            )
        else:
            in_order = 1 <= number <= announced.packet_count
        needed_bytes = min(PACKET_BYTES, announced.size_bytes - (number - 1) * PACKET_BYTES)
        if not transfer.is_alive(now_ms) or not in_order or len(payload) < needed_bytes:
            del self._transfers[key]
            return None
        packets[number] = payload
        transfer.deadline_ms = now_ms + _timeout_ms(destination)
        if len(packets) < announced.packet_count:
            return None
        del self._transfers[key]
        return announced.pgn, b"".join(packets[n] for n in sorted(packets))[: announced.size_bytes]

    def _open(self, key: tuple[int, int, int], announced: Announcement | None, deadline_ms: int) -> None:
        # Even an unwanted announcement ends the transfer before it, or its packets would be glued on.
        self._transfers.pop(key, None)
        if announced is None or announced.pgn not in self._wanted_pgns:
            return
        if len(self._transfers) >= MAX_OPEN_TRANSFERS:
            del self._transfers[min(self._transfers, key=lambda other: self._transfers[other].deadline_ms)]
        self._transfers[key] = _Transfer(announced, deadline_ms)

    def _carrying(self, key: tuple[int, int, int], pgn: int) -> _Transfer | None:
        transfer = self._transfers.get(key)
        return transfer if transfer and transfer.announced.pgn == pgn else None


def _timeout_ms(destination: int) -> int:
    return PACKET_TIMEOUT_MS if destination == GLOBAL_ADDRESS else CONNECTION_TIMEOUT_MS
