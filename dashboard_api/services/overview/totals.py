"""Adds up a view's machines: in all, by site and by contractor."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ingest.domain.places import Place, PlaceFilter
from ingest.reports.groups import GroupBy
from ingest.reports.line_totals import LineTotals
from ingest.reports.rows import ReportRow, row_of
from ingest.reports.service import ReportService
from ingest.reports.summary import Summary
from ingest.store.registry import ListedMachine

GroupTotals = dict[str | None, ReportRow]  # Without a group of which any machine has no figures.


@dataclass(frozen=True)
class Totals:
    total: ReportRow
    months: list[ReportRow]
    this_month: ReportRow  # By each site's own calendar.
    off_site: ReportRow | None = None  # The part of the total that is in no site's.


class AddedUp(NamedTuple):
    totals: Totals | None
    of_site: GroupTotals
    of_contractor: GroupTotals


def add_up(
    reports: ReportService,
    listed: Sequence[ListedMachine],
    summaries: Mapping[str, Summary],
    month_in: Mapping[str, str],
    places_of: Mapping[str, set[Place]],
) -> AddedUp:
    """`month_in` gives this month by time zone."""
    of_site, of_contractor = _grouped(GroupBy.SITE, summaries, places_of), {}
    if any(place.contractor for places in places_of.values() for place in places):
        of_contractor = _grouped(GroupBy.CONTRACTOR, summaries, places_of)
    if any(entry.id not in summaries for entry in listed):
        return AddedUp(None, of_site, of_contractor)
    months = reports.reporter(listed).sums.months([summaries[entry.id] for entry in listed]).values()
    this_month = (summaries[entry.id].months.get(month_in[entry.timezone]) for entry in listed)
    off_site = of_site[None] if None in of_site and of_site[None].hours.total else None
    total = row_of(one.tally for one in months)
    totals = Totals(total, [one.row for one in months], row_of(filter(None, this_month)), off_site)
    return AddedUp(totals, of_site, of_contractor)


def _grouped(
    by: GroupBy, summaries: Mapping[str, Summary], places_of: Mapping[str, set[Place]]
) -> GroupTotals:
    groups: dict[str | None, list[LineTotals]] = defaultdict(list)
    incomplete = set()
    for machine, places in places_of.items():
        names = {getattr(place, by) for place in places}
        if (summary := summaries.get(machine)) is None:
            incomplete |= names
            continue
        for name in names:
            groups[name] += summary.all_months if len(names) == 1 else _part(summary, by, name)
    return {name: row_of(totals) for name, totals in groups.items() if name not in incomplete}


def _part(summary: Summary, by: GroupBy, name: str | None) -> list[LineTotals]:
    if by is GroupBy.SITE:
        return summary.within(PlaceFilter(frozenset({name}))).all_months
    if name is not None:
        return summary.within(PlaceFilter(contractor=name)).all_months
    # No filter asks for the hours of no contractor.
    return [part for totals in summary.months.values() if (part := totals.split(by).get(None))]
