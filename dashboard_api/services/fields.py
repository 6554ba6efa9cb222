"""What the fields of series and live values are called, and their units."""

from pydantic import BaseModel, Field

from cleanhours.protocol.measures import MEASURES
from ingest.domain.points import SUMMED_FIELDS


class SeriesField(BaseModel):
    name: str
    label: str
    unit: str
    decimals: int = Field(description="As many as mean something.")
    is_summed: bool = Field(description="Over each step. Other fields are averaged.")


def _measures(*, are_times: bool) -> list[tuple[str, str, str, int]]:
    chosen = (each for each in MEASURES if each.is_time is are_times)
    return [(each.series_name, each.label, each.unit, each.decimals) for each in chosen if each.label]


FIELDS = {
    name: SeriesField(name=name, label=label, unit=unit, decimals=decimals, is_summed=name in SUMMED_FIELDS)
    for name, label, unit, decimals in (
        ("engine_speed_rpm", "Engine speed", "rpm", 0),
        *_measures(are_times=True),
        ("fuel_rate_l_per_h", "Fuel rate", "L/h", 1),
        *_measures(are_times=False),
        ("torque_pct", "Torque", "%", 0),
        ("load_at_speed_pct", "Load at this speed", "%", 0),
        ("coolant_temperature_c", "Coolant", "°C", 0),
        ("hour_meter_h", "Hour meter", "h", 2),
        ("total_fuel_l", "Fuel counter", "L", 1),
        ("dpf_soot_pct", "Soot load", "%", 0),
        ("dpf_ash_pct", "Ash load", "%", 0),
        ("dpf_pressure_kpa", "Back pressure", "kPa", 1),
        ("dpf_inlet_temperature_c", "Filter inlet", "°C", 0),
        ("dpf_outlet_temperature_c", "Filter outlet", "°C", 0),
        ("exhaust_flow_kg_per_h", "Exhaust flow", "kg/h", 0),
        ("nox_in_ppm", "NOx in", "ppm", 0),
        ("nox_out_ppm", "NOx out", "ppm", 0),
        ("nox_conversion_pct", "NOx conversion", "%", 0),
        ("def_level_pct", "DEF level", "%", 0),
        ("active_faults", "Active faults", "", 1),
    )
}
