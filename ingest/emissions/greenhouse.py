"""Greenhouse gases from fuel, by EPA's GHG Emission Factors Hub, and fuel for the hours that have none."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from cleanhours.core.units import LITRES_PER_US_GALLON
from ingest.domain.fleet import Blend, Engine
from ingest.emissions.equipment import equipment_named
from ingest.emissions.fuels import DIESEL_FUELS, KG_CO2_PER_LITRE
from ingest.emissions.methods import with_tier_of_stage
from ingest.emissions.nonroad import NonroadRates
from ingest.emissions.rates import NoFactorError
from ingest.emissions.tables import rows_of

GASES = ("fossil_co2", "biogenic_co2", "co2e", "estimated_co2e")

DIESEL_KG_CO2_PER_GALLON = 10.21
_CH4_WEIGHT, _N2O_WEIGHT = 28, 265  # IPCC AR5, over 100 years.
_CH4_N2O_G_PER_GALLON = {False: (1.01, 0.94), True: (1.26, 1.07)}  # Of diesels, by whether on a farm.
_FARM_SCC = "2270005"
_DIESEL_LB_PER_GALLON = 7.044  # NONROAD's.
_LEAST_FUELLED_H = 1
_MOST_L_PER_HP_H = 0.7


class Gases(NamedTuple):
    """In kg. CO2e leaves the biogenic CO2 out."""

    fossil_co2: float
    biogenic_co2: float
    co2e: float


class FuelUse(NamedTuple):
    """Hours whose fuel is known, and that fuel."""

    litres: float = 0
    hours: float = 0

    def plus(self, litres: float | None, hours: float) -> "FuelUse":
        return FuelUse(self.litres + litres, self.hours + hours) if litres and hours else self


def gases_of(litres: float, fuel: str, blend: Blend | None = None, is_farm: bool = False) -> Gases | None:
    """None for a fuel with no factor. `blend` is of a diesel, if its name does not say it."""
    if fuel not in DIESEL_FUELS:
        factor = KG_CO2_PER_LITRE.get(fuel)
        return None if factor is None else Gases(litres * factor, 0.0, litres * factor)
    biodiesel, hvo = blend or Blend.of(fuel)
    gallons, (ch4_g, n2o_g) = litres / LITRES_PER_US_GALLON, _CH4_N2O_G_PER_GALLON[is_farm]
    fossil_kg = gallons * (1 - biodiesel - hvo) * DIESEL_KG_CO2_PER_GALLON
    biogenic_kg = litres * (biodiesel * KG_CO2_PER_LITRE["biodiesel"] + hvo * KG_CO2_PER_LITRE["HVO"])
    others_kg = gallons * (ch4_g * _CH4_WEIGHT + n2o_g * _N2O_WEIGHT) / 1000
    return Gases(fossil_kg, biogenic_kg, fossil_kg + others_kg)


@lru_cache(4096)
def is_farm_machine(kind: str | None) -> bool:
    with suppress(NoFactorError):
        (application,) = rows_of("nonroad/applications", name=equipment_named(kind).nonroad)
        return application["scc"].startswith(_FARM_SCC)
    return False


def estimated_l_per_h(engine: Engine, own: FuelUse) -> tuple[float, str] | None:
    """With its basis. None if nothing gives one."""
    if own.hours >= _LEAST_FUELLED_H:
        rate = own.litres / own.hours
        # A first reading's fuel is put on its own day, whose hours did not burn it.
        if engine.rated_hp is None or rate <= engine.rated_hp * _MOST_L_PER_HP_H:
            return rate, "the machine's own rate so far"
    typical = _nonroad_l_per_h(engine)
    return None if typical is None else (typical, "NONROAD's fuel consumption")


@lru_cache(20_000)
def _nonroad_l_per_h(engine: Engine) -> float | None:
    try:
        return (
            NonroadRates(with_tier_of_stage(engine)).fuel_lb_per_h
            / _DIESEL_LB_PER_GALLON
            * LITRES_PER_US_GALLON
        )
    except NoFactorError:
        return None
