"""The sums of the record that is open."""

from dataclasses import dataclass, field
from math import tau

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.measures import IDLE_FUEL
from cleanhours.protocol.record import EngineState, Measurement, MeterValue
from edge_agent.j1939.dtc import Dtc
from edge_agent.j1939.signals import ENGINE_SPEED, FUEL_RATE, HOUR_METER, TOTAL_FUEL, TOTAL_FUEL_FINE

NOX_CONVERSION = "nox_conversion_pct"
METERS = frozenset({HOUR_METER, TOTAL_FUEL, TOTAL_FUEL_FINE})

# percent x N m x rev/min x ms -> kWh
_KWH_PER_TORQUE_UNIT = tau / 60 / 100 / 1000 / MS_PER_HOUR
_DECIMALS = {"latitude_deg": 6, "longitude_deg": 6}


@dataclass(slots=True)
class Accumulator:
    """Spans of time are whole milliseconds, as floats like the times that they come from."""

    start_ms: int
    opened_as: EngineState
    faults: frozenset[Dtc]
    running_ms: float = 0.0
    idle_ms: float = 0.0
    stopped_ms: float = 0.0
    rpm_ms: float = 0.0
    fuel_ms: float = 0.0
    fuel_l_per_h_ms: float = 0.0
    no_fuel_rate_ms: float = 0.0
    torque_pct_rpm_ms: float = 0.0
    no_work_ms: float = 0.0
    nox_in: float = 0.0  # ppm x exhaust flow x ms, over the time in which both sensors reported.
    nox_out: float = 0.0
    first_heard_ms: int | None = None
    values: dict[str, float] = field(default_factory=dict)
    first_meters: dict[str, MeterValue] = field(default_factory=dict)
    last_meters: dict[str, MeterValue] = field(default_factory=dict)
    identity: dict[str, str] = field(default_factory=dict)
    idle_fuel_l_per_h_ms: float | None = None

    def note_meter(self, name: str, meter: MeterValue, keep_first: bool) -> None:
        last = self.last_meters.get(name)
        if (last is None and keep_first) or (last is not None and last.source != meter.source):
            self.first_meters[name] = meter
        self.last_meters[name] = meter

    def forget(self, name: str) -> None:
        """Take back all that a signal has added."""
        for by_name in (self.values, self.first_meters, self.last_meters):
            by_name.pop(name, None)
        if name == ENGINE_SPEED:
            self.running_ms = self.idle_ms = self.stopped_ms = self.no_fuel_rate_ms = self.no_work_ms = 0.0
            self.rpm_ms = self.torque_pct_rpm_ms = self.nox_in = self.nox_out = 0.0
            self.idle_fuel_l_per_h_ms = None
        elif name == FUEL_RATE:
            self.fuel_ms, self.fuel_l_per_h_ms, self.no_fuel_rate_ms = 0.0, 0.0, self.running_ms
            self.idle_fuel_l_per_h_ms = None

    def measurement(
        self,
        end_ms: int,
        engine: EngineState,
        reference_torque_nm: float | None,
        faults_known: bool,
        of_spells: dict[str, float] | None = None,
    ) -> Measurement:
        duration_ms = end_ms - self.start_ms
        work_kwh = None
        if reference_torque_nm and self.no_work_ms < self.running_ms:
            work_kwh = round(self.torque_pct_rpm_ms * reference_torque_nm * _KWH_PER_TORQUE_UNIT, 5)
        return Measurement(
            start_ms=self.start_ms,
            duration_ms=duration_ms,
            engine=engine,
            running_ms=int(self.running_ms),
            idle_ms=int(self.idle_ms),
            stopped_ms=int(self.stopped_ms),
            fuel_l=round(self.fuel_l_per_h_ms / MS_PER_HOUR, 6) if self.fuel_ms else None,
            no_fuel_rate_ms=int(min(self.no_fuel_rate_ms, self.running_ms)),
            work_kwh=work_kwh,
            no_work_ms=int(self.running_ms if work_kwh is None else self.no_work_ms),
            hour_meter=self._meter(HOUR_METER, duration_ms),
            total_fuel=self._meter(TOTAL_FUEL_FINE, duration_ms) or self._meter(TOTAL_FUEL, duration_ms),
            faults=tuple(sorted(self.faults)) if faults_known else None,
            values=self._values() | self._idle_fuel() | (of_spells or {}),
            identity=self.identity,
        )

    def _meter(self, name: str, duration_ms: int) -> tuple[MeterValue, ...]:
        heard = dict.fromkeys(
            meters[name] for meters in (self.first_meters, self.last_meters) if name in meters
        )
        return tuple(
            MeterValue(min(at_ms, duration_ms), round(value, 3), source) for at_ms, value, source in heard
        )

    def _idle_fuel(self) -> dict[str, float]:
        if self.idle_fuel_l_per_h_ms is None or not self.fuel_ms:
            return {}
        # Idle time goes by the speed frames and fuel by its own, so the part could come out above the whole.
        return {IDLE_FUEL: round(min(self.idle_fuel_l_per_h_ms, self.fuel_l_per_h_ms) / MS_PER_HOUR, 6)}

    def _values(self) -> dict[str, float]:
        """The last value of each signal; speed, fuel rate and NOx conversion as means."""
        values = dict(self.values)
        if known_ms := self.running_ms + self.stopped_ms:
            values[ENGINE_SPEED] = round(self.rpm_ms / known_ms)
        if self.fuel_ms:
            values[FUEL_RATE] = self.fuel_l_per_h_ms / self.fuel_ms
        if self.nox_in > 0:
            values[NOX_CONVERSION] = 100 * (1 - self.nox_out / self.nox_in)
        return {name: round(value, _DECIMALS.get(name, 2)) for name, value in values.items()}
