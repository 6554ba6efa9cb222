"""A proposal's engines, as a machine's entry holds them. Pure."""

from contextlib import suppress
from dataclasses import replace
from math import isclose
from typing import Any

from cleanhours.core.errors import UserError
from ingest.domain.fleet import Engine, Machine
from ingest.emissions.methods import rates_for
from ingest.emissions.rates import NoFactorError
from programmes.nrcs372.domain.calculator import GRAMS_PER_TON, Side, calculate
from programmes.nrcs372.domain.credit import GramsPerHour
from programmes.nrcs372.domain.factors import LEDGER_NAME
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal, ProposalEngine
from programmes.nrcs372.domain.rules import POLLUTANTS


def engine_of(proposal: Proposal, facts: ProposalEngine) -> Engine:
    """As a person would enter it, with no method."""
    given = facts.model_dump(include={"rated_hp", "fuel", "tier", "load_factor", "serial"}, exclude_none=True)
    return Engine(proposal.equipment_type, engine_year=facts.year, **given)


def first_engine(proposal: Proposal) -> Engine:
    """For a machine that is entered from its project, so that its report has the calculation's rates."""
    is_new = proposal.kind is ProjectKind.NEW_INSTALLATION
    engine = replace(engine_of(proposal, proposal.new if is_new else proposal.old), method="nrcs372")
    try:
        calculation = calculate(proposal)
    except UserError:  # The proposal is not complete yet.
        return engine
    if (side := calculation.new if is_new else calculation.old).load_factor is None:
        return engine
    planned = {name: side.tons_per_hour(name) * GRAMS_PER_TON for name in POLLUTANTS}
    for each in (engine, replace(engine, load_factor=side.load_factor.value)):
        with suppress(NoFactorError):
            found = rates_for(Machine("", "", each)).engine.g_per_h(0)
            if are_close({name: found[LEDGER_NAME[name]] or 0 for name in POLLUTANTS}, planned):
                return each
    rates: dict[str, Any] = {f"{LEDGER_NAME[name]}_g_h": round(planned[name], 9) for name in POLLUTANTS}
    return replace(engine, method="in-use", **rates)


def is_like(engine: Engine | None, year: int | None, side: Side) -> bool:
    if engine is None or (engine.rated_hp, engine.fuel) != (side.rated_hp, side.fuel):
        return False
    return engine.year == year if engine.year and year else engine.tier in (None, side.tier)


def are_close(one: GramsPerHour, other: GramsPerHour) -> bool:
    return all(isclose(one[name], other[name]) for name in POLLUTANTS)
