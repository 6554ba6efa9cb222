"""A calculation and its criteria as blocks. Sentences go in facts, so that the tables fit a phone."""

from collections import Counter
from collections.abc import Iterator

from dashboard_api.documents.layout import Block, FactList, Number, Table, TableRow, Text
from ingest.emissions.tiers import tier_name
from programmes.nrcs372.domain.calculator import GRAMS_PER_TON, Calculation, Cost, Side
from programmes.nrcs372.domain.checks import CheckStatus
from programmes.nrcs372.domain.criteria import Review
from programmes.nrcs372.domain.factors import tiers_spelt_out
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal
from programmes.nrcs372.domain.rules import POLLUTANTS, RuleSet

_SIDE_NAMES = {
    ProjectKind.REPLACEMENT: ("Existing engine", "New engine"),
    ProjectKind.RETROFIT: ("Existing engine", "After the retrofit"),
    ProjectKind.NEW_INSTALLATION: ("Usual alternative", "New engine"),
}


def short_tons(tons: float | None, partial: bool = False) -> Number:
    return Number(tons, decimals=4, partial=partial)


def calculation_blocks(proposal: Proposal, calculation: Calculation) -> list[Block]:
    rules, old, new = proposal.rules, calculation.old, calculation.new
    old_name, new_name = _SIDE_NAMES[proposal.kind]
    hours_basis = [("Annual hours", proposal.hours_basis)] if proposal.hours_basis else []
    return [
        _tons(rules, calculation),
        *(Text(f"Note: {tiers_spelt_out(note)}") for note in calculation.notes),
        FactList([("Rule set", rules.source), *hours_basis]),
        Text(f"Short tons a year = factor (g/bhp-h) x rated hp x hours x load factor / {GRAMS_PER_TON:,}."),
        FactList(list(_working(rules, old_name, old))),
        FactList(list(_working(rules, "Electric motor" if new.load_factor is None else new_name, new))),
        *(_cost(rules, calculation.cost) if calculation.cost else ()),
    ]


def criteria_blocks(review: Review) -> list[Block]:
    counts = Counter(check.status for check in review.criteria)
    blocks: list[Block] = [
        Text("; ".join(f"{status.words}: {counts[status]}" for status in CheckStatus) + "."),
        FactList([(check.title, f"{check.status.words}. {check.reason}") for check in review.criteria]),
    ]
    if review.not_checked:
        blocks += [
            Text("Not checked for this project:"),
            FactList([(left.title, left.reason) for left in review.not_checked]),
        ]
    return [*blocks, Text(review.advice)]


def _tons(rules: RuleSet, result: Calculation) -> Table:
    columns = (result.old_tons, result.new_tons, result.reduction_tons)
    rows = [
        TableRow(
            (
                rules.label(name),
                *(short_tons(tons[name]) for tons in columns),
                Number(result.reduction_pct[name], 1),
            )
        )
        for name in POLLUTANTS
    ]
    return Table("Short tons a year", ("", "Before", "After", "Reduction", "%"), rows)


def _working(rules: RuleSet, title: str, side: Side) -> Iterator[tuple[str, str]]:
    power = [] if side.rated_hp is None else [f"{side.rated_hp:,.10g} hp"]
    tier = [] if side.tier is None else [tier_name(side.tier)]
    described = ", ".join([*power, side.fuel, *tier, f"{side.annual_hours:,.10g} hours a year"])
    if side.load_factor is None:
        yield title, f"{described}. {side.g_bhp_h['nox'].source}."
        return
    yield title, described
    yield "Load factor", f"{side.load_factor.value:g}. {side.load_factor.source}."
    work = f"{side.rated_hp:,.10g} x {side.annual_hours:,.10g} x {side.load_factor.value:g}"
    for name in POLLUTANTS:
        factor, tons = side.g_bhp_h[name], short_tons(side.tons_per_hour(name) * side.annual_hours)
        arithmetic = f"{factor.value:g} g/bhp-h x {work} / {GRAMS_PER_TON:,} = {tons} tons"
        yield rules.label(name), f"{arithmetic}. {tiers_spelt_out(factor.source)}."


def _cost(rules: RuleSet, cost: Cost) -> list[Block]:
    rows = [
        TableRow(
            (rules.label(name), Number(cost.usd_per_ton[name], 0), Number(cost.usd_per_annual_ton[name], 0))
        )
        for name in POLLUTANTS
    ]
    combined = cost.combined_usd_per_ton
    in_one_year = None if combined is None else combined * cost.life_years
    rows.append(TableRow(("All three", Number(combined, 0), Number(in_one_year, 0)), "total"))
    life = f"{cost.life_years:g} year{'s' * (cost.life_years != 1)}"
    return [
        Table("Dollars per ton reduced", ("", f"Over {life}", "Per annual ton"), rows),
        Text(
            f"The cost of ${cost.cost_usd:,.2f} is not discounted, and each row bears all of it. "
            "The last row adds the tons with no weights. A dash means that nothing is reduced."
        ),
    ]
