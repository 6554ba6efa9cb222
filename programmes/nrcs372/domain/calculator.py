"""Annual emissions before and after, by the standard's formula. Pure."""

from collections.abc import Callable

from pydantic import BaseModel, Field

from programmes.nrcs372.domain.cautions import cautions
from programmes.nrcs372.domain.factors import Rating, Sourced, rate_engine
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.misfits import misfits
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal
from programmes.nrcs372.domain.retrofit import rate_retrofit
from programmes.nrcs372.domain.rules import POLLUTANTS, Pollutant

GRAMS_PER_TON = 907_200  # The standard's own rounding of the short ton.
DEFAULT_LIFE_YEARS = 10  # Arizona's service life, for a rule set that gives none.
_NOISE = 1e-12  # Of a figure, left by multiplying the same numbers in another order.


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
