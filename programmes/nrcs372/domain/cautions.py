"""Notes on inputs that are allowed, but are often a mistake or make a reduction look larger than it is."""

from collections.abc import Iterator

from ingest.emissions.equipment import equipment_named
from programmes.nrcs372.domain.factors import ELECTRIC, Rating, tier_by_year, tiers_spelt_out
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal, ProposalEngine

_MUCH_SMALLER = 0.8  # As far below the old power as the standard's 125% is above it.
_MANY_HOURS = 4000
_RUN_UNATTENDED = ("Irrigation Sets", "Pumps", "Generator Sets")  # By EPA's application.


def cautions(proposal: Proposal, before: Rating, after: Rating) -> Iterator[str]:
    rules, is_retrofit = proposal.rules, proposal.kind is ProjectKind.RETROFIT
    yield from _of_engine(proposal.baseline_name, proposal.old, before)
    yield from _of_engine("the retrofitted engine" if is_retrofit else "the new engine", proposal.new, after)
    if not is_retrofit and after.fuel != ELECTRIC:
        yield from _of_pair(proposal, before, after)
    yield from _of_hours(proposal.annual_hours or 0, proposal.equipment_type)
    if proposal.kind is ProjectKind.NEW_INSTALLATION:
        yield (
            "No engine is taken away, so the reduction is what the usual alternative would have added. "
            "The hours are a forecast, and the same for both."
        )
    if rules.describes_only_replacement and proposal.kind is not ProjectKind.REPLACEMENT:
        yield f"The {rules.state} document describes only replacements. Ask the field office about this kind."


def _of_hours(annual_hours: float, kind: str | None) -> Iterator[str]:
    if annual_hours > _MANY_HOURS and not (kind and equipment_named(kind).nonroad in _RUN_UNATTENDED):
        yield (
            f"{annual_hours:,.12g} hours a year is {annual_hours / 365:.1f} hours every day, which is rare "
            "but for a pump or generator. Check that it is one year's, and not the hour meter's total."
        )


def _of_engine(name: str, engine: ProposalEngine, rating: Rating) -> Iterator[str]:
    usual = tier_by_year(rating.fuel, rating.rated_hp, engine.year)
    if engine.tier and usual not in (None, rating.tier):
        yield tiers_spelt_out(
            f"{name.capitalize()} is tier {rating.tier}, as given, though one of {engine.year} is usually "
            f"tier {usual}. Check its emission label."
        )
    if engine.is_tested and not engine.source_test:
        yield f"The factors given for {name} name no source. Only an approved one may replace the defaults."
    if engine.source_test and not engine.is_tested:
        yield f"A source test is named for {name}, but none of its factors is given, so it is not used."


def _of_pair(proposal: Proposal, before: Rating, after: Rating) -> Iterator[str]:
    old, new, baseline = proposal.old, proposal.new, proposal.baseline_name
    if old.year and new.year and new.year < old.year:
        yield f"The new engine ({new.year}) is older than {baseline} ({old.year}). Check both years."
    if old.rated_hp and new.rated_hp and new.rated_hp < _MUCH_SMALLER * old.rated_hp:
        yield (
            f"The new engine is much smaller ({new.rated_hp:g} hp against {old.rated_hp:g}). If it must run "
            "longer or harder for the same work, the reduction is less than shown."
        )
    if before.load_factor and after.load_factor and before.load_factor.value != after.load_factor.value:
        both = f"{before.load_factor.value:g} and {after.load_factor.value:g}"
        yield f"The load factors differ ({both}), which by itself changes the tons."
