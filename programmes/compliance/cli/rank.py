"""`cleanhours rank`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError
from dashboard_api.cli.import_options import DecimalOption, EncodingOption, SheetOption
from dashboard_api.cli.imports import Percent
from dashboard_api.cli.report import ListFormat
from dashboard_api.home import open_home
from ingest.reports.service import ReportService
from ingest.reports.text import text_table
from ingest.sources.spreadsheets import ReadOptions
from programmes.compliance.domain.ranking import DEFAULT_RATE_PCT

if TYPE_CHECKING:
    from programmes.compliance.services.ranking import RankedOption, Ranking

_HEADER = ("rank", "machine", "option", "cost a ton", "cost", "weighted tons a year", "hours a year")


def rank_command(
    site: Annotated[str | None, typer.Option(help="The site's name.")] = None,
    options: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The options and their prices, as CSV or xlsx.")
    ] = None,
    budget: Annotated[float | None, typer.Option(help="Also choose the best set for this sum.")] = None,
    rate_pct: Annotated[float, typer.Option(help="The discount rate.")] = DEFAULT_RATE_PCT,
    use_pct: Annotated[float, typer.Option(help="The share of the measured use to count on.")] = 100,
    form: Annotated[ListFormat, typer.Option("--format", case_sensitive=False)] = ListFormat.TABLE,
    template: Annotated[bool, typer.Option("--template", help="Print an empty table of options.")] = False,
    decimal: DecimalOption = None,
    percent: Annotated[Percent | None, typer.Option(help="Whether 0.98 is 0.98% (whole) or 98%.")] = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> None:
    """Rank retrofits and repowers by cost per ton, and choose the best set for a budget."""
    from programmes.compliance.services.ranking import RankingTerms, rank_retrofits
    from programmes.compliance.services.ranking_options import TEMPLATE, read_options

    if template:
        return print(TEMPLATE, end="")
    if site is None or options is None:
        raise UserError("Give --site and --options. 'cleanhours rank --template' gives an empty table.")
    terms = RankingTerms(budget, rate_pct, use_pct)
    reading = ReadOptions(
        decimal.value if decimal else None, None, percent.value if percent else None, encoding, sheet
    )
    prices = read_options(options, reading)
    with open_home() as database:
        ranking = rank_retrofits(ReportService(database), site, prices, terms)
    if form is ListFormat.CSV:
        sys.stdout.write(ranking.to_csv())
        return print(*map(printable, ranking.notes), sep="\n", file=sys.stderr)
    return print(ranking.model_dump_json(indent=2) if form is ListFormat.JSON else _text(ranking))


def _text(ranking: "Ranking") -> str:
    title = f"{printable(ranking.site)}: the cheapest ton first, at a discount rate of {ranking.rate_pct:g}%"
    parts = [_table(title, ranking.ranking)]
    if best := ranking.best_set:
        totals = f"{best.weighted_tons_per_year:,.3f} weighted tons a year, for {best.cost:,.2f}"
        parts.append(_table(f"The best set for {best.budget:,.2f}: {totals}", best.options))
    if ranking.unranked:
        rows = [[printable(text or "any") for text in dict(one).values()] for one in ranking.unranked]
        parts.append(text_table("Not ranked", ("machine", "option", "why"), rows, 3))
    own = dict.fromkeys(f"{one.machine}: {note}" for one in ranking.ranking for note in one.notes)
    return "\n\n".join([*parts, "\n".join(map(printable, (*own, *ranking.notes)))])


def _table(title: str, options: "list[RankedOption]") -> str:
    rows = [
        [
            *map(printable, (str(one.rank), one.machine, one.option)),
            *(f"{one.cost_per_ton:,.0f}", f"{one.cost:,.2f}"),
            *(f"{one.weighted_tons_per_year:,.4f}", f"{one.annual_hours:,.0f}"),
        ]
        for one in options
    ]
    return text_table(title, _HEADER, rows, 3)
