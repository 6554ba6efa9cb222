"""A record as a point of the time series. `ingest.store.record_json` says the same in SQL."""

from cleanhours.protocol.record import Measurement
from edge_agent.j1939.signals import HOUR_METER, TOTAL_FUEL

MEASUREMENT = "engine"
SUMMED_FIELDS = frozenset(
    {"duration_s", "running_s", "idle_s", "fuel_l", "work_kwh"}
)  # The rest are averaged.
# A value of such a name is left out. InfluxDB refuses a field named `time`, and with it the whole write.
RESERVED_FIELDS = SUMMED_FIELDS | {HOUR_METER, TOTAL_FUEL, "active_faults", "time"}


def fields_of(measured: Measurement) -> dict[str, float]:
    known_ms = measured.running_ms + measured.stopped_ms
    own = {
        "duration_s": measured.duration_ms / 1000,
        "running_s": measured.running_ms / 1000 if known_ms else None,
        "idle_s": measured.idle_ms / 1000 if known_ms else None,
        "fuel_l": measured.fuel_l,
        "work_kwh": measured.work_kwh,
        HOUR_METER: measured.hour_meter[-1].value if measured.hour_meter else None,
        TOTAL_FUEL: measured.total_fuel[-1].value if measured.total_fuel else None,
        "active_faults": None if measured.faults is None else len(measured.faults),
    }
    fields = {name: value for name, value in measured.values.items() if name not in RESERVED_FIELDS}
    return fields | {name: float(value) for name, value in own.items() if value is not None}
