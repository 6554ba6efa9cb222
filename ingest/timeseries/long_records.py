"""Both stores put a record in the step in which it starts. This shares a long one among its steps."""

from collections.abc import Iterable

from sqlalchemy import Connection, Double, cast, select

from cleanhours.core.units import MS_PER_HOUR
from ingest.domain.points import SUMMED_FIELDS, fields_of
from ingest.store import records, tables
from ingest.store.record_json import field_in_sql
from ingest.timeseries.readers import SeriesQuery

_LONG_MS = 120_000  # Twice the usual length.
_DAY_MS = 24 * MS_PER_HOUR
_ROUNDING = 1e-6


def with_long_records_spread(
    connection: Connection, query: SeriesQuery, steps: Iterable[tuple[int, float]]
) -> list[tuple[int, float]]:
    """`steps` are a reader's answer to `query`. A sum is shared by time, and a mean fills empty steps."""
    if query.step_ms >= _DAY_MS:
        return list(steps)
    record, is_summed, values = tables.records.c, query.field in SUMMED_FIELDS, dict(steps)
    activity = field_in_sql(query.field if is_summed else "running_s", connection.dialect.name)
    long_records = select(*records.DATED_COLUMNS).where(
        record.machine == query.machine,
        record.start_ms.between(query.start_ms - _DAY_MS, query.end_ms - 1),
        record.end_ms > query.start_ms,
        record.end_ms - record.start_ms > _LONG_MS,
        cast(activity, Double) > 0,
    )
    for one in map(records.dated, connection.execute(long_records.order_by(record.start_ms))):
        value, length_ms = fields_of(one.measurement).get(query.field), one.measurement.duration_ms
        if value is None:
            continue
        start_ms, end_ms = max(one.start_ms, query.start_ms), min(one.start_ms + length_ms, query.end_ms)
        first_ms = start_ms - start_ms % query.step_ms
        if is_summed and one.start_ms >= query.start_ms:
            if values.get(first_ms, 0) < value - _ROUNDING:
                continue  # InfluxDB has yet to be told of it.
            values[first_ms] = max(0.0, values.get(first_ms, 0) - value)
        for step_ms in range(first_ms, end_ms, query.step_ms):
            if is_summed:
                within_ms = min(end_ms, step_ms + query.step_ms) - max(start_ms, step_ms)
                values[step_ms] = values.get(step_ms, 0) + value * within_ms / length_ms
            else:
                values.setdefault(step_ms, value)
    return sorted(values.items())
