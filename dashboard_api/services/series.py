"""Time series for charts, and what their fields and the live values are called."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from math import fsum
from statistics import fmean

from pydantic import BaseModel, Field

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms, to_datetime
from cleanhours.protocol.measures import MEASURES
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.domain.points import SUMMED_FIELDS
from ingest.timeseries.influx import InfluxUnavailable
from ingest.timeseries.long_records import with_long_records_spread
from ingest.timeseries.readers import SeriesQuery, SeriesReader, SeriesStore

DEFAULT_SPAN_MS = 86_400_000
_LATEST_MS = 7_258_118_400_000  # The year 2200. InfluxDB's time ends in 2262.
_DAY_S = 86_400
_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)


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


class Series(BaseModel):
    machine: str
    field: str
    store: SeriesStore = Field(description="Embedded, from SQL, also while InfluxDB is down.")
    step_s: int
    points: list[tuple[datetime, float]] = Field(description="The start of each step that has data.")


def series(
    backend: Backend,
    viewer: Viewer,
    machine: str,
    field: str,
    start: datetime | None = None,
    end: datetime | None = None,
    points: int = 500,
) -> Series:
    """Of records alone. Seconds, litres and kWh are summed over each step; other fields are averaged."""
    times = backend.times_of(backend.select(viewer, machine=machine, in_part=True)).get(machine)
    end_ms = now_ms() if end is None else _to_ms(end)
    start_ms = max(0, end_ms - DEFAULT_SPAN_MS) if start is None else _to_ms(start)
    if not 0 <= start_ms < end_ms <= _LATEST_MS:
        raise UserError("start must be before end, and both between the years 1970 and 2200.")
    step_s = _round_step_s(-(-(end_ms - start_ms) // (1000 * points)))
    query = SeriesQuery(machine, field, start_ms, end_ms, step_s * 1000)
    spans_ms = times.clipped(start_ms, end_ms) if times else [(start_ms, end_ms)]
    reader = backend.series
    try:
        values = _read(backend, reader, query, spans_ms)
    except InfluxUnavailable:
        reader = backend.sql_series
        values = _read(backend, reader, query, spans_ms)
    return Series(
        machine=machine,
        field=field,
        store=reader.store,
        step_s=step_s,
        points=[(to_datetime(time_ms), value) for time_ms, value in values],
    )


def series_fields(_: Viewer, paging: Paging) -> Page[SeriesField]:
    """The fields that pages offer. Any other signal's name is a field too."""
    return paging.cut(list(FIELDS.values()))


def _read(
    backend: Backend, reader: SeriesReader, query: SeriesQuery, spans_ms: list[tuple[int, int]]
) -> list[tuple[int, float]]:
    """A step that holds parts of several spans gets their sum, or the mean of their means."""
    steps = defaultdict(list)
    for start_ms, end_ms in spans_ms:
        part = replace(query, start_ms=start_ms, end_ms=end_ms)
        found = reader.read(part)
        with backend.database.read() as connection:
            found = with_long_records_spread(connection, part, found)
        for step_ms, value in found:
            steps[step_ms].append(value)
    combine = fsum if query.field in SUMMED_FIELDS else fmean
    return [(step_ms, combine(values)) for step_ms, values in steps.items()]


def _round_step_s(shortest_s: int) -> int:
    return next((step_s for step_s in _STEPS_S if step_s >= shortest_s), -(-shortest_s // _DAY_S) * _DAY_S)


def _to_ms(moment: datetime) -> int:
    return round((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() * 1000)
