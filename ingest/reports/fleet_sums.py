"""The rows of a selection of machines, summed again only for the months in which something has changed."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from ingest.reports.line_totals import LineTotals, condensed
from ingest.reports.rows import ReportRow, row_of
from ingest.reports.summary import Summary


@dataclass(frozen=True)
class MonthSum:
    row: ReportRow
    tally: LineTotals  # A few lines, which add up exactly as all the machines' do.


class FleetSums:
    """Right for any summaries. Quick if they are of the same machines as the last time, in the same order."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._summaries: Sequence[Summary] = ()
        self._months: dict[str, MonthSum] = {}

    def months(self, summaries: Sequence[Summary]) -> dict[str, MonthSum]:
        """In order."""
        with self._lock:
            changed = self._changed(summaries)
            months = {month: one for month, one in self._months.items() if month not in changed}
            for month in changed:
                if all_totals := [totals for summary in summaries if (totals := summary.months.get(month))]:
                    totals = condensed(all_totals)
                    months[month] = MonthSum(row_of([totals], month=month), totals)
            self._summaries, self._months = list(summaries), dict(sorted(months.items()))
            return self._months

    def _changed(self, summaries: Sequence[Summary]) -> set[str]:
        if len(summaries) != len(self._summaries):
            return set(self._months).union(*(summary.months for summary in summaries))
        changed: set[str] = set()
        for earlier, later in zip(self._summaries, summaries, strict=True):
            if earlier is not later:
                before = earlier.months
                changed.update(
                    [month for month, totals in later.months.items() if before.get(month) is not totals]
                )
                changed.update(before.keys() - later.months.keys())
        return changed
