"""The signals that we read (J1939-71 and J1939-DA). A new signal is a new row."""

from dataclasses import dataclass

ENGINE_SPEED = "engine_speed_rpm"
TORQUE = "torque_pct"
LOAD = "load_at_speed_pct"
FRICTION_TORQUE = "friction_torque_pct"
REFERENCE_TORQUE = "reference_torque_nm"
FUEL_RATE = "fuel_rate_l_per_h"
HOUR_METER = "hour_meter_h"
TOTAL_FUEL = "total_fuel_l"
TOTAL_FUEL_FINE = "total_fuel_fine_l"
NOX_IN = "nox_in_ppm"
NOX_OUT = "nox_out_ppm"
EXHAUST_FLOW = "exhaust_flow_kg_per_h"
DPF_PRESSURE = "dpf_pressure_kpa"
COOLANT = "coolant_temperature_c"
REGENERATING = "dpf_regenerating"

SILENCE_MS = 10_000  # A value older than this is unknown, never zero.


@dataclass(frozen=True, slots=True)
class Signal:
    """Value = raw x scale + offset. Bits count from 0, low byte first."""

    name: str
    spn: int | None
    pgn: int
    start_bit: int
    bits: int
    scale: float = 1.0
    offset: float = 0.0
    highest_raw: int | None = None  # Where the SPN departs from the general rule below.

    @property
    def highest_valid_raw(self) -> int:
        """Above this, a raw value means 'special', 'error' or 'not available'."""
        if self.highest_raw is not None:
            return self.highest_raw
        if self.bits == 1:
            return 1
        if self.bits < 8:
            return (1 << self.bits) - 3
        return (0xFB << (self.bits - 8)) - 1

    def raw(self, source: int, data: bytes) -> int | None:
        """None if this message does not carry the signal."""
        if len(data) * 8 < self.start_bit + self.bits:
            return None
        return (int.from_bytes(data, "little") >> self.start_bit) & ((1 << self.bits) - 1)

    def value(self, raw: int) -> float | None:
        return raw * self.scale + self.offset if raw <= self.highest_valid_raw else None


# A NOx sensor that is not yet warm can sit at the very top of its range.
_NOX_HIGHEST_RAW = 0xFAFE
# 1500 L/h would feed about 6 MW. More than that is a sender stuck near the top of its range.
_FUEL_RATE_HIGHEST_RAW = 30_000

SIGNALS = (
    # Speed comes before torque: it names the engine, and ends the step that the last torque held for.
    Signal(ENGINE_SPEED, 190, 61444, 24, 16, 0.125),
    Signal(TORQUE, 513, 61444, 16, 8, 1, -125),
    Signal(LOAD, 92, 61443, 16, 8),
    Signal(FRICTION_TORQUE, 514, 65247, 0, 8, 1, -125),
    Signal(EXHAUST_FLOW, 3236, 65247, 40, 16, 0.2),
    Signal(REFERENCE_TORQUE, 544, 65251, 152, 16),
    Signal(HOUR_METER, 247, 65253, 0, 32, 0.05),
    Signal(TOTAL_FUEL, 250, 65257, 32, 32, 0.5),
    Signal(TOTAL_FUEL_FINE, 5054, 64777, 32, 32, 0.001),
    Signal(FUEL_RATE, 183, 65266, 0, 16, 0.05, highest_raw=_FUEL_RATE_HIGHEST_RAW),
    Signal("total_idle_fuel_l", 236, 65244, 0, 32, 0.5),
    Signal("total_idle_h", 235, 65244, 32, 32, 0.05),
    Signal(COOLANT, 110, 65262, 0, 8, 1, -40),
    Signal("dpf_lamp", 3697, 64892, 0, 3),
    Signal(REGENERATING, 3700, 64892, 10, 2, highest_raw=2),
    Signal("dpf_regeneration_need", 3701, 64892, 12, 3),
    Signal("dpf_regeneration_inhibited", 3702, 64892, 16, 2),
    Signal("dpf_inhibit_switch", 3703, 64892, 18, 2),
    Signal("hot_exhaust_lamp", 3698, 64892, 50, 3),
    Signal("dpf_soot_pct", 3719, 64891, 0, 8),
    Signal("dpf_ash_pct", 3720, 64891, 8, 8),
    Signal("dpf_since_regeneration_s", 3721, 64891, 16, 32),
    Signal(DPF_PRESSURE, 3251, 64946, 32, 16, 0.1),
    Signal("dpf_inlet_temperature_c", 3242, 64948, 16, 16, 0.03125, -273),
    Signal("dpf_outlet_temperature_c", 3246, 64947, 16, 16, 0.03125, -273),
    Signal("def_level_pct", 1761, 65110, 0, 8, 0.4),
    Signal(NOX_IN, 3216, 61454, 0, 16, 0.05, -200, _NOX_HIGHEST_RAW),
    Signal(NOX_OUT, 3226, 61455, 0, 16, 0.05, -200, _NOX_HIGHEST_RAW),
)

# Decoded only when the owner asks for it.
POSITION_SIGNALS = (
    Signal("latitude_deg", 584, 65267, 0, 32, 1e-7, -210),
    Signal("longitude_deg", 585, 65267, 32, 32, 1e-7, -210),
)
