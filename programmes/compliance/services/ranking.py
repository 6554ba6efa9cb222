"""Ranks the options for a site's machines by cost per ton, and chooses the best set for a budget."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from cleanhours.core.errors import UserError
from ingest.domain.fleet import MachineFile
from ingest.domain.places import PlaceFilter
from ingest.emissions.devices import VoidingRule
from ingest.emissions.rates import NoFactorError
from ingest.hours.ledger import build_ledger
from ingest.hours.usage import DayUsage
from ingest.reports.export import write_csv
from ingest.reports.service import ReportService
from ingest.store.registry import ListedMachine, Visible, spelled_as_in
from programmes.compliance.domain.knapsack import Item, best_choices
from programmes.compliance.domain.measured_use import MeasuredUse, measured_use
from programmes.compliance.domain.ranking import (
    DEFAULT_RATE_PCT,
    MachineUse,
    OptionType,
    RetrofitOption,
    Saving,
    capital_recovery_factor,
    options_for,
    saving_of,
)
from programmes.compliance.services.ranking_options import PriceList

MOST_BUDGET = 1e12
_FEW_DAYS = 90
_NOTES = (
    "Weighted tons are US short tons of NOx + ROG + 20 x PM, as in California's Carl Moyer programme.",
    "Carl Moyer is said to expect 70% of the promised use. That figure is unconfirmed.",
)


@dataclass(frozen=True)
class RankingTerms:
    budget: float | None = None
    rate_pct: float = DEFAULT_RATE_PCT
    use_pct: float = 100  # The share of the measured use that is counted on.

    def __post_init__(self) -> None:
        if self.budget is not None and not 0 <= self.budget <= MOST_BUDGET:
            raise UserError(f"The budget is from 0 to {MOST_BUDGET:,.0f}.")
        if not 0 <= self.rate_pct <= 100:
            raise UserError("The discount rate is a percentage from 0 to 100, such as 1.")
        if not 1 <= self.use_pct <= 100:
            raise UserError("The share of the use is a percentage from 1 to 100, such as 70.")


class RankedOption(BaseModel):
    rank: int = 0
    machine: str
    option: str
    type: OptionType
    cost: float
    cost_per_ton: float = Field(description="The annual cost, over the weighted tons a year.")
    weighted_tons_per_year: float
    chosen: bool | None = Field(None, description="Whether it is in the best set. Null with no budget.")
    life_years: float
    capital_recovery_factor: float
    annual_cost: float
    nox_kg_per_year: float | None
    rog_kg_per_year: float | None
    pm_kg_per_year: float | None
    annual_hours: float
    measured_hours: float
    days_on_record: int
    last_day: date
    method: str
    notes: list[str]


class Unranked(BaseModel):
    machine: str
    option: str | None = Field(description="Null if the reason holds for every option.")
    reason: str


class BestSet(BaseModel):
    budget: float
    cost: float
    weighted_tons_per_year: float
    options: list[RankedOption]


class Ranking(BaseModel):
    site: str
    rate_pct: float
    use_pct: float
    ranking: list[RankedOption] = Field(description="The cheapest ton first.")
    best_set: BestSet | None
    unranked: list[Unranked]
    notes: list[str]

    def to_csv(self) -> str:
        """The unranked come last, with no figures and their reason in `notes`."""
        rows = [one.model_dump(mode="json") | {"notes": " ".join(one.notes)} for one in self.ranking]
        rows += ({"machine": one.machine, "option": one.option, "notes": one.reason} for one in self.unranked)
        names = list(RankedOption.model_fields)
        return write_csv([names, *([row.get(name) for name in names] for row in rows)])


def rank_retrofits(
    reports: ReportService,
    site: str,
    prices: PriceList,
    terms: RankingTerms,
    visible: Visible = None,
    today: date | None = None,
) -> Ranking:
    listed = reports.select(site, visible=visible, in_part=True)
    names, by_machine = {entry.id for entry in listed}, defaultdict[str | None, list[RetrofitOption]](list)
    for option in prices.options:
        name = option.machine and spelled_as_in(names, option.machine)
        by_machine[name].append(replace(option, machine=name))
    strangers = sorted(filter(None, by_machine.keys() - names))
    groups, unranked = list[list[RankedOption]](), list[Unranked]()
    for entry in listed:
        use = _use_of(reports, entry, site, today or datetime.now(ZoneInfo(entry.timezone)).date())
        options = (
            [] if isinstance(use, str) else options_for(use.machine, by_machine[None] + by_machine[entry.id])
        )
        if isinstance(use, str) or not options:
            reason = use if isinstance(use, str) else "No option is priced for it, or for its rated power."
            unranked.append(Unranked(machine=entry.id, option=None, reason=reason))
            continue
        counted = MachineUse(use.machine, use.devices, use.annual_h * terms.use_pct / 100, use.age_h)
        groups.append([])
        for option in options:
            if isinstance(saving := saving_of(option, counted), str):
                unranked.append(Unranked(machine=entry.id, option=option.name, reason=saving))
            else:
                groups[-1].append(_ranked(option, use, saving, terms))
    ranking = sorted((one for group in groups for one in group), key=lambda one: one.cost_per_ton)
    for rank, one in enumerate(ranking, 1):
        one.rank = rank
    counted_note = f"Here {terms.use_pct:g}% of the measured use is counted."
    notes = [_NOTES[0], f"{_NOTES[1]} {counted_note}", *prices.warnings]
    if strangers:
        notes.append(f"Prices are unused for machines that are not at {site}: {', '.join(strangers[:20])}.")
    return Ranking(
        site=site,
        rate_pct=terms.rate_pct,
        use_pct=terms.use_pct,
        ranking=ranking,
        best_set=None if terms.budget is None else _best_set(groups, terms.budget),
        unranked=unranked,
        notes=notes,
    )


def _use_of(reports: ReportService, entry: ListedMachine, site: str, today: date) -> MeasuredUse | str:
    wanted = entry.part or PlaceFilter(frozenset({site}))

    def work_out(
        file: MachineFile, usage: Sequence[DayUsage], today: date, _rules: Sequence[VoidingRule]
    ) -> MeasuredUse | str:
        try:
            return measured_use(file, build_ledger(file, usage, today), wanted, today)
        except NoFactorError as error:
            return f"It has no emission factor. {error.field}: {error}."

    return reports.cache.result(entry, "measured use", wanted, today, work_out)


def _ranked(option: RetrofitOption, use: MeasuredUse, saving: Saving, terms: RankingTerms) -> RankedOption:
    factor, days = capital_recovery_factor(terms.rate_pct, option.life_years), len(use.days)
    return RankedOption(
        machine=use.machine.id,
        option=option.name,
        type=option.type,
        cost=option.cost,
        cost_per_ton=option.cost * factor / saving.weighted_tons_per_year,
        weighted_tons_per_year=saving.weighted_tons_per_year,
        life_years=option.life_years,
        capital_recovery_factor=factor,
        annual_cost=option.cost * factor,
        nox_kg_per_year=saving.kg_per_year["nox"],
        rog_kg_per_year=saving.kg_per_year["rog"],
        pm_kg_per_year=saving.kg_per_year["pm"],
        annual_hours=use.annual_h,
        measured_hours=use.hours,
        days_on_record=days,
        last_day=use.days[0],
        method=saving.method,
        notes=[*saving.notes, *[f"Its year rests on only {days} days."] * (days < _FEW_DAYS)],
    )


def _best_set(groups: Sequence[Sequence[RankedOption]], budget: float) -> BestSet:
    """Also marks each option as chosen or not. Money is counted in cents."""
    items = [[Item(round(one.cost * 100), one.weighted_tons_per_year) for one in group] for group in groups]
    for group, choice in zip(groups, best_choices(items, round(budget * 100)), strict=True):
        for at, one in enumerate(group):
            one.chosen = at == choice
    chosen = sorted((one for group in groups for one in group if one.chosen), key=lambda one: one.rank)
    return BestSet(
        budget=budget,
        cost=round(sum(one.cost for one in chosen), 2),
        weighted_tons_per_year=sum(one.weighted_tons_per_year for one in chosen),
        options=chosen,
    )
