"""The last value of each signal, and what it adds to a tally for the time that it held.

Times are whole milliseconds, kept as floats: Python sums those exactly, and faster than large integers.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import inf

from edge_agent.j1939.signals import (
    COOLANT,
    ENGINE_SPEED,
    EXHAUST_FLOW,
    FRICTION_TORQUE,
    FUEL_RATE,
    LOAD,
    NOX_IN,
    NOX_OUT,
    REGENERATING,
    SILENCE_MS,
    TORQUE,
)
from edge_agent.metering.accumulator import Accumulator
from edge_agent.metering.idling import IDLE, NOT_IDLE, IdleRule, Idling, SpellTracker

RUNNING_RPM = 400
NEVER_MS = -inf
HOLD_MS = float(SILENCE_MS)
BOOKED = (ENGINE_SPEED, FUEL_RATE, TORQUE, FRICTION_TORQUE, NOX_IN, NOX_OUT, EXHAUST_FLOW)
JUDGED = (LOAD, COOLANT, REGENERATING)  # Not summed, but they say whether and why the engine idles.
_IN_PROGRESS = 1  # Of SPN 3700.


@dataclass(slots=True)
class HeldValue:
    value: float = 0.0
    at_ms: float = NEVER_MS


class HeldValues:
    """A signal keeps its one `HeldValue` for good, so a caller may keep it too and save the lookup."""

    def __init__(self, idle_rpm: float, idle_rule: IdleRule | None = None) -> None:
        of = self.of = defaultdict[str, HeldValue](HeldValue)
        self.speed, self.fuel_rate = of[ENGINE_SPEED], of[FUEL_RATE]
        self.torque, self.friction = of[TORQUE], of[FRICTION_TORQUE]
        self._nox_in, self.nox_out, self._exhaust_flow = of[NOX_IN], of[NOX_OUT], of[EXHAUST_FLOW]
        self._booked = [of[name] for name in BOOKED + JUDGED]
        self._load, self._coolant, self._regenerating = (of[name] for name in JUDGED)
        self.idle_rpm, self.idle_rule = float(idle_rpm), idle_rule or IdleRule()
        self.spells = SpellTracker(self.idle_rule.break_s)
        self._is_idle = False
        # Running time since the last fuel rate. It has no fuel unless another rate comes in time.
        self._awaiting_fuel_ms = self._idle_awaiting_fuel_ms = 0.0

    @property
    def last(self) -> dict[str, tuple[float, int]]:
        """A copy, by name: (value, when)."""
        return {name: (one.value, int(one.at_ms)) for name, one in self.of.items() if one.at_ms != NEVER_MS}

    def clear(self) -> None:
        for held in self.of.values():
            held.at_ms = NEVER_MS
        self._awaiting_fuel_ms = 0.0
        self.forget_idling()

    def forget_idling(self) -> None:
        self._idle_awaiting_fuel_ms = 0.0
        self.spells.clear()

    def lose_speed(self) -> None:
        if self.speed.at_ms != NEVER_MS:
            self.spells.change(self.speed.at_ms, NOT_IDLE)
        self.speed.at_ms = NEVER_MS

    def fresh(self, name: str, now_ms: float) -> float | None:
        held = self.of[name]
        return held.value if now_ms - held.at_ms <= HOLD_MS else None

    def all_fresh_until_ms(self, now_ms: float) -> float:
        """Of the booked and judged values that are fresh now."""
        stale_ms, oldest_ms = now_ms - HOLD_MS, now_ms
        for held in self._booked:
            if stale_ms <= held.at_ms < oldest_ms:
                oldest_ms = held.at_ms
        return oldest_ms + HOLD_MS

    def idling(self, now_ms: float) -> Idling:
        """Of the time since the last speed. A load that the bus does not give is no load."""
        if not RUNNING_RPM <= self.speed.value < self.idle_rpm:
            return NOT_IDLE
        stale_ms, rule = now_ms - HOLD_MS, self.idle_rule
        for held in (self._load, self.torque):
            if held.at_ms >= stale_ms and held.value >= rule.load_pct:
                return NOT_IDLE
        is_cold = self._coolant.at_ms >= stale_ms and self._coolant.value < rule.cold_c
        is_regenerating = self._regenerating.at_ms >= stale_ms and self._regenerating.value == _IN_PROGRESS
        return IDLE[is_cold][is_regenerating]

    def book_engine_time(self, tally: Accumulator, now_ms: float) -> None:
        if self.speed.at_ms == NEVER_MS:
            return
        rpm, step_ms = self.speed.value, now_ms - self.speed.at_ms
        if (idling := self.idling(now_ms)) is not self.spells.state:
            self.spells.change(self.speed.at_ms, idling)
            self._is_idle = idling.is_idle
        tally.rpm_ms += rpm * step_ms
        self.book_span(tally, now_ms, step_ms, rpm >= RUNNING_RPM)
        if rpm < RUNNING_RPM:
            return
        if (torque_pct := self.fresh(TORQUE, now_ms)) is not None:
            # SPN 513 includes the engine's own friction; emission factors are per unit of brake work.
            brake_pct = max(0.0, torque_pct - max(0.0, self.fresh(FRICTION_TORQUE, now_ms) or 0.0))
            tally.torque_pct_rpm_ms += brake_pct * rpm * step_ms
        self.book_nox(tally, now_ms, step_ms)

    def book_span(self, tally: Accumulator, now_ms: float, span_ms: float, is_running: bool) -> None:
        """The part of engine time that stays the same from frame to frame: what is known, and idling."""
        if not is_running:
            tally.stopped_ms += span_ms
            return
        tally.running_ms += span_ms
        self._awaiting_fuel_ms += span_ms
        if self._is_idle:
            tally.idle_ms += span_ms
            self._idle_awaiting_fuel_ms += span_ms
        if now_ms - self.fuel_rate.at_ms > HOLD_MS:
            tally.no_fuel_rate_ms += self._awaiting_fuel_ms
            self._awaiting_fuel_ms = self._idle_awaiting_fuel_ms = 0.0
        if now_ms - self.torque.at_ms > HOLD_MS:
            tally.no_work_ms += span_ms

    def book_nox(self, tally: Accumulator, now_ms: float, step_ms: float) -> None:
        nox_in, nox_out, flow = self._nox_in, self.nox_out, self._exhaust_flow
        stale_ms = now_ms - HOLD_MS
        if nox_out.at_ms >= stale_ms and nox_in.at_ms >= stale_ms and nox_in.value > 0.0:
            weight = (flow.value if flow.at_ms >= stale_ms and flow.value else 1.0) * step_ms
            tally.nox_in += nox_in.value * weight
            if nox_out.value > 0.0:
                tally.nox_out += nox_out.value * weight

    def book_fuel(self, tally: Accumulator, now_ms: float) -> None:
        step_ms = now_ms - self.fuel_rate.at_ms
        if step_ms > HOLD_MS:
            tally.no_fuel_rate_ms += self._awaiting_fuel_ms
        else:
            tally.fuel_ms += step_ms
            tally.fuel_l_per_h_ms += self.fuel_rate.value * step_ms
            if idle_ms := self._idle_awaiting_fuel_ms:
                burned = self.fuel_rate.value * idle_ms
                tally.idle_fuel_l_per_h_ms = (tally.idle_fuel_l_per_h_ms or 0.0) + burned
                self.spells.add_fuel(idle_ms, burned)
        self._awaiting_fuel_ms = self._idle_awaiting_fuel_ms = 0.0
