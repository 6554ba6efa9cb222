"""The default factors of NRCS Conservation Practice Standard 372, Tables 1 to 5. Pure look-ups."""

from dataclasses import dataclass
from math import floor

from ingest.emissions.equipment import equipment_named
from ingest.emissions.fuels import DIESEL_FUELS, SPARK_FUELS
from ingest.emissions.inputs import checked_hp, checked_year, no_year_or_tier
from ingest.emissions.rates import NoFactorError
from ingest.emissions.tables import Row, rows_of, spans
from ingest.emissions.tiers import DIESEL_TIERS, SPARK_TIERS, diesel_tier, one_of

LOWEST_HP = 50
_LAST_UNCONTROLLED_DIESEL_YEAR = 1995  # Table 3 ends here.
_FIRST_CONTROLLED_SPARK_YEAR = 2001  # Table 5.


@dataclass(frozen=True)
class Factors:
    nox_g_bhp_h: float
    rog_g_bhp_h: float
    pm10_g_bhp_h: float
    tier: str
    table: str  # As the standard numbers it.
    row: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class LoadFactor:
    value: float
    table: str
    row: str


def default_factors(fuel: str, rated_hp: float, year: int | None = None, tier: str | None = None) -> Factors:
    """`fuel` and `tier` are as parse_fuel and parse_tier give them. Raises NoFactorError."""
    hp, year = row_hp(checked_hp(rated_hp)), checked_year(year)
    ignition = _ignition(fuel)
    if hp < LOWEST_HP:
        raise NoFactorError(
            "rated_hp",
            f"NRCS 372 has no default factors under {LOWEST_HP} hp: use method in-use, with the engine's own"
            " certified factors as g/h (g/bhp-h x rated hp x load factor)",
        )
    return _diesel(hp, year, tier) if ignition == "diesel" else _spark(fuel, hp, year, tier)


def default_load_factor(equipment_type: str | None, fuel: str) -> LoadFactor:
    """Raises NoFactorError. 'Other agricultural' is never assumed: the user must choose it."""
    equipment, ignition = equipment_named(equipment_type), _ignition(fuel)
    rows = rows_of("nrcs372/load_factors", ignition=ignition, equipment=equipment.nrcs372 or "")
    if not rows:
        raise NoFactorError(
            "load_factor",
            f"NRCS 372 has no load factor for '{equipment_type}' with a {ignition} engine: write one,"
            " or for a farm machine write 'other agricultural' as its type",
        )
    table = "Table 1" if ignition == "diesel" else "Table 2"
    return LoadFactor(float(rows[0]["load_factor"]), table, rows[0]["equipment"])


def row_hp(rated_hp: float) -> int:
    """The tables step in whole horsepower. Halves go up, which round() would not do."""
    return floor(rated_hp + 0.5)


def _ignition(fuel: str) -> str:
    if fuel not in DIESEL_FUELS + SPARK_FUELS:
        raise NoFactorError(
            "fuel", f"NRCS 372 has factors for {one_of(('diesel', 'biodiesel', *SPARK_FUELS))}"
        )
    return "diesel" if fuel in DIESEL_FUELS else "spark"


def _diesel(hp: int, year: int | None, tier: str | None) -> Factors:
    by_tier = {row["tier"]: row for row in _at_power("diesel_tiers", hp)}
    tier = _diesel_tier_by_year(hp, year) if tier is None else diesel_tier(tier, ("0", *by_tier), hp)
    if tier != "0":
        return _factors(by_tier[tier], tier, "Table 4", f"Tier {tier}, {_span(by_tier[tier], 'hp')} hp")
    if year is None:
        raise NoFactorError("engine_year", "the factors of a tier 0 diesel depend on its age: write the year")
    row_year = min(year, _LAST_UNCONTROLLED_DIESEL_YEAR)
    (row,) = (row for row in _at_power("diesel_uncontrolled", hp) if spans(row, "year", row_year))
    note = f"NRCS 372 has no row for a tier 0 diesel of {year}, so this uses the 1988-1995 row."
    name = f"{_span(row, 'hp')} hp, {_span(row, 'year')}"
    return _factors(row, tier, "Table 3", name, (note,) if year != row_year else ())


def _diesel_tier_by_year(hp: int, year: int | None) -> str:
    if year is None:
        raise no_year_or_tier()
    (row,) = _at_power("tier_by_year", hp)
    first_years = {tier: row.get(f"tier_{tier}_from") for tier in reversed(DIESEL_TIERS)}
    return next((tier for tier, first in first_years.items() if first and int(first) <= year), "0")


def _spark(fuel: str, hp: int, year: int | None, tier: str | None) -> Factors:
    rows = _at_power("spark", hp, fuel="gasoline" if fuel == "gasoline" else "alternative")
    tier = "uncontrolled" if tier == "0" else tier
    notes: tuple[str, ...] = ()
    if tier is not None and tier not in SPARK_TIERS:
        raise NoFactorError("tier", f"tier {tier} is for diesels: for {fuel}, write {one_of(SPARK_TIERS)}")
    if tier is not None:
        rows = [row for row in rows if row["control"] == tier]
    if tier != "uncontrolled":
        if year is None:
            raise NoFactorError("engine_year", "write the year in which the engine was built")
        if tier == "controlled" and year < _FIRST_CONTROLLED_SPARK_YEAR:
            notes = (
                f"NRCS 372 has no row for a controlled engine of {year}, so this uses the 2001-2006 row.",
            )
            year = _FIRST_CONTROLLED_SPARK_YEAR
        rows = [row for row in rows if spans(row, "year", year)]
    if len(rows) > 1:
        raise NoFactorError("tier", f"spark engines of {year} come in two kinds: write {one_of(SPARK_TIERS)}")
    (row,) = rows
    name = f"{_span(row, 'hp')} hp, {row['fuel']} fuel, {row['control']}, {_span(row, 'year')}"
    return _factors(row, row["control"], "Table 5", name, notes)


def _at_power(name: str, hp: int, **cells: str) -> list[Row]:
    return [row for row in rows_of(f"nrcs372/{name}", **cells) if spans(row, "hp", hp)]


def _factors(row: Row, tier: str, table: str, name: str, notes: tuple[str, ...] = ()) -> Factors:
    nox, rog, pm10 = (float(row[f"{pollutant}_g_bhp_h"]) for pollutant in ("nox", "rog", "pm10"))
    return Factors(nox, rog, pm10, tier, table, name, notes)


def _span(row: Row, quantity: str) -> str:
    low, high = row[f"{quantity}_min"], row[f"{quantity}_max"]
    if not low:
        return f"before {int(high) + 1}"
    return f"{low}-{high}" if high else f"{low}+"
