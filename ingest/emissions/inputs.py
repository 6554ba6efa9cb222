"""The checks and the arithmetic that both table methods share."""

from math import inf

from ingest.domain.fleet import Engine
from ingest.emissions.rates import NoFactorError

FIRST_YEAR = 1900  # Where EPA's tables begin. It also stops '98' from passing as a very old engine.


def checked_hp(rated_hp: float | None) -> float:
    if rated_hp is None or not 0 < rated_hp < inf:
        raise NoFactorError("rated_hp", "write the engine's rated power in horsepower, above 0")
    return rated_hp


def checked_year(year: int | None, field: str = "engine_year") -> int | None:
    if year is not None and not FIRST_YEAR <= year <= 9999:
        raise NoFactorError(field, f"write the year in four digits, {FIRST_YEAR} or later")
    return year


def year_of(engine: Engine) -> int | None:
    return checked_year(engine.year, "engine_year" if engine.engine_year else "model_year")


def given_load_factor(engine: Engine) -> float | None:
    if engine.load_factor is not None and not 0 < engine.load_factor <= 1:
        raise NoFactorError("load_factor", "write a share of rated power above 0 and up to 1, such as 0.59")
    return engine.load_factor


def no_year_or_tier() -> NoFactorError:
    return NoFactorError("engine_year", "write the year in which the engine was built, or give its tier")


def rate_working(pollutant: str, g_per_hp_h: float, rated_hp: float, load_factor: float) -> str:
    g_per_h = g_per_hp_h * rated_hp * load_factor
    return f"{pollutant}: {g_per_hp_h:g} g/hp-h x {rated_hp:g} hp x {load_factor:g} = {g_per_h:g} g/h"
