"""Adds up what the engine has put on the wire."""

from dataclasses import dataclass

from simulators.engine.spec import KW_PER_NM_RPM, EngineSpec
from simulators.engine.ticks import TICKS_PER_HOUR, TICKS_PER_S

RUNNING_RPM = 400
WORKING_RPM = 1000
WARM_C = 60
LEAST_SPELL_S = 60
HOUR_METER_STEPS_PER_H = 20  # SPN 247
TOTAL_FUEL_STEPS_PER_L = 2  # SPN 250
FUEL_RATE_STEPS_PER_L_PER_H = 20  # SPN 183

# Fuel is counted in drops, one step of fuel rate for one tick, so that the sum is exact.
_DROPS_PER_L = FUEL_RATE_STEPS_PER_L_PER_H * TICKS_PER_HOUR


@dataclass(frozen=True)
class TrueSpell:
    """Idling with no break at all."""

    start_s: float
    length_s: float
    fuel_l: float
    cold_engine: bool
    regeneration: bool


@dataclass(frozen=True)
class GroundTruth:
    """What a correct decoder finds in the frames so far."""

    running_s: float  # At 400 rpm or more.
    idle_s: float  # Running under 1000 rpm, and driving nothing.
    fuel_l: float
    work_kwh: float  # Brake work: (SPN 513 - SPN 514) x SPN 544 x speed.
    hour_meter_h: float  # As the meter reads now: cut down to a step of 0.05 h.
    total_fuel_l: float  # As the meter reads now: cut down to a step of 0.5 L.
    idle_fuel_l: float = 0.0
    idle_spells: tuple[TrueSpell, ...] = ()  # Of a minute or more.


class TruthAccumulator:
    """Holds each value until the next frame of its kind, and counts it only when that frame comes."""

    def __init__(self, spec: EngineSpec) -> None:
        self._reference_torque_nm = spec.reference_torque_nm
        self._ticks_at_start = round(spec.hour_meter_h * TICKS_PER_HOUR)
        self._drops_at_start = round(spec.total_fuel_l * _DROPS_PER_L)
        self._running_ticks = self._idle_ticks = self._drops = 0
        self._work_pct_rpm_ticks = 0.0
        self._speed_tick = self._fuel_tick = self._idle_drops = 0
        self._spell_ticks = self._spell_drops = 0
        self._is_cold = self._is_regenerating = self._was_cold = self._was_regenerating = False
        self._spells: tuple[TrueSpell, ...] = ()
        self.drop_held_values()

    def drop_held_values(self) -> None:
        """Nothing is held across a silence."""
        self._end_spell()
        self._speed_rpm = 0.0
        self._brake_torque_pct = 0
        self._fuel_rate_steps = 0

    def speed_sent(self, tick: int, speed_rpm: float, brake_torque_pct: int) -> None:
        held_ticks = tick - self._speed_tick
        if self._speed_rpm >= RUNNING_RPM:
            self._running_ticks += held_ticks
        if RUNNING_RPM <= self._speed_rpm < WORKING_RPM and not self._brake_torque_pct:
            self._idle(held_ticks)
        elif self._spell_ticks:
            self._end_spell()
        self._work_pct_rpm_ticks += self._brake_torque_pct * self._speed_rpm * held_ticks
        self._speed_tick, self._speed_rpm, self._brake_torque_pct = tick, speed_rpm, brake_torque_pct

    def state_sent(self, coolant_c: float, is_regenerating: bool) -> None:
        self._is_cold, self._is_regenerating = round(coolant_c) < WARM_C, is_regenerating

    def _idle(self, ticks: int) -> None:
        self._idle_ticks += ticks
        self._spell_ticks += ticks
        self._idle_drops += self._fuel_rate_steps * ticks
        self._spell_drops += self._fuel_rate_steps * ticks
        self._was_cold |= self._is_cold
        self._was_regenerating |= self._is_regenerating

    def _end_spell(self) -> None:
        self._spells += self._open_spell()
        self._spell_ticks = self._spell_drops = 0
        self._was_cold = self._was_regenerating = False

    def _open_spell(self) -> tuple[TrueSpell, ...]:
        start_s, length_s = (
            (self._speed_tick - self._spell_ticks) / TICKS_PER_S,
            self._spell_ticks / TICKS_PER_S,
        )
        spell = TrueSpell(
            start_s, length_s, self._spell_drops / _DROPS_PER_L, self._was_cold, self._was_regenerating
        )
        return (spell,) if length_s >= LEAST_SPELL_S else ()

    def fuel_rate_sent(self, tick: int, fuel_rate_steps: int) -> None:
        self._drops += self._fuel_rate_steps * (tick - self._fuel_tick)
        self._fuel_tick, self._fuel_rate_steps = tick, fuel_rate_steps

    @property
    def hour_meter_steps(self) -> int:
        return (self._ticks_at_start + self._running_ticks) * HOUR_METER_STEPS_PER_H // TICKS_PER_HOUR

    @property
    def trip_fuel_steps(self) -> int:
        return self._drops * TOTAL_FUEL_STEPS_PER_L // _DROPS_PER_L

    @property
    def total_fuel_steps(self) -> int:
        return (self._drops_at_start + self._drops) * TOTAL_FUEL_STEPS_PER_L // _DROPS_PER_L

    @property
    def truth(self) -> GroundTruth:
        work_nm_rpm_h = self._work_pct_rpm_ticks / 100 * self._reference_torque_nm / TICKS_PER_HOUR
        return GroundTruth(
            running_s=self._running_ticks / TICKS_PER_S,
            idle_s=self._idle_ticks / TICKS_PER_S,
            fuel_l=self._drops / _DROPS_PER_L,
            work_kwh=work_nm_rpm_h * KW_PER_NM_RPM,
            hour_meter_h=self.hour_meter_steps / HOUR_METER_STEPS_PER_H,
            total_fuel_l=self.total_fuel_steps / TOTAL_FUEL_STEPS_PER_L,
            idle_fuel_l=self._idle_drops / _DROPS_PER_L,
            idle_spells=self._spells + self._open_spell(),
        )
