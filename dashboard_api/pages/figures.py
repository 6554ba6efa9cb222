"""A report's rows, arranged by pollutant for tiles and charts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import isclose

from dashboard_api.pages.viewer_units import KG_PER_LB, is_us
from ingest.reports.rows import ReportRow, sum_known

LABELS = {"pm": "PM", "nox": "NOx", "hc": "HC", "co": "CO", "rog": "ROG"}
_LONGEST_GAP_MONTHS = 24
_BREAK = ("",) * 4  # Blank places on the axis, in place of a longer gap.


@dataclass(frozen=True)
class Reduction:
    label: str
    baseline_kg: float | None
    actual_kg: float | None
    reduced_kg: float | None
    partial: bool
    has_hours: bool  # Without any, None does not mean that a factor is missing.
    covered_share: float | None = None  # Of the hours, if it leaves any out.

    @property
    def share(self) -> float | None:
        """Of the baseline. None where baseline and actual do not cover the same hours."""
        if not self.baseline_kg or self.actual_kg is None or self.reduced_kg is None:
            return None
        if not isclose(self.actual_kg + self.reduced_kg, self.baseline_kg):
            return None
        return self.reduced_kg / self.baseline_kg


def reductions(row: ReportRow) -> dict[str, Reduction]:
    """ROG is left out unless there is a figure for it: most methods have none."""
    has_rog = row.baseline_kg.rog is not None or row.actual_kg.rog is not None
    return {
        name: Reduction(
            label,
            getattr(row.baseline_kg, name),
            getattr(row.actual_kg, name),
            getattr(row.reduced_kg, name),
            partial=name in row.partial,
            has_hours=row.hours.total > 0,
            covered_share=row.covered_share.get(name),
        )
        for name, label in LABELS.items()
        if name != "rog" or has_rog
    }


def chart_of(rows: Sequence[ReportRow], total: ReportRow) -> dict[str, object]:
    """What static/charts.js draws and the tables beside it list: each month, and the sums up to it."""
    row_of = {row.month: row for row in rows if row.month}
    months, breaks = _axis(sorted(row_of))

    def series(column: str, name: str) -> dict[str, list[float | None]]:
        monthly = [getattr(getattr(row_of[m], column), name) if m in row_of else None for m in months]
        cumulative = accumulate(monthly, lambda so_far, more: sum_known((so_far, more)))
        return {"monthly": _rounded(monthly), "cumulative": _rounded(cumulative)}

    return {
        "unit": {"name": "lb", "kg": KG_PER_LB} if is_us() else {"name": "kg", "kg": 1},
        "months": months,
        "breaks": breaks,
        "hours": series("hours", "total"),
        "pollutants": {
            name: {
                "label": reduction.label,
                "is_known": reduction.baseline_kg is not None or reduction.actual_kg is not None,
                "baseline_kg": series("baseline_kg", name),
                "actual_kg": series("actual_kg", name),
            }
            for name, reduction in reductions(total).items()
        },
    }


def _rounded(values: Iterable[float | None]) -> list[float | None]:
    """More than a chart can show, and short enough to send every second."""
    return [value and float(f"{value:.7g}") for value in values]


def _axis(months: Sequence[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """A month with no hours keeps its place, but years of them become a break, so that the rest has room."""
    axis, breaks = list(months[:1]), []
    for before, after in pairwise(months):
        between: Sequence[str] = _months_between(before, after)
        if len(between) > _LONGEST_GAP_MONTHS:
            breaks.append((before, after))
            between = _BREAK
        axis += [*between, after]
    return axis, breaks


def _months_between(before: str, after: str) -> list[str]:
    first, last = (int(month[:4]) * 12 + int(month[5:]) - 1 for month in (before, after))
    return [f"{index // 12:04}-{index % 12 + 1:02}" for index in range(first + 1, last)]
