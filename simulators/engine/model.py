"""Speed, torque, fuel, heat and soot. The figures are plausible, not those of a real engine."""

import math
import random

from simulators.engine.phases import Activity, Phase
from simulators.engine.spec import KW_PER_NM_RPM, REFERENCE_PER_RATED_TORQUE, EngineSpec
from simulators.engine.ticks import SECONDS_PER_HOUR
from simulators.engine.truth import FUEL_RATE_STEPS_PER_L_PER_H, RUNNING_RPM, WORKING_RPM

STEP_S = 0.1
SPEED_STEPS_PER_RPM = 8  # SPN 190

_CRANK_RAMP_RPM = (60, 130, 180, 200, 210, 260, 340, 420, 460, 490)  # One for each step.
_RUN_DOWN_RPM_PER_STEP = 130
_THROTTLE_BACK_S = 1.5
_MARGIN_RPM = 10  # Keeps idle and work clear of the speed that divides them.
_MEAN_TASK_S = 20
_PUMP_RPM, _PUMP_LOAD = 900, 0.6

_FUEL_KG_PER_KWH = 0.22
_DIESEL_KG_PER_L = 0.84
_IDLE_FUEL_L_PER_H_PER_RATED_KW = 0.015

_AMBIENT_C = 20.0
_THERMOSTAT_C = 85.0
_REGENERATION_C = 600.0
_COOLANT_LAG_S = 300
_EXHAUST_LAG_S = 30
_SOOT_PCT_PER_FULL_LOAD_H = 14
_SOOT_BURNT_PCT_PER_H = 180
_DEF_PCT_PER_FULL_LOAD_H = 3
_DEF_REFILL_BELOW_PCT = 15


class EngineModel:
    """The engine's state. Speed, torque and fuel rate are kept at the resolution of their signals."""

    def __init__(self, spec: EngineSpec, seed: int) -> None:
        self._spec = spec
        self._rng = random.Random(seed)
        self._kw_per_pct_rpm = spec.reference_torque_nm / 100 * KW_PER_NM_RPM
        self._idle_fuel_l_per_h_per_rpm = _IDLE_FUEL_L_PER_H_PER_RATED_KW * spec.rated_kw / spec.idle_rpm
        self.friction_torque_pct = 0
        self.coolant_c = spec.coolant_c
        self.dpf_inlet_c = self.dpf_outlet_c = _AMBIENT_C
        self.soot_pct = spec.soot_pct
        self.ash_pct = 12.0
        self.since_regeneration_s = 0.0
        self.def_level_pct = 80.0
        self._choose_task()
        self.switch_off(0)

    def switch_off(self, duration_s: float) -> None:
        """Stop at once, and cool for `duration_s`."""
        self.speed_rpm = self.load = self.power_share = 0.0
        self.brake_torque_pct = self.fuel_rate_steps = self._steps_cranked = 0
        self.regenerating = False
        heat_left = math.exp(-duration_s / SECONDS_PER_HOUR)
        self.coolant_c = _AMBIENT_C + (self.coolant_c - _AMBIENT_C) * heat_left
        self.dpf_inlet_c = _AMBIENT_C + (self.dpf_inlet_c - _AMBIENT_C) * heat_left
        self.dpf_outlet_c = _AMBIENT_C + (self.dpf_outlet_c - _AMBIENT_C) * heat_left

    @property
    def running(self) -> bool:
        return self.speed_rpm >= RUNNING_RPM

    @property
    def actual_torque_pct(self) -> int:
        """SPN 513. Never below friction while the engine turns, so brake work is never negative."""
        return self.brake_torque_pct + self.friction_torque_pct if self.speed_rpm else 0

    @property
    def dpf_pressure_kpa(self) -> float:
        flow_share = 0.3 * self.speed_rpm / self._spec.rated_rpm + 0.7 * self.power_share
        return flow_share * (5 + 0.08 * self.soot_pct)

    @property
    def nox_inlet_ppm(self) -> float:
        return 150 + 750 * self.load if self.running else 0.0

    def step(self, phase: Phase, left_s: float) -> None:
        """Advance speed, torque and fuel by STEP_S, with `left_s` of the phase to go."""
        speed_rpm, self.load = self._next_speed_and_load(phase.activity, left_s)
        self.speed_rpm = round(speed_rpm * SPEED_STEPS_PER_RPM) / SPEED_STEPS_PER_RPM
        self.brake_torque_pct = round(100 * self.load / REFERENCE_PER_RATED_TORQUE)
        brake_kw = self.brake_torque_pct * self.speed_rpm * self._kw_per_pct_rpm
        self.power_share = brake_kw / self._spec.rated_kw
        fuel_l_per_h = brake_kw * _FUEL_KG_PER_KWH / _DIESEL_KG_PER_L
        if phase.activity is not Activity.KEY_ON:
            fuel_l_per_h += self._idle_fuel_l_per_h_per_rpm * self.speed_rpm
        self.fuel_rate_steps = round(fuel_l_per_h * FUEL_RATE_STEPS_PER_L_PER_H)
        self.regenerating = phase.regenerating and self.running

    def step_slow(self, elapsed_s: float) -> None:
        """Advance friction, temperatures, soot and DEF."""
        self.friction_torque_pct = round(7 + 7 * self.speed_rpm / self._spec.rated_rpm)
        coolant_c = exhaust_c = _AMBIENT_C
        if self.running:
            coolant_c = _THERMOSTAT_C + 8 * self.power_share
            exhaust_c = _REGENERATION_C if self.regenerating else 160 + 320 * self.load
            self.since_regeneration_s += elapsed_s
        self.coolant_c += (coolant_c - self.coolant_c) * elapsed_s / _COOLANT_LAG_S
        self.dpf_inlet_c += (exhaust_c - self.dpf_inlet_c) * elapsed_s / _EXHAUST_LAG_S
        self.dpf_outlet_c += (self.dpf_inlet_c - self.dpf_outlet_c) * elapsed_s / _EXHAUST_LAG_S

        elapsed_h = elapsed_s / SECONDS_PER_HOUR
        if self.regenerating:
            self.soot_pct = max(0.0, self.soot_pct - _SOOT_BURNT_PCT_PER_H * elapsed_h)
            self.since_regeneration_s = 0.0
        else:
            self.soot_pct += _SOOT_PCT_PER_FULL_LOAD_H * self.power_share * elapsed_h
        self.def_level_pct -= _DEF_PCT_PER_FULL_LOAD_H * self.power_share * elapsed_h
        if self.def_level_pct < _DEF_REFILL_BELOW_PCT:
            self.def_level_pct = 100.0

    def _next_speed_and_load(self, activity: Activity, left_s: float) -> tuple[float, float]:
        if activity is Activity.KEY_ON:
            self._steps_cranked = 0
            return max(0.0, self.speed_rpm - _RUN_DOWN_RPM_PER_STEP), 0.0
        if self._steps_cranked < len(_CRANK_RAMP_RPM):
            self._steps_cranked += 1
            return _CRANK_RAMP_RPM[self._steps_cranked - 1], 0.0
        jitter = self._rng.random() - 0.5
        if activity is Activity.IDLE:
            speed_rpm = self.speed_rpm + 0.3 * (self._spec.idle_rpm - self.speed_rpm) + 8 * jitter
            return min(speed_rpm, WORKING_RPM - _MARGIN_RPM), 0.0
        if activity is Activity.PUMP:
            speed_rpm = self.speed_rpm + 0.3 * (_PUMP_RPM - self.speed_rpm) + 8 * jitter
            return min(speed_rpm, WORKING_RPM - _MARGIN_RPM), _PUMP_LOAD - 0.08 * jitter
        if self._rng.random() < STEP_S / _MEAN_TASK_S:
            self._choose_task()
        # Throttling back before the phase ends lets an idle phase begin under 1000 rpm with no jump.
        wanted_rpm, wanted_load = self._task if left_s > _THROTTLE_BACK_S else (WORKING_RPM, 0.0)
        speed_rpm = self.speed_rpm + 0.2 * (wanted_rpm - self.speed_rpm) + 16 * jitter
        load = self.load + 0.2 * (wanted_load - self.load) - 0.04 * jitter
        return max(speed_rpm, WORKING_RPM + _MARGIN_RPM), min(1.0, max(0.0, load))

    def _choose_task(self) -> None:
        self._task = (self._spec.rated_rpm * self._rng.uniform(0.75, 0.98), self._rng.uniform(0.35, 0.9))
