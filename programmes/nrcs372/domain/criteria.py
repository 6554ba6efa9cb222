"""Checks a proposal against each criterion of its rule set. Pure."""

from dataclasses import dataclass, field

from pydantic import BaseModel, Field

from ingest.emissions.equipment import equipment_named
from ingest.emissions.fuels import DIESEL_FUELS
from ingest.emissions.tiers import DIESEL_TIERS
from programmes.nrcs372.domain.calculator import Calculation, calculate
from programmes.nrcs372.domain.checks import ADVICE, Check, CheckStatus, reaches, shown_beside
from programmes.nrcs372.domain.emission_criteria import EMITS_LESS, NOX_AND_PM10, emits_less, nox_and_pm10
from programmes.nrcs372.domain.factors import tier_by_year, tiers_spelt_out
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.proposal import Eligibility, ProjectKind, Proposal, Purpose

_TITLES = {
    "agricultural_use": "Mainly agricultural or forestry use, under a conservation plan",
    "working_order": "The existing engine is in working order",
    "months_in_state": "The existing engine has run in the state long enough",
    "power": "The new power is within the limit",
    NOX_AND_PM10: "The NOx and PM10 test",
    EMITS_LESS: "Emits less",
    "source_test": "Factors other than the defaults come from a named source",
    "newest_tier": "A new diesel is of the newest available tier",
    "efficiency": "More energy efficient",
    "existing_system": "No new installation for energy alone",
    "pumping_plant": "Pumping plants belong to practice 533",
}
_NO_EXISTING_ENGINE = "A new installation has no existing engine."

_PUMPS = ("Irrigation Sets", "Pumps")  # By EPA's application.
_MAY_DRIVE_A_PUMP = (None, "hydro power unit", "other agricultural")  # By row of the load factors.
_REFERRAL = "This is a pumping plant: use practice 533, Pumping Plant."
_UNDER_533 = {True: "It is under 533.", False: "It is not under 533.", None: "Say whether it is under 533."}


class NotChecked(BaseModel):
    id: str
    title: str
    reason: str


class Review(BaseModel):
    calculation: Calculation | None
    problems: dict[str, str] = Field(description="Why there is no calculation, by field of the proposal.")
    criteria: list[Check]
    not_checked: list[NotChecked] = Field(description="Criteria that this project or rule set does not have.")
    advice: str = ADVICE


def review(proposal: Proposal, facts: Eligibility, result: Calculation | None = None) -> Review:
    """`result` is that of an accepted plan, which later factor tables must not change."""
    problems = {}
    try:
        result = result or calculate(proposal)
    except FieldErrors as error:
        problems = error.problems
    checks = _CriteriaChecker(proposal, facts, result)
    checks.run()
    return Review(calculation=result, problems=problems, criteria=checks.made, not_checked=checks.skipped)


@dataclass
class _CriteriaChecker:
    proposal: Proposal
    facts: Eligibility
    result: Calculation | None
    made: list[Check] = field(default_factory=list)
    skipped: list[NotChecked] = field(default_factory=list)

    def run(self) -> None:
        self._agricultural_use()
        self._working_order()
        self._months_in_state()
        self._power()
        self._emissions()
        self._source_test()
        self._newest_tier()
        self._efficiency()
        self._existing_system()
        self._judge("pumping_plant", *judge_pumping_plant(self.proposal, self.facts))

    def _judge(self, name: str, holds: bool | None, reason: str, **figures: float | str | None) -> None:
        check = Check(
            id=name, title=_TITLES[name], status=CheckStatus.of(holds), reason=reason, figures=figures
        )
        self.made.append(check)

    def _skip(self, name: str, reason: str | None = None) -> None:
        reason = reason or f"The {self.proposal.rules.state} document does not state it."
        self.skipped.append(NotChecked(id=name, title=_TITLES[name], reason=reason))

    def _agricultural_use(self) -> None:
        name = "agricultural_use"
        use, planned = self.facts.mainly_agricultural, self.facts.under_conservation_plan
        if not self.proposal.rules.needs_conservation_plan:
            self._skip(name)
        elif use is False:
            self._judge(name, False, "It is not mainly used in agriculture or forestry.")
        elif planned is False:
            self._judge(name, False, "It is not part of an approved conservation plan.")
        elif use is None:
            self._judge(name, None, "Say whether it is mainly used in agriculture or forestry.")
        elif planned is None:
            self._judge(name, None, "Say whether it is part of an approved conservation plan.")
        else:
            plan = f" ({self.facts.conservation_plan})" if self.facts.conservation_plan else ""
            self._judge(name, True, f"It is stated to be so used, under an approved plan{plan}.")

    def _working_order(self) -> None:
        name, works = "working_order", self.facts.in_working_order
        if self.proposal.kind is ProjectKind.NEW_INSTALLATION:
            self._skip(name, _NO_EXISTING_ENGINE)
        elif works is None:
            self._judge(name, None, "Say whether it starts and works fully.")
        else:
            self._judge(name, works, f"It is stated {'' if works else 'not '}to start and work fully.")

    def _months_in_state(self) -> None:
        name, rules, months = "months_in_state", self.proposal.rules, self.facts.months_in_state
        if (least := rules.months_in_state) is None:
            self._skip(name)
        elif self.proposal.kind is ProjectKind.NEW_INSTALLATION:
            self._skip(name, _NO_EXISTING_ENGINE)
        elif months is None:
            reason = f"Say for how many months it has run in {rules.state}. It needs {least:g}."
            self._judge(name, None, reason, months=None, least_months=least)
        else:
            reason = f"It has run in {rules.state} for {months:.12g} months, and needs {least:g}."
            self._judge(name, reaches(months, least), reason, months=months, least_months=least)

    def _power(self) -> None:
        name, old_hp, new_hp = "power", self.proposal.old.rated_hp, self.proposal.new.rated_hp
        if (most_pct := self.proposal.rules.most_power_pct) is None:
            self._skip(name)
        elif self.proposal.kind is ProjectKind.NEW_INSTALLATION:
            self._skip(name, _NO_EXISTING_ENGINE)
        elif self.proposal.kind is ProjectKind.RETROFIT:
            self._skip(name, "A retrofit keeps its engine.")
        elif old_hp is None or new_hp is None:
            reason = f"Give the rated power of both. The new may be {most_pct:g}% of the old."
            self._judge(name, None, reason, most_pct=most_pct)
        else:
            pct = new_hp / old_hp * 100
            reason = (
                f"{new_hp:.12g} hp is {shown_beside(pct, most_pct)}% of {old_hp:.12g} hp. "
                f"The limit is {most_pct:g}%, or {old_hp * most_pct / 100:.12g} hp."
            )
            figures = {"old_hp": old_hp, "new_hp": new_hp, "power_pct": pct, "most_pct": most_pct}
            self._judge(name, reaches(most_pct, pct), reason, **figures)

    def _emissions(self) -> None:
        if (least_pct := self.proposal.rules.least_nox_reduction_pct) is None:
            self._skip(NOX_AND_PM10)
        else:
            self.made.append(nox_and_pm10(self.proposal, self.facts, self.result, least_pct))
        if self.proposal.purpose is Purpose.ENERGY:
            self._skip(EMITS_LESS, "Air quality is not the purpose.")
        else:
            self.made.append(emits_less(self.proposal, self.result))

    def _source_test(self) -> None:
        name, engines = "source_test", (self.proposal.old, self.proposal.new)
        sources = [engine.source_test for engine in engines if engine.is_tested]
        if not sources:
            self._skip(name, "Only the default factors are used.")
        elif None in sources:
            self._judge(name, None, "Name the test or certificate that each engine's own factors are from.")
        else:
            named = "; ".join(dict.fromkeys(filter(None, sources)))
            self._judge(name, True, f"They are from: {named}. NRCS must approve the source.")

    def _newest_tier(self) -> None:
        name, new, newest = "newest_tier", self.proposal.new, DIESEL_TIERS[-1]
        usual = tier_by_year("diesel", new.rated_hp, new.year)
        tier = self.result.new.tier if self.result else new.tier or usual
        if not self.proposal.rules.needs_newest_tier:
            self._skip(name)
        elif self.proposal.kind is ProjectKind.RETROFIT or (new.fuel or "diesel") not in DIESEL_FUELS:
            self._skip(name, "No new diesel engine is installed.")
        elif self.proposal.purpose is Purpose.ENERGY:
            self._skip(name, "Air quality is not the purpose.")
        elif tier is None:
            self._judge(
                name, None, "Give the new engine's tier, from its emission label.", newest_tier=newest
            )
        else:
            basis = "as given" if new.tier else f"going by its year, {new.year}: check its emission label"
            if new.tier and usual not in (None, tier):
                basis += f", though one of {new.year} is usually Tier {usual}: check its emission label"
            reason = f"It is Tier {tier}, {basis}. The newest is Tier {newest}."
            self._judge(name, tier == newest, tiers_spelt_out(reason), tier=tier, newest_tier=newest)

    def _efficiency(self) -> None:
        name, gain_pct = "efficiency", self.facts.efficiency_gain_pct
        if (least_pct := self.proposal.rules.least_efficiency_gain_pct) is None:
            self._skip(name)
        elif self.proposal.purpose is Purpose.AIR_QUALITY:
            self._skip(name, "Energy is not the purpose.")
        elif self.proposal.kind is not ProjectKind.REPLACEMENT:
            self._skip(name, f"The {least_pct:g}% gain is asked only of a replacement.")
        elif gain_pct is None:
            reason = f"Give the certified gain in efficiency. It needs {least_pct:g}%."
            self._judge(name, None, reason, gain_pct=None, least_gain_pct=least_pct)
        else:
            holds: bool | None = reaches(gain_pct, least_pct)
            reason = f"It is {gain_pct:.12g}% more efficient, and needs {least_pct:g}%."
            if certifier := self.facts.efficiency_certified_by:
                reason += f" Certified by {certifier}."
            elif holds:
                holds, reason = None, f"{reason} Say who certifies that."
            self._judge(name, holds, reason, gain_pct=gain_pct, least_gain_pct=least_pct)

    def _existing_system(self) -> None:
        name, purpose = "existing_system", self.proposal.purpose
        if not self.proposal.rules.refuses_new_installation_for_energy:
            self._skip(name)
        elif purpose is Purpose.AIR_QUALITY:
            self._skip(name, "Energy is not the purpose.")
        elif self.proposal.kind is not ProjectKind.NEW_INSTALLATION:
            self._judge(name, True, "It improves an existing system.")
        elif purpose is Purpose.BOTH:
            self._judge(name, True, "Air quality is a purpose too.")
        else:
            self._judge(name, False, "Energy is the only purpose, and there is no existing system.")


def judge_pumping_plant(proposal: Proposal, facts: Eligibility) -> tuple[bool | None, str]:
    """Whether the criterion holds, or None for missing evidence; and why."""
    rules, pumps, referral = proposal.rules, facts.is_pumping_plant, _REFERRAL
    if kind := proposal.equipment_type:
        equipment = equipment_named(kind)
        if equipment.nonroad in _PUMPS:
            if pumps is False:
                referral = f"Its type, {kind}, overrides the answer No. {_REFERRAL}"
            pumps = True
        elif pumps is None and equipment.nrcs372 not in _MAY_DRIVE_A_PUMP:
            return True, f"Its type, {kind}, is not a pumping plant."
    if pumps is None:
        return None, "Say whether the engine drives a pumping plant."
    if not pumps:
        return True, "It is stated not to drive a pumping plant."
    if rules.pumping_plants == "only_533":
        return False, f"{referral} In {rules.state}, 372 does not apply to one."
    if proposal.purpose is Purpose.ENERGY:
        return False, f"{referral} 372 may be added to it only for air quality."
    under_533 = facts.under_practice_533
    return under_533, f"{referral} 372 may be added for air quality. {_UNDER_533[under_533]}"
