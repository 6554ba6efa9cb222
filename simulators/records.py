"""Records as a gateway makes them on an engine with a DPF and SCR, without the cost of simulating its bus.

Each value has the resolution of its signal and noise of its own. Times jitter as they do on a live bus.
"""

import random
from collections.abc import Iterator
from itertools import count
from typing import Any

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.record import Record, RecordId

_IDLE_RPM = 800
_VIN = "1SIMULATED0000001"


class RecordMaker:
    """One machine, whose engine always runs. Its meters go on from one run to the next."""

    def __init__(self, seed: int) -> None:
        self._rng = rng = random.Random(seed)
        self._previous: RecordId | None = None
        self._hours_h, self._fuel_l = rng.uniform(500, 9000), rng.uniform(9000, 150_000)
        self._soot_pct, self._def_pct, self._since_regeneration_s = rng.uniform(10, 60), 80.0, 0.0
        self._inlet_c = self._outlet_c = 200.0
        self._is_idling = False

    def run(
        self, run: str, boot: str, start_unix_ms: int, length_ms: int = 60_000, jitter_ms: int = 20
    ) -> Iterator[Record]:
        """The records of one start of the agent, without end. Each lasts up to `jitter_ms` too long."""
        rng = self._rng
        start_ms, clock_error_ms = rng.randrange(20_000, 40_000), rng.randrange(-300, 300)
        anchor_ms = start_unix_ms - start_ms
        for seq in count():
            record = Record(
                **self._work(duration_ms=length_ms + rng.randint(0, jitter_ms)),
                start_ms=start_ms,
                run=run,
                seq=seq,
                boot=boot,
                previous=None if seq else self._previous,
                identity={} if seq else {"vin": _VIN},
                clock_ms=anchor_ms + start_ms + clock_error_ms + rng.randrange(2),
                anchor_ms=anchor_ms,
            )
            self._previous = record.id
            start_ms += record.duration_ms
            yield record

    def _work(self, duration_ms: int) -> dict[str, Any]:
        """The fields of a measurement, less its start."""
        rng, hours_h = self._rng, duration_ms / MS_PER_HOUR
        was_idling, self._is_idling = self._is_idling, rng.random() < (0.7 if self._is_idling else 0.08)
        idle_ms = duration_ms * was_idling if was_idling == self._is_idling else rng.randrange(duration_ms)
        work_share = 1 - idle_ms / duration_ms
        mean_load = work_share * rng.uniform(0.4, 0.85)
        rpm = _IDLE_RPM + work_share * rng.uniform(850, 1300) + rng.gauss(0, 2)
        fuel_l_per_h = 1.8 + 34 * mean_load * rng.gauss(1, 0.03) + rng.gauss(0, 0.05)
        self._hours_h += hours_h
        self._fuel_l += fuel_l_per_h * hours_h
        self._age(mean_load, hours_h)
        return {
            "duration_ms": duration_ms,
            "engine": "running",
            "running_ms": duration_ms,
            "idle_ms": idle_ms,
            "fuel_l": round(fuel_l_per_h * hours_h, 6),
            "work_kwh": round(125 * mean_load * hours_h, 5),
            "hour_meter": [(self._last_heard_ms(duration_ms), round(self._hours_h // 0.05 * 0.05, 2), 0)],
            "total_fuel": [(self._last_heard_ms(duration_ms), self._fuel_l // 0.5 * 0.5, 0)],
            "faults": (),
            "values": self._values(rpm, fuel_l_per_h),
        }

    def _last_heard_ms(self, duration_ms: int) -> int:
        return duration_ms - self._rng.randrange(min(1000, duration_ms))

    def _age(self, load: float, hours_h: float) -> None:
        self._inlet_c += 0.85 * (160 + 320 * load - self._inlet_c) + self._rng.gauss(0, 8)
        self._outlet_c += 0.6 * (self._inlet_c - self._outlet_c) + self._rng.gauss(0, 4)
        self._soot_pct += 14 * load * hours_h
        self._since_regeneration_s += hours_h * 3600
        if self._soot_pct > 80:
            self._soot_pct, self._since_regeneration_s = 15, 0
        self._def_pct = self._def_pct - 3 * load * hours_h if self._def_pct > 15 else 100

    def _values(self, rpm: float, fuel_l_per_h: float) -> dict[str, float]:
        rng = self._rng
        load = 0 if self._is_idling else rng.uniform(0.35, 0.9)
        nox_in_ppm = (150 + 750 * load) * rng.gauss(1, 0.04)
        return {
            "engine_speed_rpm": round(rpm),
            "torque_pct": round(10 + 80 * load + rng.gauss(0, 1)),
            "load_at_speed_pct": round(abs(100 * load + rng.gauss(0, 2))),
            "fuel_rate_l_per_h": round(fuel_l_per_h, 2),
            "nox_in_ppm": _in_steps(nox_in_ppm, 0.05),
            "nox_out_ppm": _in_steps(nox_in_ppm * rng.uniform(0.06, 0.14), 0.05),
            "friction_torque_pct": round(7 + rpm / 300 + rng.gauss(0, 0.5)),
            "coolant_temperature_c": round(85 + 6 * load + rng.gauss(0, 0.7)),
            "dpf_lamp": 0,
            "dpf_regenerating": 0,
            "dpf_regeneration_need": int(self._soot_pct > 75),
            "dpf_regeneration_inhibited": 0,
            "dpf_inhibit_switch": 0,
            "hot_exhaust_lamp": 0,
            "dpf_soot_pct": round(self._soot_pct),
            "dpf_ash_pct": 12,
            "dpf_since_regeneration_s": round(self._since_regeneration_s),
            "dpf_pressure_kpa": _in_steps(0.8 + load * (4 + 0.08 * self._soot_pct) + rng.random() / 4, 0.1),
            "dpf_inlet_temperature_c": _in_steps(self._inlet_c, 0.03125),
            "dpf_outlet_temperature_c": _in_steps(self._outlet_c, 0.03125),
            "def_level_pct": _in_steps(self._def_pct, 0.4),
            "reference_torque_nm": 874,
            "nox_conversion_pct": round(rng.gauss(90, 1.2), 2),
        }


def _in_steps(value: float, step: float) -> float:
    return round(round(value / step) * step, 2)
