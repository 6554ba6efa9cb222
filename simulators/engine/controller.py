"""The engine's controller: decides which frames go out at each tick, and answers requests."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator

from edge_agent.j1939.frames import Frame
from simulators.engine.messages import (
    ADDRESS_CLAIM,
    DM1,
    EC1,
    EEC1,
    LFE,
    ParameterGroup,
    encode_dm1,
    groups_of,
)
from simulators.engine.model import STEP_S, EngineModel
from simulators.engine.phases import Activity, Fault, Phase
from simulators.engine.spec import EngineSpec
from simulators.engine.ticks import TICKS_PER_S, to_ticks
from simulators.engine.transport import GLOBAL, TP_CONTROL, Transport, identifier
from simulators.engine.truth import GroundTruth, TruthAccumulator

_REQUEST = 59904
_ACKNOWLEDGEMENT = 59392
_REFUSED = 1
_NULL_ADDRESS = 254
_CHANNEL = 0
_INBOX_FRAMES = 256

# The model moves only at ticks when EEC1 and LFE go out, and friction only when EEC3 does too.
# So the state is always what the wire last said, and an answer to a request cannot change the truth.
_STEP_TICKS = to_ticks(STEP_S)
_SLOW_STEP_S = 0.5
_SLOW_STEP_TICKS = to_ticks(_SLOW_STEP_S)
_CYCLE_TICKS = to_ticks(5)  # Every period divides this.
_EC1_DELAY_TICKS = to_ticks(0.3)  # Keeps its BAM out of the way of DM1's.


class SimulatedEngine:
    """Goes once through `phases`, which may be endless. The same arguments give the same frames."""

    def __init__(self, spec: EngineSpec, phases: Iterable[Phase], seed: int = 0) -> None:
        self.spec = spec
        self._model = EngineModel(spec, seed)
        self._tally = TruthAccumulator(spec)
        self._transport = Transport(spec.address)
        self._inbox: deque[tuple[int, int, int, bytes]] = deque(maxlen=_INBOX_FRAMES)
        self._occurrences: Counter[Fault] = Counter()
        self._active_faults: dict[Fault, int] = {}
        self._dm1_due = False
        groups = [
            *groups_of(spec, self._model, self._tally),
            ParameterGroup(DM1, None, lambda: encode_dm1(self._active_faults)),
        ]
        self._groups = {group.pgn: group for group in groups}
        self._ids = {group.pgn: identifier(group.priority, group.pgn, spec.address) for group in groups}
        self._schedule = _schedule(groups)
        self._frames = self._run(phases)

    def frames(self) -> Iterator[Frame]:
        """The frames in time order, from time 0. A second call goes on where the first left off."""
        return self._frames

    def hear(self, can_id: int, data: bytes) -> None:
        """Take a frame from another node, on any thread. Time-outs on that node run in engine time."""
        pgn, destination, source = (can_id >> 8) & 0x3FF00, (can_id >> 8) & 0xFF, can_id & 0xFF
        is_request = pgn == _REQUEST and destination in (self.spec.address, GLOBAL) and len(data) >= 3
        is_control = pgn == TP_CONTROL and destination == self.spec.address and len(data) == 8
        if is_request or is_control:
            self._inbox.append((pgn, source, destination, bytes(data)))

    @property
    def truth(self) -> GroundTruth:
        """The totals of the frames taken from frames() so far."""
        return self._tally.truth

    def _run(self, phases: Iterable[Phase]) -> Iterator[Frame]:
        elapsed_s = 0.0
        key_on_tick: int | None = None
        for phase in phases:
            ticks = range(to_ticks(elapsed_s), to_ticks(elapsed_s + phase.duration_s))
            elapsed_s += phase.duration_s
            if not ticks:
                continue
            if phase.activity is Activity.KEY_OFF:
                key_on_tick = None
                self._model.switch_off(phase.duration_s)
                self._tally.drop_held_values()
                self._transport = Transport(self.spec.address)
                continue
            if key_on_tick is None:
                key_on_tick = ticks.start
                yield from self._send(key_on_tick, self._groups[ADDRESS_CLAIM], GLOBAL)
                if key_on_tick:
                    # A player holds the claim all through the silence: what came meanwhile went unheard.
                    self._inbox.clear()
            self._set_faults(phase.faults)
            yield from self._run_phase(phase, ticks, key_on_tick)

    def _run_phase(self, phase: Phase, ticks: range, key_on_tick: int) -> Iterator[Frame]:
        model, tally, transport = self._model, self._tally, self._transport
        encoded: dict[int, bytes] = {}  # Good until the model's next step.
        for tick in ticks:
            time_s = tick / TICKS_PER_S
            slot = (tick - key_on_tick) % _CYCLE_TICKS
            if slot % _STEP_TICKS == 0:
                model.step(phase, left_s=(ticks.stop - tick) / TICKS_PER_S)
                encoded.clear()
                if slot % _SLOW_STEP_TICKS == 0:
                    model.step_slow(_SLOW_STEP_S)
                if slot % TICKS_PER_S == 0:
                    tally.state_sent(model.coolant_c, model.regenerating)
                    self._dm1_due = True
            for group in self._schedule[slot]:
                pgn = group.pgn
                data = encoded.get(pgn)
                if data is None:
                    data = encoded[pgn] = group.encode()
                if pgn == EEC1:
                    tally.speed_sent(tick, model.speed_rpm, model.brake_torque_pct)
                elif pgn == LFE:
                    tally.fuel_rate_sent(tick, model.fuel_rate_steps)
                elif len(data) > 8:
                    transport.send(pgn, data, GLOBAL)
                    continue
                yield time_s, _CHANNEL, self._ids[pgn], data
            while self._inbox:
                yield from self._answer(tick, *self._inbox.popleft())
            # A single frame must not overtake an older list still on its way by BAM.
            if self._dm1_due and not transport.carries(DM1, GLOBAL):
                self._dm1_due = False
                yield from self._send(tick, self._groups[DM1], GLOBAL)
            if transport.busy:
                for can_id, data in transport.due(tick):
                    yield time_s, _CHANNEL, can_id, data

    def _set_faults(self, faults: tuple[Fault, ...]) -> None:
        if set(faults) != self._active_faults.keys():
            self._occurrences.update(set(faults) - self._active_faults.keys())
            self._active_faults = {fault: self._occurrences[fault] for fault in faults}
            self._dm1_due = True

    def _answer(self, tick: int, pgn: int, source: int, destination: int, data: bytes) -> Iterator[Frame]:
        if pgn == TP_CONTROL:
            self._transport.hear_control(tick, source, data)
            return
        group = self._groups.get(int.from_bytes(data[:3], "little"))
        if group is None:
            if destination != GLOBAL:
                can_id = identifier(6, _ACKNOWLEDGEMENT, self.spec.address)
                refusal = bytes((_REFUSED, 0xFF, 0xFF, 0xFF, source)) + data[:3]
                yield tick / TICKS_PER_S, _CHANNEL, can_id, refusal
        elif group.pgn == DM1 and len(self._active_faults) < 2:
            self._dm1_due = True
        else:
            # A node with no address cannot take part in RTS/CTS.
            to_all = destination == GLOBAL or source == _NULL_ADDRESS
            yield from self._send(tick, group, GLOBAL if to_all else source)

    def _send(self, tick: int, group: ParameterGroup, destination: int) -> Iterator[Frame]:
        """A short message goes at once, to all; a long one is queued for `destination`."""
        data = group.encode()
        if len(data) > 8:
            self._transport.send(group.pgn, data, destination)
        else:
            yield tick / TICKS_PER_S, _CHANNEL, self._ids[group.pgn], data


def _schedule(groups: list[ParameterGroup]) -> list[list[ParameterGroup]]:
    """The groups that are due at each tick of the cycle."""
    slots: list[list[ParameterGroup]] = [[] for _ in range(_CYCLE_TICKS)]
    for group in groups:
        if group.period_s is not None:
            first = _EC1_DELAY_TICKS if group.pgn == EC1 else 0
            for slot in slots[first :: to_ticks(group.period_s)]:
                slot.append(group)
    return slots
