"""A report's rows by site or by contractor. The groups add up to the total."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import StrEnum

from ingest.reports.line_totals import LineTotals
from ingest.reports.rows import ContractorRow, ReportRow, SiteRow, row_fields
from ingest.reports.summary import Summary


class GroupBy(StrEnum):
    SITE = "site"
    CONTRACTOR = "contractor"

    @property
    def without(self) -> str:
        """What to call the group that has none."""
        return "Off site" if self is GroupBy.SITE else "No contractor"


def grouped_rows(
    summaries: Sequence[Summary],
    is_shown: Callable[[str], bool],
    by: GroupBy,
    per_machine: bool,
    machine: str | None,
) -> tuple[list[ReportRow], list[ReportRow]]:
    """A row for each group and month, and each group's total. The group with no name comes last."""
    groups: dict[str | None, dict[tuple[str, str], list[LineTotals]]] = defaultdict(lambda: defaultdict(list))
    for summary in summaries:
        for month, totals in summary.months.items():
            for name, part in totals.split(by).items() if is_shown(month) else ():
                groups[name][summary.machine if per_machine else machine or "", month].append(part)
    model = SiteRow if by is GroupBy.SITE else ContractorRow
    rows: list[ReportRow] = []
    subtotals: list[ReportRow] = []
    for name in sorted(groups, key=lambda name: (name is None, name)):
        for (own, month), parts in sorted(groups[name].items()):
            rows.append(model.model_validate(row_fields(parts, own or None, month) | {by: name}))
        everything = (part for parts in groups[name].values() for part in parts)
        subtotals.append(model.model_validate(row_fields(everything, None, None) | {by: name}))
    return rows, subtotals
