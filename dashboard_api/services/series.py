"""Time series for charts."""

from datetime import UTC, datetime

from pydantic import BaseModel, Field

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms, to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.fields import FIELDS, SeriesField
from dashboard_api.services.paging import Page, Paging
from ingest.timeseries.influx import InfluxUnavailable
from ingest.timeseries.readers import SeriesQuery, SeriesStore

DEFAULT_SPAN_MS = 86_400_000
_LATEST_MS = 7_258_118_400_000  # The year 2200. InfluxDB's time ends in 2262.
_DAY_S = 86_400
_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)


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
    """Seconds, litres and kWh are summed over each step; other fields are averaged."""
    backend.select(viewer, machine=machine)
    end_ms = now_ms() if end is None else _to_ms(end)
    start_ms = max(0, end_ms - DEFAULT_SPAN_MS) if start is None else _to_ms(start)
    if not 0 <= start_ms < end_ms <= _LATEST_MS:
        raise UserError("start must be before end, and both between the years 1970 and 2200.")
    step_s = _round_step_s(-(-(end_ms - start_ms) // (1000 * points)))
    query = SeriesQuery(machine, field, start_ms, end_ms, step_s * 1000)
    reader = backend.series
    try:
        values = reader.read(query)
    except InfluxUnavailable:
        reader = backend.sql_series
        values = reader.read(query)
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


def _round_step_s(shortest_s: int) -> int:
    return next((step_s for step_s in _STEPS_S if step_s >= shortest_s), -(-shortest_s // _DAY_S) * _DAY_S)


def _to_ms(moment: datetime) -> int:
    return round((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() * 1000)
