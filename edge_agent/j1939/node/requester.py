"""Decides what to ask for next, and whom to ask (J1939-21, PGN 59904)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from edge_agent.j1939.identifier import GLOBAL_ADDRESS
from edge_agent.j1939.identity import COMPONENT_PGN
from edge_agent.j1939.node.messages import Acknowledgement, Outgoing, request
from edge_agent.j1939.node.schedule import HOURS_PGN, WANTED, holds_a_value
from edge_agent.j1939.senders import ENGINE_ADDRESSES

_REQUEST_GAP_MS = 1_000
_ANSWER_TIMEOUT_MS = 1_250  # T3
_LONGEST_ANSWER_MS = 60_000  # 255 packets, 200 ms apart, fit in this.
_FIRST_RETRY_MS = 60_000
_FIRST_BUSY_RETRY_MS = 2_000
_LONGEST_RETRY_MS = 3_600_000
_FRESH_HOURS_MS = 2_000  # Covers an hour meter that comes every second, and speed that bounces at a stop.


@dataclass(slots=True)
class _Plan:
    """For one PGN, during one waking."""

    due_ms: float
    answered_ms: float = -math.inf
    retry_ms: int = 0  # The last back-off; 0 while all is well.
    ask_everyone: bool = False
    denied: bool = False

    def back_off(self, now_ms: int, first_retry_ms: int) -> None:
        self.retry_ms = min(max(first_retry_ms, 2 * self.retry_ms), _LONGEST_RETRY_MS)
        self.due_ms = now_ms + self.retry_ms


@dataclass(slots=True)
class _Outstanding:
    pgn: int
    destination: int
    sent_ms: int
    deadline_ms: int
    transfer: tuple[int, int] | None = None  # (source, destination) of a long answer that has begun.


class Requester:
    def __init__(self) -> None:
        self.refused: set[int] = set()
        self.unanswered: set[int] = set()
        self._engine = 0
        self._senders: Mapping[int, int] = {}
        self._answerers: dict[int, int] = {}
        self._plans: dict[int, _Plan] = {}
        self._outstanding: _Outstanding | None = None
        self._last_request_ms = -math.inf

    def wake(self, now_ms: int) -> None:
        self._plans = {pgn: _Plan(now_ms + wanted.first_after_ms) for pgn, wanted in WANTED.items()}
        self._outstanding = None

    def follow(self, engine_address: int, senders: Mapping[int, int]) -> None:
        self._engine, self._senders = engine_address, senders

    def engine_stopped(self, now_ms: int) -> None:
        """The controller may switch off within seconds, and this reading closes the shift."""
        plan = self._plans[HOURS_PGN]
        if not plan.retry_ms and now_ms - plan.answered_ms > _FRESH_HOURS_MS:
            plan.due_ms = now_ms

    def tick(self, now_ms: int) -> list[Outgoing]:
        if self._outstanding:
            if now_ms < self._outstanding.deadline_ms:
                return []
            self._fail(now_ms, self._outstanding)
        if now_ms - self._last_request_ms < _REQUEST_GAP_MS:
            return []
        for pgn, plan in self._plans.items():
            if now_ms >= plan.due_ms and not plan.denied:
                known = self._senders.get(pgn, self._answerers.get(pgn, self._engine))
                destination = GLOBAL_ADDRESS if plan.ask_everyone else known
                self._outstanding = _Outstanding(pgn, destination, now_ms, now_ms + _ANSWER_TIMEOUT_MS)
                self._last_request_ms = now_ms
                return [request(pgn, destination)]
        return []

    def hear_message(self, now_ms: int, pgn: int, source: int, data: bytes) -> None:
        """Take a whole wanted message, asked for or not. Either way it puts off the next request."""
        if not self._counts(pgn, source) or not holds_a_value(pgn, data):
            return
        if self._awaited(pgn):
            self._outstanding = None
        denied = self._plans[pgn].denied
        self._plans[pgn] = _Plan(now_ms + WANTED[pgn].period_ms, answered_ms=now_ms, denied=denied)
        self._answerers[pgn] = source
        self.refused.discard(pgn)
        self.unanswered.discard(pgn)

    def hear_acknowledgement(self, now_ms: int, pgn: int, source: int, kind: int) -> None:
        """Take one that is meant for us. After a global request, one node's 'no' settles nothing."""
        asked = self._awaited(pgn)
        if asked is None or source != asked.destination:
            return
        if kind == Acknowledgement.BUSY:
            self._outstanding = None
            self._plans[pgn].back_off(now_ms, _FIRST_BUSY_RETRY_MS)
        elif kind in (Acknowledgement.REFUSED, Acknowledgement.ACCESS_DENIED):
            self.refused.add(pgn)
            self.unanswered.discard(pgn)
            self._plans[pgn].denied = kind == Acknowledgement.ACCESS_DENIED
            self._fail(now_ms, asked)

    def hear_announcement(self, now_ms: int, pgn: int, source: int, destination: int) -> None:
        asked = self._awaited(pgn)
        if asked and self._counts(pgn, source):
            asked.transfer = (source, destination)
            self.hear_packet(now_ms, source, destination)

    def hear_packet(self, now_ms: int, source: int, destination: int) -> None:
        """A long answer may outlast the time-out, and the request is outstanding until it ends."""
        asked = self._outstanding
        if asked and asked.transfer == (source, destination):
            asked.deadline_ms = min(now_ms + _ANSWER_TIMEOUT_MS, asked.sent_ms + _LONGEST_ANSWER_MS)

    def _awaited(self, pgn: int) -> _Outstanding | None:
        return self._outstanding if self._outstanding and self._outstanding.pgn == pgn else None

    def _counts(self, pgn: int, source: int) -> bool:
        """Whether the decoder has a use for this node's message."""
        if source == self._engine:
            return True
        if source in ENGINE_ADDRESSES:
            return self._engine not in ENGINE_ADDRESSES  # Otherwise it is a second engine.
        if pgn == COMPONENT_PGN:
            return False
        return self._plans[pgn].ask_everyone or source == self._senders.get(pgn, source)

    def _fail(self, now_ms: int, asked: _Outstanding) -> None:
        self._outstanding = None
        plan = self._plans[asked.pgn]
        plan.ask_everyone = asked.destination != GLOBAL_ADDRESS
        if not plan.ask_everyone:
            plan.back_off(now_ms, _FIRST_RETRY_MS)
            if asked.pgn not in self.refused:
                self.unanswered.add(asked.pgn)
