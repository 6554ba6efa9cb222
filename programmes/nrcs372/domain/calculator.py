"""Annual emissions before and after, by the standard's formula. Pure."""

from collections.abc import Callable, Iterator

from pydantic import BaseModel, Field

from ingest.emissions.equipment import equipment_named
from programmes.nrcs372.domain.factors import (
    ELECTRIC,
    Rating,
    Sourced,
    rate_engine,
    tier_by_year,
    tiers_spelt_out,
)
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal, ProposalEngine
from programmes.nrcs372.domain.retrofit import rate_retrofit
from programmes.nrcs372.domain.rules import POLLUTANTS, Pollutant

GRAMS_PER_TON = 907_200  # The standard's own rounding of the short ton.
DEFAULT_LIFE_YEARS = 10  # Arizona's service life, for a rule set that gives none.
_NOISE = 1e-12  # Of a figure, left by multiplying the same numbers in another order.

_MUCH_SMALLER = 0.8  # As far below the old power as the standard's 125% is above it.
_MANY_HOURS = 4000
_RUN_UNATTENDED = ("Irrigation Sets", "Pumps", "Generator Sets")  # By EPA's application.


class Side(BaseModel):
    fuel: str
    rated_hp: float | None
    tier: str | None
    annual_hours: float
    load_factor: Sourced | None
    g_bhp_h: dict[Pollutant, Sourced]

    def tons_per_hour(self, pollutant: Pollutant) -> float:
        if self.load_factor is None or self.rated_hp is None:  # An electric motor.
            return 0.0
        return self.g_bhp_h[pollutant].value * self.rated_hp * self.load_factor.value / GRAMS_PER_TON


class Cost(BaseModel):
    """Not discounted. Each pollutant bears the whole cost; null where nothing is reduced."""

    cost_usd: float
    life_years: float
    usd_per_ton: dict[Pollutant, float | None] = Field(description="Of what is reduced over the life.")
    usd_per_annual_ton: dict[Pollutant, float | None] = Field(description="Of what is reduced in one year.")
    combined_usd_per_ton: float | None = Field(description="The three pollutants added, with no weights.")


class Calculation(BaseModel):
    """Short tons a year. A negative reduction is an increase."""

    old_tons: dict[Pollutant, float]
    new_tons: dict[Pollutant, float]
    reduction_tons: dict[Pollutant, float]
    reduction_pct: dict[Pollutant, float | None] = Field(description="Null where the old figure is zero.")
    old: Side
    new: Side
    cost: Cost | None
    notes: list[str]


def calculate(proposal: Proposal) -> Calculation:
    """Raises FieldErrors, with what is missing or has no factor."""
    before, after, hours = _inputs(proposal)
    old, new = _side(before, hours), _side(after, proposal.retrofit.annual_hours or hours)
    old_tons, new_tons = (
        {name: side.tons_per_hour(name) * side.annual_hours for name in POLLUTANTS} for side in (old, new)
    )
    reduction_tons = {name: reduction(old_tons[name], new_tons[name]) for name in POLLUTANTS}
    return Calculation(
        old_tons=old_tons,
        new_tons=new_tons,
        reduction_tons=reduction_tons,
        reduction_pct={name: reduction_pct(old_tons[name], new_tons[name]) for name in POLLUTANTS},
        old=old,
        new=new,
        cost=_cost(proposal, reduction_tons),
        notes=list(dict.fromkeys((*before.notes, *after.notes, *cautions(proposal, before, after)))),
    )


def reduction(old: float, new: float) -> float:
    return 0.0 if abs(old - new) <= _NOISE * old else old - new


def reduction_pct(old: float, new: float) -> float | None:
    return reduction(old, new) / old * 100 if old else None


def _inputs(proposal: Proposal) -> tuple[Rating, Rating, float]:
    problems = misfits(proposal)

    def rated(rate: Callable[[], Rating]) -> Rating | None:
        try:
            return rate()
        except FieldErrors as error:
            problems.update(error.problems | problems)  # A misfit is the cause, so its words stay.
            return None

    before = rated(lambda: rate_engine(proposal, proposal.old, "old"))
    if proposal.kind is not ProjectKind.RETROFIT:
        after = rated(lambda: rate_engine(proposal, proposal.new, "new"))
    else:
        after = rated(lambda: rate_retrofit(proposal, before)) if before and not problems else None
    if problems or before is None or after is None or proposal.annual_hours is None:
        raise FieldErrors(problems)
    return before, after, proposal.annual_hours


def _side(rating: Rating, annual_hours: float) -> Side:
    return Side.model_validate(vars(rating) | {"annual_hours": annual_hours})


def _cost(proposal: Proposal, reduction_tons: dict[Pollutant, float]) -> Cost | None:
    if (cost_usd := proposal.cost_usd) is None:
        return None
    life_years = proposal.life_years or proposal.rules.service_life_years or DEFAULT_LIFE_YEARS

    def per(tons: float) -> float | None:
        return cost_usd / tons if tons > 1e-12 else None

    return Cost(
        cost_usd=cost_usd,
        life_years=life_years,
        usd_per_ton={name: per(tons * life_years) for name, tons in reduction_tons.items()},
        usd_per_annual_ton={name: per(tons) for name, tons in reduction_tons.items()},
        combined_usd_per_ton=per(sum(reduction_tons.values()) * life_years),
    )


def misfits(proposal: Proposal) -> dict[str, str]:
    """Values that a kind of project cannot use. They are refused, or they would seem to have counted.

    By dotted path, as in FieldErrors.
    """
    problems = {}
    if proposal.annual_hours is None:
        problems["annual_hours"] = "write the hours that the engine runs in a year"
    if proposal.old.fuel == ELECTRIC:
        problems["old.fuel"] = "the practice improves on an engine that burns fuel"
    of_kind = _in_retrofit if proposal.kind is ProjectKind.RETROFIT else _with_new_engine
    return problems | dict(of_kind(proposal))


def _with_new_engine(proposal: Proposal) -> Iterator[tuple[str, str]]:
    if proposal.new.fuel == ELECTRIC:
        for name in ("tier", "load_factor", *(f"{pollutant}_g_bhp_h" for pollutant in POLLUTANTS)):
            if getattr(proposal.new, name) is not None:
                yield f"new.{name}", "an electric motor has none: leave it empty"
    for name in proposal.retrofit.model_dump(exclude_none=True):
        yield f"retrofit.{name}", "this is for a retrofit: leave it empty, or choose that kind"


def _in_retrofit(proposal: Proposal) -> Iterator[tuple[str, str]]:
    old, new, retrofit = proposal.old, proposal.new, proposal.retrofit
    for name in ("year", "rated_hp", "load_factor"):
        if getattr(new, name) not in (None, getattr(old, name)):
            yield f"new.{name}", "a retrofit keeps its engine: leave it empty"
    if new.fuel == ELECTRIC:
        yield "new.fuel", "an electric motor is a replacement, not a retrofit"
    if proposal.annual_hours and (retrofit.annual_hours or 0) > proposal.annual_hours:
        most = f"{proposal.annual_hours:g}"
        yield "retrofit.annual_hours", f"these are for the same work: write at most {most}, or leave it empty"
    if retrofit.removed_pct:
        if retrofit.device_type is None:
            yield "retrofit.device_type", "write which device removes those shares, such as DPF"
    elif not (new.fuel or new.tier or new.is_tested or retrofit.annual_hours):
        if retrofit.device_type:
            yield "retrofit.pm10_pct", "write the share of each pollutant that the device removes"
        else:
            yield "retrofit.device_type", "a retrofit is a device, a cleaner fuel or fewer hours: give one"


def cautions(proposal: Proposal, before: Rating, after: Rating) -> Iterator[str]:
    """Notes on allowed inputs that are often a mistake, or make a reduction look larger than it is."""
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
