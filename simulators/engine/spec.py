"""What kind of engine is simulated."""

import math
from dataclasses import dataclass

from cleanhours.core.errors import UserError

KW_PER_HP = 0.7457
KW_PER_NM_RPM = 2 * math.pi / 60 / 1000
# Reference torque lies above rated torque, to leave room for friction and torque rise.
REFERENCE_PER_RATED_TORQUE = 1.35

_RANGES = {
    "address": (0, 127),  # These may transmit straight after their claim (J1939-81).
    "rated_hp": (5, 5000),
    "rated_rpm": (1400, 4000),
    "idle_rpm": (500, 950),
    "coolant_c": (-40, 110),
    "hour_meter_h": (0, 1_000_000),
    "soot_pct": (0, 250),
    "total_fuel_l": (0, 1_000_000_000),
}
_MAX_TEXT_LENGTH = 200


@dataclass(frozen=True)
class EngineSpec:
    """An engine, and its meters when the simulation starts. Raises UserError for an impossible one."""

    address: int = 0
    rated_hp: float = 200.0
    rated_rpm: float = 2200.0
    idle_rpm: float = 800.0
    hour_meter_h: float = 1250.0
    total_fuel_l: float = 21000.0
    soot_pct: float = 30.0
    vin: str = "SIMULATED00000001"
    make: str = "SIMUL"
    model: str = "D200"
    serial: str = "000001"
    has_dpf: bool = True
    has_scr: bool = False
    meters_on_request: bool = False
    coolant_c: float = 20.0  # A cold start.

    def __post_init__(self) -> None:
        for name, (lowest, highest) in _RANGES.items():
            value = getattr(self, name)
            if not lowest <= value <= highest:
                raise UserError(f"The engine's {name} cannot be {value}. Give {lowest} to {highest}.")
        for name in ("vin", "make", "model", "serial"):
            text = getattr(self, name)
            if not text.isascii() or "*" in text or len(text) > _MAX_TEXT_LENGTH:
                raise UserError(
                    f"J1939 cannot carry the {name} {text!r}. "
                    f"Give up to {_MAX_TEXT_LENGTH} ASCII characters, without '*'."
                )

    @property
    def rated_kw(self) -> float:
        return self.rated_hp * KW_PER_HP

    @property
    def reference_torque_nm(self) -> int:
        """SPN 544, of which the torque signals are a share."""
        return round(REFERENCE_PER_RATED_TORQUE * self.rated_kw / (self.rated_rpm * KW_PER_NM_RPM))
