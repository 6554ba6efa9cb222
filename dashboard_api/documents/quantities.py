"""Figures as people read them. The unit follows the size, so that a few seconds' work shows."""

from typing import NamedTuple

_DIGITS = 4
_PER_KG = {"mg": 1e6, "g": 1e3, "kg": 1.0, "t": 1e-3}
_PER_LITRE = {"mL": 1e3, "L": 1.0}


class Quantity(NamedTuple):
    number: str
    unit: str


def mass(kg: float) -> Quantity:
    return _scaled(kg, _PER_KG) if kg else Quantity("0", "g")


def fine_mass(kg: float) -> Quantity:
    """To the milligram, which is about what a filter catches in a second."""
    sign = "\N{MINUS SIGN}" if round(kg, 6) < 0 else ""
    return Quantity(f"{sign}{abs(kg) * 1000:,.3f}", "g")


def ago(elapsed_s: float) -> str:
    for unit, size_s, least in (("days", 86_400, 2), ("h", 3600, 1), ("min", 60, 1)):
        if elapsed_s >= least * size_s:
            return f"{elapsed_s // size_s:,.0f} {unit} ago"
    return "just now"


def volume(litres: float) -> Quantity:
    return _scaled(litres, _PER_LITRE) if litres else Quantity("0", "L")


def duration(hours: float) -> Quantity:
    if not hours:
        return Quantity("0", "h")
    if round(hours * 3600) < 120:
        return Quantity(f"{hours * 3600:.0f}", "s")
    if round(hours * 60, 1) < 60:
        return Quantity(f"{hours * 60:.1f}", "min")
    return Quantity(f"{hours:,.1f}", "h")


def percent(share: float) -> str:
    """Only all is 100%, and only none is 0%."""
    exact = round(share * 100, 6)
    if 0 < exact < 0.1:
        return "<0.1%"
    if 99.9 < exact < 100:
        return ">99.9%"
    return f"{abs(exact):,.1f}".removesuffix(".0") + "%"


def _scaled(value: float, factors: dict[str, float]) -> Quantity:
    rounded = {unit: float(f"{abs(value) * factor:.{_DIGITS}g}") for unit, factor in factors.items()}
    unit = next((unit for unit, size in rounded.items() if size < 1000), list(factors)[-1])
    decimals = max(0, _DIGITS - len(str(int(rounded[unit]))))
    sign = "\N{MINUS SIGN}" if value < 0 else ""
    return Quantity(f"{sign}{abs(value) * factors[unit]:,.{decimals}f}", unit)
