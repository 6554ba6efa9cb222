"""Masses and volumes in the viewer's units, set for a whole render: imported macros see no values."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from cleanhours.core.units import KG_PER_SHORT_TON, LITRES_PER_US_GALLON
from dashboard_api.documents import quantities
from dashboard_api.documents.quantities import Quantity
from dashboard_api.services.series import SeriesField
from ingest.reports.export import Units

_LB_PER_SHORT_TON = 2000
KG_PER_LB = KG_PER_SHORT_TON / _LB_PER_SHORT_TON
_US_UNITS = {
    "L": ("gal", LITRES_PER_US_GALLON),
    "L/h": ("gal/h", LITRES_PER_US_GALLON),
    "kg/h": ("lb/h", KG_PER_LB),
}

_units = ContextVar("units", default=Units.METRIC)


@contextmanager
def in_units(units: Units) -> Iterator[None]:
    token = _units.set(units)
    try:
        yield
    finally:
        _units.reset(token)


def is_us() -> bool:
    return _units.get() is Units.US


def mass(kg: float) -> Quantity:
    if not is_us():
        return quantities.mass(kg)
    if round(abs(kg) / KG_PER_LB) < _LB_PER_SHORT_TON:
        return _four_digits(kg / KG_PER_LB, "lb")
    return _four_digits(kg / KG_PER_SHORT_TON, "short tons")


def fine_mass(kg: float) -> Quantity:
    return _signed(kg / KG_PER_LB, 6, "lb") if is_us() else quantities.fine_mass(kg)


def volume(litres: float) -> Quantity:
    return _four_digits(litres / LITRES_PER_US_GALLON, "gal") if is_us() else quantities.volume(litres)


def shown_field(field: SeriesField) -> tuple[SeriesField, float]:
    """With the size of its unit, by which to divide values."""
    if not is_us() or field.unit not in _US_UNITS:
        return field, 1
    unit, size = _US_UNITS[field.unit]
    return field.model_copy(update={"unit": unit}), size


def _four_digits(value: float, unit: str) -> Quantity:
    exponent = int(f"{value:.3e}".partition("e")[2])
    return _signed(value, min(6, max(0, 3 - exponent)) if value else 0, unit)


def _signed(value: float, decimals: int, unit: str) -> Quantity:
    sign = "\N{MINUS SIGN}" if round(value, decimals) < 0 else ""
    return Quantity(f"{sign}{abs(value):,.{decimals}f}", unit)
