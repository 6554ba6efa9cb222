"""The gateway's NAME and its claim to one fixed address (J1939-81)."""

import hashlib
import math
from enum import StrEnum

from edge_agent.j1939.identifier import GLOBAL_ADDRESS, NULL_ADDRESS, join_identifier
from edge_agent.j1939.node.messages import OWN_ADDRESS, Outgoing

CLAIM_PGN = 60928

_NAME_BYTES = 8
_IDENTITY_MASK = (1 << 21) - 1
_FUNCTION_OFF_VEHICLE_GATEWAY = 28  # J1939 appendix B; the same in every industry group.
_VEHICLE_SYSTEM_NOT_AVAILABLE = 127

_OBJECTION_MS = 250
_REPLY_GAP_MS = 100
_SAME_NAME_GAP_MS = 1_000
_DELAY_STEP_MS = 0.6  # Times 0 to 255: the delay that keeps several cannot-claim answers apart.


class ClaimState(StrEnum):
    WAITING = "waiting"  # For the engine to be heard.
    PENDING = "pending"
    HELD = "held"
    LOST = "lost"


def make_name(seed: bytes) -> int:
    """The same seed gives the same NAME. The manufacturer code is 0, which belongs to no maker."""
    identity = int.from_bytes(hashlib.sha256(seed).digest(), "little") & _IDENTITY_MASK
    return _VEHICLE_SYSTEM_NOT_AVAILABLE << 49 | _FUNCTION_OFF_VEHICLE_GATEWAY << 40 | identity


class AddressClaimer:
    def __init__(self, name: int) -> None:
        self.state = ClaimState.WAITING
        self._name = name
        self._data = name.to_bytes(_NAME_BYTES, "little")
        self._held_from_ms = 0
        self._sent_ms = 0
        self._replied_ms = -math.inf
        self._reply_due_ms = math.inf

    def begin(self, now_ms: int) -> list[Outgoing]:
        self.state = ClaimState.PENDING
        self._held_from_ms = now_ms + _OBJECTION_MS
        return self._send(now_ms)

    def give_up(self) -> None:
        self.state = ClaimState.WAITING
        self._reply_due_ms = math.inf

    def tick(self, now_ms: int) -> list[Outgoing]:
        if self.state is ClaimState.PENDING and now_ms >= self._held_from_ms:
            self.state = ClaimState.HELD
        if now_ms < max(self._reply_due_ms, self._replied_ms + _REPLY_GAP_MS):
            return []
        self._replied_ms = now_ms
        return self._send(now_ms)

    def hear_rival(self, now_ms: int, data: bytes) -> list[Outgoing]:
        """Take a claim to our address."""
        if self.state is ClaimState.LOST or len(data) != _NAME_BYTES:
            return []
        rival = int.from_bytes(data, "little")
        if rival < self._name:
            self.state = ClaimState.LOST
            return self._send(now_ms)
        if rival == self._name and now_ms - self._sent_ms < _SAME_NAME_GAP_MS:
            # An echo, or a twin's reply. Neither side can win, so even a late reply would go on for ever.
            return []
        return self._reply(now_ms)

    def hear_request(self, now_ms: int, destination: int) -> list[Outgoing]:
        if self.state is not ClaimState.LOST:
            return self._reply(now_ms)
        if destination != GLOBAL_ADDRESS:
            return []
        return self._reply(now_ms, delay_ms=(self._name & 0xFF) * _DELAY_STEP_MS)

    def _reply(self, now_ms: int, delay_ms: float = 0) -> list[Outgoing]:
        self._reply_due_ms = min(self._reply_due_ms, now_ms + delay_ms)
        return self.tick(now_ms)

    def _send(self, now_ms: int) -> list[Outgoing]:
        self._sent_ms, self._reply_due_ms = now_ms, math.inf
        source = NULL_ADDRESS if self.state is ClaimState.LOST else OWN_ADDRESS
        return [(join_identifier(CLAIM_PGN, source, GLOBAL_ADDRESS), self._data)]
