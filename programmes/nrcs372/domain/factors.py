"""The factors of each side of a proposal, each with where it comes from."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from pydantic import BaseModel

from ingest.emissions.equipment import equipment_named
from ingest.emissions.fuels import DIESEL_FUELS
from ingest.emissions.nrcs372_factors import LOWEST_HP, Factors, default_factors, default_load_factor, row_hp
from ingest.emissions.rates import NoFactorError
from ingest.emissions.tiers import tier_name
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.proposal import Proposal, ProposalEngine
from programmes.nrcs372.domain.rules import POLLUTANTS, Pollutant, RuleSet

ELECTRIC = "electric"
LEDGER_NAME: dict[Pollutant, str] = {"nox": "nox", "rog": "rog", "pm10": "pm"}

_OTHER = "other agricultural"


class Sourced(BaseModel):
    value: float
    source: str
    table: str | None = None  # With `row`, for a default.
    row: str | None = None


@dataclass(frozen=True)
class Rating:
    fuel: str
    rated_hp: float | None  # Only an electric motor may have none.
    tier: str | None
    load_factor: Sourced | None
    g_bhp_h: dict[Pollutant, Sourced]
    notes: tuple[str, ...] = ()


def rate_engine(proposal: Proposal, engine: ProposalEngine, side: str) -> Rating:
    """`side` is 'old' or 'new', and starts the name of a field in FieldErrors."""
    fuel = engine.fuel or "diesel"
    if fuel == ELECTRIC:
        zero = Sourced(value=0, source="An electric motor emits nothing on site")
        return Rating(fuel, engine.rated_hp, None, None, dict.fromkeys(POLLUTANTS, zero))
    if engine.rated_hp is None:
        raise FieldErrors({f"{side}.rated_hp": "write the engine's rated power in horsepower"})
    with naming_fields(side):
        tier, g_bhp_h, notes = emission_factors(proposal.rules, engine, fuel, engine.rated_hp)
        load_factor, load_notes = _load_factor(proposal, engine, fuel)
    return Rating(fuel, engine.rated_hp, tier, load_factor, g_bhp_h, notes + load_notes)


def emission_factors(
    rules: RuleSet, engine: ProposalEngine, fuel: str, rated_hp: float
) -> tuple[str | None, dict[Pollutant, Sourced], tuple[str, ...]]:
    tested = tested_factors(engine)
    untested = [name for name in POLLUTANTS if name not in tested]
    if not untested:
        return _tier_alone(engine, fuel, rated_hp), tested, ()
    if row_hp(rated_hp) < LOWEST_HP:
        raise NoFactorError(
            f"{untested[0]}_g_bhp_h",
            f"NRCS 372 has no default factors under {LOWEST_HP} hp: give the engine's own certified factors"
            f" for NOx, {rules.rog_label} and PM10, in g/bhp-h, or correct its power if {rated_hp:.12g} hp"
            " is a mistake",
        )
    defaults = default_factors(fuel, rated_hp, engine.year, engine.tier)
    g_bhp_h = {name: tested.get(name) or _default(rules, defaults, name) for name in POLLUTANTS}
    return defaults.tier, g_bhp_h, defaults.notes


def tier_by_year(fuel: str, rated_hp: float | None, year: int | None) -> str | None:
    """None where the tables do not say."""
    with suppress(NoFactorError):
        return None if rated_hp is None else default_factors(fuel, rated_hp, year).tier
    return None


def tiers_spelt_out(text: str) -> str:
    """'Tier 4f' as an emission label has it: 'Tier 4 Final'."""
    return re.sub(r"\b[Tt]ier (4[if])\b", lambda found: tier_name(found[1]), text)


def _tier_alone(engine: ProposalEngine, fuel: str, rated_hp: float) -> str | None:
    """A source test needs no row, but a tier that does not exist is still a mistake."""
    try:
        return default_factors(fuel, rated_hp, engine.year, engine.tier).tier
    except NoFactorError as error:
        if engine.tier and error.field == "tier":
            raise
        return engine.tier


def _default(rules: RuleSet, defaults: Factors, pollutant: Pollutant) -> Sourced:
    return _from_table(rules, getattr(defaults, f"{pollutant}_g_bhp_h"), defaults.table, defaults.row)


def _from_table(rules: RuleSet, value: float, table: str, row: str) -> Sourced:
    table = rules.table_name(table)
    return Sourced(value=value, source=f"{table}, row {row}", table=table, row=row)


def tested_factors(engine: ProposalEngine) -> dict[Pollutant, Sourced]:
    source = f"Source test: {engine.source_test}" if engine.source_test else "Source test, not named"
    return {
        name: Sourced(value=factor, source=source)
        for name in POLLUTANTS
        if (factor := engine.tested_factor(name)) is not None
    }


def _load_factor(proposal: Proposal, engine: ProposalEngine, fuel: str) -> tuple[Sourced, tuple[str, ...]]:
    if engine.load_factor is not None:
        return Sourced(value=engine.load_factor, source="As given"), ()
    # It describes the work. A default on the other side would show a change that the project does not make.
    if (shared := proposal.old.load_factor or proposal.new.load_factor) is not None:
        note = f"One load factor was given, {shared:g}. Both engines do the same work, so both use it."
        return Sourced(value=shared, source="As given for the other engine"), (note,)
    rules, kind, notes = proposal.rules, proposal.equipment_type, []
    if (row := equipment_named(kind).nrcs372) is not None and not _lists(rules, row, fuel):
        ignition = "diesel" if fuel in DIESEL_FUELS else "spark"
        notes.append(f"{rules.state} lists no {ignition} load factor for '{kind}', so this uses '{_OTHER}'.")
        kind = _OTHER
    default = default_load_factor(kind, fuel)
    return _from_table(rules, default.value, default.table, default.row), tuple(notes)


def _lists(rules: RuleSet, row: str, fuel: str) -> bool:
    try:
        default_load_factor(row, fuel)
    except NoFactorError:
        return False
    return rules.load_factor_rows is None or row in rules.load_factor_rows


@contextmanager
def naming_fields(side: str, year_of: str | None = None) -> Iterator[None]:
    try:
        yield
    except NoFactorError as error:
        names = {"type": "equipment_type", "engine_year": f"{year_of or side}.year"}
        raise FieldErrors({names.get(error.field, f"{side}.{error.field}"): str(error)}) from None
