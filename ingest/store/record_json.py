"""Parts of a record's JSON text, picked out in SQL. A path is made of plain words, never of user input."""

from typing import Any

from sqlalchemy import JSON, ColumnElement, Double, Text, case, cast, func
from sqlalchemy.dialects.postgresql import JSONB

from cleanhours.protocol.record import Measurement
from ingest.domain.points import POINT_FIELDS, Conversion
from ingest.store import tables

_BODY = tables.records.c.body
_LAST = -1


def field_in_sql(name: str, dialect: str = "sqlite") -> ColumnElement[Any]:
    """One field of `points.fields_of`, from a row of the records table."""

    def at(*path: str | int) -> ColumnElement[Any]:
        part = _part(dialect, *path)
        return part if dialect == "sqlite" else cast(part, Double)

    if name not in POINT_FIELDS:
        return at("values", name)
    source, conversion = POINT_FIELDS[name]
    has_field = source in Measurement.model_fields
    value = at(source) if has_field else at("values", source)
    match conversion:
        case Conversion.NONE:
            return value
        case Conversion.SECONDS:
            return value / 1000.0
        case Conversion.ENGINE_SECONDS:
            # A field's zero is left out of the stored text.
            is_known = func.coalesce(at("running_ms"), at("stopped_ms")).is_not(None)
            return case((is_known, (func.coalesce(value, 0) if has_field else value) / 1000.0))
        case Conversion.LAST_READING:
            return at(source, _LAST, 1)
        case Conversion.COUNT:
            return func.json_array_length(_json(dialect, _part(dialect, source)))


def vin_in_sql(dialect: str) -> ColumnElement[Any]:
    return identity_in_sql(dialect, "vin")


def identity_in_sql(dialect: str, field: str) -> ColumnElement[Any]:
    return _part(dialect, "identity", field)


def faults_and_regeneration(dialect: str) -> ColumnElement[Any]:
    """The JSON text of [faults, dpf_regenerating], with null for what the record does not say."""
    if dialect == "sqlite":
        return func.json_extract(_BODY, "$.faults", "$.values.dpf_regenerating")
    parts = (_part(dialect, "faults"), _part(dialect, "values", "dpf_regenerating"))
    return cast(func.json_build_array(*(_json(dialect, part) for part in parts)), Text)


def _part(dialect: str, *path: str | int) -> ColumnElement[Any]:
    if dialect == "sqlite":
        steps = (f".{step}" if isinstance(step, str) else f"[{'#' * (step < 0)}{step}]" for step in path)
        return func.json_extract(_BODY, "$" + "".join(steps))
    if _LAST in path:
        # In plain json, PostgreSQL 15 counts from the end of an earlier array, and picks the wrong item.
        return func.jsonb_extract_path_text(cast(_BODY, JSONB), *map(str, path))
    return func.json_extract_path_text(cast(_BODY, JSON), *map(str, path))


def _json(dialect: str, part: ColumnElement[Any]) -> ColumnElement[Any]:
    return part if dialect == "sqlite" else cast(part, JSON)
