"""What an hour earns under an accepted plan, with all in order and otherwise. Pure."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ingest.domain.fleet import Device, Engine
from ingest.emissions.control import control_of
from ingest.emissions.devices import VoidingRule
from ingest.emissions.electric import ElectricRates
from ingest.emissions.in_use import InUseRates
from ingest.emissions.nrcs372 import Nrcs372Rates
from ingest.emissions.rates import NoFactorError, Rates
from ingest.emissions.tiers import TIER_4
from programmes.nrcs372.domain.calculator import GRAMS_PER_TON, Calculation, Side, reduction
from programmes.nrcs372.domain.factors import ELECTRIC, LEDGER_NAME, Rating
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal, ProposalEngine, Retrofit
from programmes.nrcs372.domain.retrofit import rate_retrofit
from programmes.nrcs372.domain.rules import POLLUTANTS, Pollutant

GramsPerHour = Mapping[Pollutant, float]


@dataclass(frozen=True)
class PlanRates:
    proposal: Proposal
    calculation: Calculation  # As stored with the plan.

    @cached_property
    def old(self) -> GramsPerHour:
        return _g_per_h(self.calculation.old)

    @cached_property
    def new(self) -> GramsPerHour:
        return _g_per_h(self.calculation.new)

    @cached_property
    def without_device(self) -> GramsPerHour:
        """Never below `new`: losing a device must not earn credit."""
        if self.device_type is None:
            return self.new
        unaided, rates = self._converted() or self.old, {}
        for name in POLLUTANTS:
            is_aided = self.device_pct(name) or self.proposal.new.tested_factor(name) is not None
            rates[name] = max(self.new[name], unaided[name]) if is_aided else self.new[name]
        return rates

    @property
    def device_type(self) -> str | None:
        return self.proposal.retrofit.device_type if self.proposal.kind is ProjectKind.RETROFIT else None

    @property
    def baseline_hours_per_hour(self) -> float:
        """Other than 1 if the same work takes fewer hours. That is the plan's word, and is not measured."""
        return self.calculation.old.annual_hours / self.calculation.new.annual_hours

    def device_pct(self, pollutant: Pollutant) -> float | None:
        pct: float | None = getattr(self.proposal.retrofit, f"{pollutant}_pct")
        return pct

    def tons_reduced_per_hour(
        self, fitted: Device | None, faults: tuple[VoidingRule, ...]
    ) -> dict[Pollutant, float | None]:
        """`fitted` is the plan's device, while it is on. None where a fault leaves no known factor."""
        control = control_of(self._engine, (fitted,) if fitted else (), faults, repowered=False)
        reduced: dict[Pollutant, float | None] = {}
        for name in POLLUTANTS:
            unaided = rate = self.without_device[name]
            if LEDGER_NAME[name] in control.at_tier_3:
                if (tier_3 := self._tier_3.get(LEDGER_NAME[name])) is None:
                    reduced[name] = None
                    continue
                rate = max(rate, tier_3)
            if fitted and unaided and LEDGER_NAME[name] not in control.credits[0].voided:
                rate *= self.new[name] / unaided
            reduced[name] = reduction(self.old[name] * self.baseline_hours_per_hour, rate) / GRAMS_PER_TON
        return reduced

    @cached_property
    def _engine(self) -> Rates:
        """Only for the parts that the new engine has, and for its Tier 3 factors."""
        new = self.calculation.new
        if new.fuel == ELECTRIC or new.load_factor is None:
            return ElectricRates(ELECTRIC)
        if new.tier in TIER_4:
            try:
                return Nrcs372Rates(
                    Engine(rated_hp=new.rated_hp, tier=new.tier, load_factor=new.load_factor.value)
                )
            except NoFactorError:
                pass  # Too small for the tables.
        return InUseRates(Engine(rated_hp=new.rated_hp, tier=new.tier, nox_g_h=self.new["nox"]))

    @cached_property
    def _tier_3(self) -> Mapping[str, float | None]:
        older = self._engine.without_aftertreatment() if isinstance(self._engine, Nrcs372Rates) else None
        return older.g_per_h(0) if older else {}

    def _converted(self) -> GramsPerHour | None:
        """The engine with the plan's change of fuel or tier alone. The plan does not store this."""
        old, new = self.calculation.old, self.proposal.new
        alone = {"new": ProposalEngine(fuel=new.fuel, tier=new.tier), "retrofit": Retrofit()}
        before = Rating(old.fuel, old.rated_hp, old.tier, old.load_factor, old.g_bhp_h)
        try:
            after = rate_retrofit(self.proposal.model_copy(update=alone), before)
        except FieldErrors:
            return None
        return _g_per_h(old.model_copy(update={"g_bhp_h": after.g_bhp_h}))


def _g_per_h(side: Side) -> GramsPerHour:
    return {name: side.tons_per_hour(name) * GRAMS_PER_TON for name in POLLUTANTS}
