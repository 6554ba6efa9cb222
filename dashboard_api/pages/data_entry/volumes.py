"""Fuel is stored in litres, and shown in each person's units."""

import math
from collections.abc import Mapping
from typing import Any

from ingest.imports.entries import LITRES_OF_GALLONS
from ingest.reports.export import Units

GALLONS_OF_LITRES = {litres: gallons for gallons, litres in LITRES_OF_GALLONS.items()}


def column_in(units: Units, column: str) -> str:
    return GALLONS_OF_LITRES.get(column, column) if units is Units.US else column


def value_in(units: Units, column: str, value: Any) -> Any:
    """What was typed in these units comes back whole. What is converted keeps four digits, or one decimal."""
    if column not in GALLONS_OF_LITRES or not isinstance(value, int | float):
        return value
    volume = float(units.volume(value) or 0)
    if math.isclose(volume, typed := round(volume, 3), rel_tol=1e-12):
        return typed
    return round(volume, max(1, 3 - math.floor(math.log10(abs(volume)))))


def values_in(units: Units, values: Mapping[str, Any]) -> dict[str, Any]:
    return {column_in(units, name): value_in(units, name, value) for name, value in values.items()}
