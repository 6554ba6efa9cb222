"""The factors of an engine after its retrofit: first the fuel or tier, then the device."""

from dataclasses import replace
from datetime import date

from ingest.domain.fleet import Device, Engine
from ingest.emissions.control import control_of
from ingest.emissions.devices import parts_of
from ingest.emissions.fuels import DIESEL_FUELS
from ingest.emissions.nrcs372 import Nrcs372Rates
from ingest.emissions.nrcs372_factors import LOWEST_HP, row_hp
from ingest.emissions.rates import Part
from ingest.emissions.tiers import TIER_4
from programmes.nrcs372.domain.factors import (
    LEDGER_NAME,
    Rating,
    emission_factors,
    naming_fields,
    tested_factors,
)
from programmes.nrcs372.domain.proposal import Proposal

_NO_CONTROL = ("0", "uncontrolled")  # Two names for one tier.


def rate_retrofit(proposal: Proposal, before: Rating) -> Rating:
    """The same engine at the same work, so its power and load factor stay."""
    new = proposal.new
    fuel = new.fuel or before.fuel
    after = replace(before, fuel=fuel, notes=())
    keeps_tier = new.tier in (None, before.tier) or (new.tier in _NO_CONTROL and before.tier in _NO_CONTROL)
    if _table_fuel(fuel) != _table_fuel(before.fuel) or not keeps_tier:
        after = _converted(proposal, before, fuel)
    elif tested := tested_factors(new):
        after = replace(after, g_bhp_h=before.g_bhp_h | tested)
    elif fuel != before.fuel:
        note = f"The tables give {fuel} the factors of {before.fuel}. Only a source test can show a gain."
        after = replace(after, notes=(note,))
    return _with_device(proposal, after)


def _converted(proposal: Proposal, before: Rating, fuel: str) -> Rating:
    old, new = proposal.old, proposal.new
    same_ignition = (fuel in DIESEL_FUELS) == (before.fuel in DIESEL_FUELS)
    tier = new.tier or (old.tier if same_ignition else None)
    engine = new.model_copy(update={"year": old.year, "tier": tier})
    with naming_fields("new", year_of="old"):
        tier, g_bhp_h, notes = emission_factors(proposal.rules, engine, fuel, before.rated_hp or 0)
    if any(factor.table for factor in g_bhp_h.values()):
        notes += (
            "The retrofitted engine takes the defaults of an engine that was built that way. "
            "Keep the kit's certificate or a source test to show that it reaches them.",
        )
    return replace(before, fuel=fuel, tier=tier, g_bhp_h=g_bhp_h, notes=notes)


def _with_device(proposal: Proposal, rating: Rating) -> Rating:
    if (device := proposal.retrofit.device_type) is None:
        return rating
    removed_pct, tested = proposal.retrofit.removed_pct, tested_factors(proposal.new)
    in_factor, parts = _in_tier_4_factor(rating, device), parts_of(device)
    g_bhp_h, notes = dict(rating.g_bhp_h), list(rating.notes)
    for name, pct in removed_pct.items():
        label, factor = proposal.rules.label(name), g_bhp_h[name]
        if name in tested:
            notes.append(f"The new {label} factor is a source test's, so the device's {pct:g}% is not added.")
        elif LEDGER_NAME[name] in in_factor:
            notes.append(f"The device earns nothing on {label}: a Tier 4 engine has such a part already.")
        else:
            source = f"{factor.source}: {factor.value:g}, less {pct:g}% for the device ({device})"
            value = factor.value * (1 - pct / 100)
            g_bhp_h[name] = factor.model_copy(update={"value": value, "source": source})
            if name == "nox" and parts and Part.SCR not in parts:
                notes.append(
                    f"A device with no SCR seldom removes NOx. Check the {pct:g}% on its certificate."
                )
    if removed_pct and max(removed_pct.values()) < 1:
        notes.append("The device's shares are all under 1%. Percentages are whole: 85 is 85%.")
    if parts and not removed_pct and not tested:
        notes.append("The device itself earns nothing: no share of any pollutant is given for it.")
    return replace(rating, g_bhp_h=g_bhp_h, notes=tuple(notes))


def _in_tier_4_factor(rating: Rating, device_type: str) -> frozenset[str]:
    if rating.tier not in TIER_4 or row_hp(rating.rated_hp or 0) < LOWEST_HP:
        return frozenset()
    rates = Nrcs372Rates(Engine(rated_hp=rating.rated_hp, tier=rating.tier, load_factor=1))
    (credit,) = control_of(rates, (Device("", device_type, date.min),), (), repowered=False).credits
    return credit.in_factor


def _table_fuel(fuel: str) -> str:
    return "diesel" if fuel in DIESEL_FUELS else fuel if fuel == "gasoline" else "alternative"
