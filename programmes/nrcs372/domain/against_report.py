"""Why a machine's own report gives other kilograms than the calculator does for the same hours. Pure."""

from collections.abc import Iterator
from contextlib import suppress
from math import inf, isclose

from ingest.domain.fleet import Engine, Machine
from ingest.emissions.methods import rates_for, with_tier_of_stage
from ingest.emissions.nrcs372_factors import default_factors
from ingest.emissions.rates import NoFactorError, Rates
from programmes.nrcs372.domain.calculator import GRAMS_PER_TON, Calculation, Side
from programmes.nrcs372.domain.engines import engine_of, is_like
from programmes.nrcs372.domain.factors import LEDGER_NAME, tier_by_year
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal
from programmes.nrcs372.domain.rules import Pollutant

_SAME_WITHIN = 0.005
_LABELS: dict[Pollutant, str] = {"pm10": "PM", "nox": "NOx"}
_METHODS = {
    "nonroad": "EPA NONROAD's factors, which rise with wear, not NRCS's tables",
    "in-use": "the rates in g/h that are in its entry",
}


def against_entry(proposal: Proposal, calculation: Calculation, machine: Machine) -> str | None:
    """None if they agree. Devices are left out of both sides."""
    with suppress(NoFactorError):
        rates, year = rates_for(machine), proposal.new.year
        pairs = [(proposal.baseline_name, calculation.old, machine.engine, rates.engine)]
        if proposal.kind is not ProjectKind.RETROFIT and is_like(machine.engine, year, calculation.new):
            pairs = [("the new engine", calculation.new, machine.engine, rates.engine)]
        if (
            machine.old_engine
            and rates.old_engine
            and not is_like(machine.engine, proposal.old.year, calculation.old)
        ):
            pairs = [pair for pair in pairs if pair[1] is calculation.new]
            pairs.insert(0, (proposal.baseline_name, calculation.old, machine.old_engine, rates.old_engine))
        return next(
            filter(None, (_difference(*pair, "the machine's own report gives") for pair in pairs)), None
        )
    return None


def against_default(proposal: Proposal, calculation: Calculation) -> str | None:
    """For a calculation with no machine: against an entry of the same engine that names no method."""
    with suppress(NoFactorError):
        engine = engine_of(proposal, proposal.old)
        rates = rates_for(Machine("", "", engine)).engine
        whose = "its own report, if it is entered as a machine with no method, gives"
        return _difference(proposal.baseline_name, calculation.old, engine, rates, whose)
    return None


def _difference(name: str, side: Side, engine: Engine, rates: Rates, whose: str) -> str | None:
    hours = side.annual_hours
    for pollutant, label in _LABELS.items():
        ours_kg = side.tons_per_hour(pollutant) * GRAMS_PER_TON * hours / 1000
        by_age = (rates.g_per_h(age_h)[LEDGER_NAME[pollutant]] for age_h in (0, inf))
        theirs_kg = [rate * hours / 1000 for rate in by_age if rate is not None]
        if all(isclose(kg, ours_kg, rel_tol=_SAME_WITHIN) for kg in theirs_kg):
            continue
        figures = " to ".join(dict.fromkeys(map(_kg, theirs_kg)))
        return (
            f"For {name} and {hours:,.10g} hours, the NRCS 372 calculator gives {_kg(ours_kg)} kg of "
            f"{label}, and {whose} {figures} kg before any device. The report takes "
            f"{'; '.join(_reasons(side, engine, rates)) or 'newer tables than the accepted plans'}. "
            "It also counts the hours that were run, not those that were promised."
        )
    return None


def _reasons(side: Side, engine: Engine, rates: Rates) -> Iterator[str]:
    if rates.method in _METHODS:
        yield _METHODS[rates.method]
    elif any(factor.table is None for factor in side.g_bhp_h.values()) and side.load_factor:
        yield "the tables' factors, not a source test's"
    if engine.fuel != side.fuel:
        yield f"{engine.fuel}, not {side.fuel}"
    if not (rates.default_load_hp and engine.rated_hp and side.load_factor and side.rated_hp):
        return
    if engine.rated_hp != side.rated_hp:
        yield f"{engine.rated_hp:g} hp, not {side.rated_hp:g}"
    tier = with_tier_of_stage(engine).tier or tier_by_year(engine.fuel, engine.rated_hp, engine.year)
    if tier != side.tier:
        yield f"tier {tier}, not {side.tier}"
    elif rates.method == "nrcs372" and tier == "0" and _row(engine) != side.g_bhp_h["nox"].row:
        yield f"an engine of {engine.year}"
    if not isclose(load_factor := rates.default_load_hp / engine.rated_hp, side.load_factor.value):
        yield f"a load factor of {load_factor:.3g}, not {side.load_factor.value:g}"


def _kg(kg: float) -> str:
    return f"{kg:,.1f}" if kg >= 10 else f"{kg:.3g}"


def _row(engine: Engine) -> str:
    return default_factors(engine.fuel, engine.rated_hp or 0, engine.year, engine.tier).row
