"""Joins the claim, the requests and the RTS/CTS receiver, and keeps them all silent when they must be."""

import math
from collections import deque
from collections.abc import Mapping
from types import MappingProxyType

from edge_agent.j1939.identifier import GLOBAL_ADDRESS, NULL_ADDRESS, split_identifier
from edge_agent.j1939.node.claim import CLAIM_PGN, AddressClaimer, ClaimState
from edge_agent.j1939.node.messages import (
    ACKNOWLEDGEMENT_PGN,
    OWN_ADDRESS,
    PGN_BYTES,
    REQUEST_PGN,
    Outgoing,
    refusal,
)
from edge_agent.j1939.node.receiver import Receiver
from edge_agent.j1939.node.requester import Requester
from edge_agent.j1939.node.schedule import WANTED, read_signal
from edge_agent.j1939.signals import ENGINE_SPEED, SIGNALS
from edge_agent.j1939.transport import CONTROL_PGN, DATA_PGN, ControlByte, Reassembler, carried_pgn

_SPEED = next(signal for signal in SIGNALS if signal.name == ENGINE_SPEED)
_RUNNING_RPM = 400
# The caller takes longer to give up on the engine, and by then the bus is trying to sleep.
_QUIET_ENGINE_MS = 2_000
_MAX_REPLIES_PER_S = 10  # To requests and RTS together, so that a babbling node does not make us one.

_ADDRESSED_PGNS = (CLAIM_PGN, REQUEST_PGN, ACKNOWLEDGEMENT_PGN, CONTROL_PGN, DATA_PGN)
_GROUP_MASK = 0x3FFFF
_WANTED_GROUPS = frozenset(
    {
        *WANTED,
        *(pgn | destination for pgn in _ADDRESSED_PGNS for destination in (OWN_ADDRESS, GLOBAL_ADDRESS)),
    }
)
_NO_SENDERS: Mapping[int, int] = MappingProxyType({})
_CHANNEL = 0


class Node:
    """One node on one bus. `hear` and `tick` share a monotonic clock, and return the frames to send."""

    pgns = frozenset({_SPEED.pgn, *WANTED, *_ADDRESSED_PGNS})

    def __init__(self, name: int) -> None:
        self._claimer = AddressClaimer(name)
        self._requester = Requester()
        self._receiver = Receiver()
        self._long_answers = Reassembler(WANTED)
        self._reply_times_ms: deque[int] = deque(maxlen=_MAX_REPLIES_PER_S)
        self._engine_address: int | None = None
        self._engine_quiet_ms = math.inf
        self._running = False

    @property
    def claim(self) -> ClaimState:
        return self._claimer.state

    @property
    def refused(self) -> set[int]:
        """The PGNs that a node refused or denied, and that nobody has sent since."""
        return self._requester.refused

    @property
    def unanswered(self) -> set[int]:
        """The PGNs for which a directed and a global request both brought no value and no refusal."""
        return self._requester.unanswered

    def restart(self) -> None:
        """Forget the address and all that is under way. A claim comes before anything else."""
        self._claimer.give_up()
        self._receiver.clear()
        self._running = False

    def tick(
        self, now_ms: int, engine_address: int | None, senders: Mapping[int, int] = _NO_SENDERS
    ) -> list[Outgoing]:
        """Call at least every 200 ms.

        `engine_address` is None while no engine speed is heard. `senders` maps a PGN to the address
        whose values the decoder uses.
        """
        if engine_address not in (None, self._engine_address):
            self._engine_address, self._engine_quiet_ms = engine_address, math.inf
        if engine_address is None or now_ms > self._engine_quiet_ms:
            self.restart()
            return []
        self._requester.follow(engine_address, senders)
        if self._claimer.state is ClaimState.WAITING:
            self._requester.wake(now_ms)
            return self._claimer.begin(now_ms)
        frames = self._claimer.tick(now_ms)
        if self._claimer.state is ClaimState.HELD:
            frames += self._receiver.tick(now_ms) + self._requester.tick(now_ms)
        return frames

    def hear(self, now_ms: int, can_id: int, data: bytes) -> list[Outgoing]:
        """Take one 29-bit data frame. Transfers between other nodes get no further than the first lines."""
        group = (can_id >> 8) & _GROUP_MASK
        if group == _SPEED.pgn and can_id & 0xFF == self._engine_address:
            self._hear_speed(now_ms, data)
        if group not in _WANTED_GROUPS or self.claim is ClaimState.WAITING:
            return []
        pgn, source, destination = split_identifier(can_id)
        if source == OWN_ADDRESS:
            return self._claimer.hear_rival(now_ms, data) if pgn == CLAIM_PGN else []
        if pgn == REQUEST_PGN:
            return self._hear_request(now_ms, source, destination, data)
        if source >= NULL_ADDRESS:
            return []
        if pgn == DATA_PGN:
            return self._hear_packet(now_ms, source, destination, data)
        if pgn in WANTED:
            self._requester.hear_message(now_ms, pgn, source, data)
        elif pgn == CONTROL_PGN and len(data) == 8:
            return self._hear_control(now_ms, source, destination, data)
        elif pgn == ACKNOWLEDGEMENT_PGN and len(data) == 8 and OWN_ADDRESS in (destination, data[4]):
            self._requester.hear_acknowledgement(now_ms, carried_pgn(data), source, data[0])
        return []

    def _hear_speed(self, now_ms: int, data: bytes) -> None:
        self._engine_quiet_ms = now_ms + _QUIET_ENGINE_MS
        rpm = read_signal(_SPEED, data)
        if rpm is not None:
            was_running, self._running = self._running, rpm >= _RUNNING_RPM
            if was_running and not self._running and self.claim is ClaimState.HELD:
                self._requester.engine_stopped(now_ms)

    def _hear_request(self, now_ms: int, source: int, destination: int, data: bytes) -> list[Outgoing]:
        if len(data) < PGN_BYTES:
            return []
        pgn = int.from_bytes(data[:PGN_BYTES], "little")
        if pgn == CLAIM_PGN:
            return self._claimer.hear_request(now_ms, destination)
        if self._is_ours(destination) and source < NULL_ADDRESS and self._take_reply_turn(now_ms):
            return [refusal(pgn, source)]
        return []

    def _hear_control(self, now_ms: int, source: int, destination: int, data: bytes) -> list[Outgoing]:
        self._long_answers.control(now_ms, _CHANNEL, source, destination, data)
        if data[0] in (ControlByte.BROADCAST, ControlByte.REQUEST_TO_SEND):
            self._requester.hear_announcement(now_ms, carried_pgn(data), source, destination)
        if not self._is_ours(destination):
            return []
        if data[0] == ControlByte.REQUEST_TO_SEND:
            if self._take_reply_turn(now_ms):
                return self._receiver.hear_request_to_send(now_ms, source, data)
            self._receiver.forget(source)
        elif data[0] == ControlByte.ABORT:
            self._receiver.hear_abort(source, data)
        return []

    def _hear_packet(self, now_ms: int, source: int, destination: int, data: bytes) -> list[Outgoing]:
        self._requester.hear_packet(now_ms, source, destination)
        if message := self._long_answers.packet(now_ms, _CHANNEL, source, destination, data):
            pgn, payload = message
            self._requester.hear_message(now_ms, pgn, source, payload)
        return self._receiver.hear_packet(now_ms, source, data) if self._is_ours(destination) else []

    def _is_ours(self, destination: int) -> bool:
        return destination == OWN_ADDRESS and self.claim is ClaimState.HELD

    def _take_reply_turn(self, now_ms: int) -> bool:
        times_ms = self._reply_times_ms
        if len(times_ms) == _MAX_REPLIES_PER_S and now_ms - times_ms[0] < 1_000:
            return False
        times_ms.append(now_ms)
        return True
