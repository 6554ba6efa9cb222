"""Cuts the stream of values into measurements.

A value holds until the next one, and is booked only when that one comes: so a silence counts as
nothing, and no time after the last frame does. While the engine sends its speed, measurements
therefore end on a speed frame.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from cleanhours.protocol.record import EngineState, Measurement, MeterValue
from cleanhours.protocol.spells import LEAST_SPELL_MS, RECORDS_SPELLS
from edge_agent.j1939.decoder import FURTHEST_TIME_S
from edge_agent.j1939.dtc import Dtc
from edge_agent.j1939.identity import FIELDS_OF_IDENTITY
from edge_agent.j1939.signals import (
    DPF_PRESSURE,
    ENGINE_SPEED,
    FUEL_RATE,
    REFERENCE_TORQUE,
    SILENCE_MS,
    TOTAL_FUEL,
    TOTAL_FUEL_FINE,
)
from edge_agent.metering.accumulator import METERS, Accumulator
from edge_agent.metering.active_faults import DtcLists, most_telling
from edge_agent.metering.back_pressure import BackPressureWatch
from edge_agent.metering.held import NEVER_MS, RUNNING_RPM, HeldValues
from edge_agent.metering.idling import IdleRule

# Speed bounces across the threshold at start and stop, and each controller needs a second to
# list its faults. So nothing but silence closes a record younger than this.
MIN_RECORD_MS = 2_000
_REORDER_MS = 1_000  # Loggers swap neighbouring frames. A longer step back is a new beginning.
_FURTHEST_MS = FURTHEST_TIME_S * 1000
_RUNNING = EngineState.RUNNING

# What lies ahead: (the open tally, now_ms, until_s, due_ms, whether the engine runs). Before `until_s`,
# time alone changes nothing. Before `due_ms`, nor does a speed that leaves running and idling
# as they are.
Calm = tuple[Accumulator, float, float, float, bool]


@dataclass(frozen=True)
class RecorderSettings:
    record_s: float = 60
    heartbeat_s: float = 3600
    idle_rpm: float = 1000
    idle: IdleRule = field(default=IdleRule(), kw_only=True)


class Recorder:
    """A j1939.decoder.Listener. Calls `emit` with each measurement as it closes."""

    def __init__(
        self,
        emit: Callable[[Measurement], object],
        settings: RecorderSettings | None = None,
        watch: BackPressureWatch | None = None,
    ) -> None:
        self._settings = settings or RecorderSettings()
        self.engine = EngineState.UNKNOWN
        self.identity: dict[str, str] = {}
        self.heard_dm1 = False  # A fault from the back-pressure rule counts as one.
        self.steps_back = 0
        self._emit = emit
        self._watch = watch
        self._record_ms = round(self._settings.record_s * 1000)
        self._heartbeat_ms = round(self._settings.heartbeat_s * 1000)
        self._shorter_length_ms = min(self._record_ms, self._heartbeat_ms)
        self.tally = Accumulator(-_FURTHEST_MS, self.engine, frozenset())
        self._started = self._close_wanted = False
        self._now_ms = self._last_heard_ms = 0
        self.held = HeldValues(self._settings.idle_rpm, self._settings.idle)
        self._said_once = {RECORDS_SPELLS: 1.0}
        self._fault_lists = DtcLists()
        self._lasting: dict[str, float] = {}  # Meters and reference torque: silence does not outdate them.
        self._meters_in_last_record: set[str] = set()

    @property
    def rule_faults(self) -> frozenset[Dtc]:
        return self._watch.raised if self._watch else frozenset()

    @property
    def faults(self) -> frozenset[Dtc]:
        return most_telling(self._fault_lists.active() | self.rule_faults)

    def current_values(self) -> dict[str, float]:
        """The meters, and each other signal that is still being heard."""
        fresh = {name: self.held.fresh(name, self._now_ms) for name in self.held.of if name not in METERS}
        return self._lasting | {name: value for name, value in fresh.items() if value is not None}

    def tick(self, time_ms: int) -> int:
        """Let time pass, with or without a frame. Return the time as the recorder counts it."""
        if (time_ms == self._now_ms and self._started) or abs(time_ms) > _FURTHEST_MS:
            return self._now_ms
        if not self._started or time_ms < self._now_ms - _REORDER_MS:
            self._begin(time_ms)
        elif time_ms > self._now_ms:
            self._now_ms = time_ms
            speed_at_ms = self.held.speed.at_ms
            if speed_at_ms == NEVER_MS:
                self._close_if_due()
            elif time_ms - speed_at_ms > SILENCE_MS:
                self._lose_engine()
                self._close_if_due()
        return self._now_ms

    def close_soon(self) -> None:
        self._close_wanted = True

    def finish(self) -> None:
        """Emit what is open. The next frame is a new beginning."""
        if self._started:
            self._follow_spell()
            has_spell = self.held.spells.cut()
            shortest_ms = 1 if has_spell or self.tally.first_heard_ms is not None else 0
            self._close(max(self._now_ms, self.tally.start_ms + shortest_ms))
        self._started = False

    def advance(self, time_ms: int) -> int:
        now_ms = self.tick(time_ms)
        step_ms = now_ms - self._last_heard_ms
        self._last_heard_ms = now_ms
        if self._fault_lists.of_node and 0 < step_ms <= SILENCE_MS and self._fault_lists.age(step_ms):
            self._faults_changed()
        if self.tally.first_heard_ms is None:
            self.tally.first_heard_ms = now_ms
        return now_ms

    def acts_on(self, name: str) -> bool:
        """Whether `on_value` does more with this signal than to book it and hold it."""
        return name in METERS or name == REFERENCE_TORQUE or bool(self._watch and name == DPF_PRESSURE)

    def is_known_clear(self, node: int) -> bool:
        """Whether `on_faults` would do nothing with an empty list from this node."""
        return self.heard_dm1 and node not in self._fault_lists.of_node

    def calm(self) -> Calm:
        tally, held = self.tally, self.held
        is_running = self.engine is _RUNNING
        now_ms = float(self._now_ms)
        until_ms = held.all_fresh_until_ms(now_ms)
        is_heard = self._started and held.speed.at_ms != NEVER_MS and tally.first_heard_ms is not None
        if not is_heard or until_ms > _FURTHEST_MS:
            until_ms = NEVER_MS
        elif self._fault_lists.of_node:
            until_ms = min(until_ms, self._last_heard_ms + self._fault_lists.life_left_ms())
        if self.engine is not tally.opened_as or self._close_wanted:
            length_ms = 0 if tally.opened_as is EngineState.UNKNOWN else MIN_RECORD_MS
        elif is_running or tally.running_ms or tally.fuel_l_per_h_ms or held.fuel_rate.value:
            length_ms = self._shorter_length_ms
        else:
            length_ms = self._heartbeat_ms
        # A change of idling is booked with the next speed.
        due_ms = float(tally.start_ms + length_ms) if held.idling(now_ms) is held.spells.state else NEVER_MS
        return tally, now_ms, until_ms / 1000, due_ms, is_running

    def on_value(self, name: str, value: float | None, address: int) -> None:
        held, now_ms = self.held, self._now_ms
        if name == ENGINE_SPEED:
            held.book_engine_time(self.tally, now_ms)
        elif name == FUEL_RATE:
            held.book_fuel(self.tally, now_ms)
        elif self._watch and name == DPF_PRESSURE:
            self._judge_pressure(self._watch, value)
        last = held.of[name]
        if value is not None:
            last.value, last.at_ms = value, float(now_ms)
        elif name == ENGINE_SPEED:
            last.at_ms = float(now_ms)
            held.lose_speed()
        else:
            last.at_ms = NEVER_MS
        if name == ENGINE_SPEED:
            self._set_engine(value)
        if value is None:
            return
        if name in METERS:
            self._note_meter(name, MeterValue(now_ms - self.tally.start_ms, value, address))
        else:
            self.tally.values[name] = value
            if name == REFERENCE_TORQUE:
                self._lasting[name] = value

    def on_faults(self, node: int, faults: frozenset[Dtc]) -> None:
        self.heard_dm1 = True
        if self._fault_lists.replace(node, faults):
            self._faults_changed()

    def on_identity(self, texts: dict[str, str]) -> None:
        if not texts.items() <= self.identity.items():
            self.identity |= texts
            self.tally.identity |= texts

    def forget(self, names: Collection[str], is_foreign: Callable[[int], bool]) -> None:
        for name in names:
            self.held.of[name].at_ms = NEVER_MS
            self._lasting.pop(name, None)
            self.tally.forget(name)
            for part in FIELDS_OF_IDENTITY.get(name, ()):
                self.identity.pop(part, None)
                self.tally.identity.pop(part, None)
        if FUEL_RATE in names:
            self.held.spells.forget_fuel()
        if ENGINE_SPEED in names:
            self.held.forget_idling()
            self.engine = self.tally.opened_as = EngineState.UNKNOWN
        if foreign := self._fault_lists.drop(is_foreign):
            self.tally.faults = most_telling(self.tally.faults - foreign | self.faults)

    def _begin(self, time_ms: int) -> None:
        self.steps_back += self._started
        self.finish()
        self._started = True
        if 0 < self.tally.start_ms - time_ms <= _REORDER_MS:
            time_ms = self.tally.start_ms  # Where the last record ended.
        self._now_ms = self._last_heard_ms = time_ms
        self.engine = EngineState.UNKNOWN
        self.held.clear()
        self.tally = Accumulator(time_ms, self.engine, self.faults)
        self.heard_dm1 |= bool(self.rule_faults)

    def _set_engine(self, rpm: float | None) -> None:
        if rpm is None:
            self.engine = EngineState.UNKNOWN
        else:
            self.engine = EngineState.RUNNING if rpm >= RUNNING_RPM else EngineState.STOPPED
        tally = self.tally
        if tally.opened_as is EngineState.UNKNOWN and self._now_ms - tally.start_ms < MIN_RECORD_MS:
            tally.opened_as = self.engine
        if self.held.spells.has_two:  # The second must not grow long enough to need a place in this record.
            left_ms = tally.start_ms + self._record_ms + SILENCE_MS - self._now_ms
            self._close_wanted |= left_ms >= LEAST_SPELL_MS
        self._close_if_due()

    def _follow_spell(self) -> None:
        if self.held.speed.at_ms != NEVER_MS:
            self.held.spells.reach(self.held.speed.at_ms)

    def _lose_engine(self) -> None:
        last_speed_ms = self.held.speed.at_ms
        self.held.lose_speed()
        self.engine = EngineState.UNKNOWN
        self._close(int(last_speed_ms))
        self.tally.opened_as = self.engine

    def _note_meter(self, name: str, meter: MeterValue) -> None:
        # The two fuel counters round differently, so going back to the coarse one would be a step back.
        if name == TOTAL_FUEL and TOTAL_FUEL_FINE in self._lasting:
            return
        self._lasting[name] = meter.value
        # The first value after a gap is kept too: it tells when the unobserved hours had been run by.
        self.tally.note_meter(name, meter, keep_first=name not in self._meters_in_last_record)

    def _judge_pressure(self, watch: BackPressureWatch, pressure_kpa: float | None) -> None:
        before = watch.raised
        watch.observe(self._now_ms, pressure_kpa, self.held.fresh(ENGINE_SPEED, self._now_ms))
        if watch.raised != before:
            self.heard_dm1 = True
            self._faults_changed()

    def _faults_changed(self) -> None:
        end_ms = self._now_ms if self.engine is EngineState.UNKNOWN else int(self.held.speed.at_ms)
        if end_ms - self.tally.start_ms >= MIN_RECORD_MS:
            self._close(end_ms)
            self.tally.first_heard_ms = self._now_ms  # The change is told even if no frame follows.
        faults = self.faults
        self.tally.faults = most_telling(self.tally.faults | faults)
        self._close_wanted |= self.tally.faults != faults

    def _close_if_due(self) -> None:
        tally = self.tally
        age_ms = self._now_ms - tally.start_ms
        if age_ms < MIN_RECORD_MS:
            return
        length_ms = self._record_ms if tally.running_ms or tally.fuel_l_per_h_ms else self._heartbeat_ms
        if age_ms >= length_ms or self._close_wanted or self.engine is not tally.opened_as:
            self._close(self._now_ms)

    def _close(self, end_ms: int) -> None:
        tally = self.tally
        if end_ms <= tally.start_ms:
            return
        heard_ms = 0 if tally.first_heard_ms is None else self._last_heard_ms - tally.first_heard_ms
        faults_known = bool(tally.faults or tally.running_ms or tally.stopped_ms or heard_ms >= MIN_RECORD_MS)
        # A leap in time (a log with a hole, a suspended board) is left uncovered: nothing was seen in it.
        longest_ms = max(self._heartbeat_ms, self._record_ms, SILENCE_MS) + SILENCE_MS
        covered_to_ms = min(end_ms, tally.start_ms + longest_ms)
        self._meters_in_last_record = set(tally.last_meters)
        self._close_wanted = False
        self.tally = Accumulator(end_ms, self.engine, self.faults)
        reference_nm = self._lasting.get(REFERENCE_TORQUE)
        self._follow_spell()
        of_spells, self._said_once = self._said_once | self.held.spells.tell(covered_to_ms), {}
        self._emit(tally.measurement(covered_to_ms, self.engine, reference_nm, faults_known, of_spells))
