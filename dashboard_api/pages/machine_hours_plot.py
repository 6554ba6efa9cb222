"""The chart of a machine's engine hours, stacked by source."""

from dataclasses import dataclass
from datetime import date

from dashboard_api.services.history import HoursHistory
from ingest.domain.hour_sources import SOURCE_LABELS
from ingest.hours.calendar import days_from
from ingest.reports.rows import Hours


@dataclass(frozen=True)
class HoursPlot:
    step: str
    first: date
    last: date
    steps: dict[str, Hours | None]  # By name. None where no hours are on record.

    @classmethod
    def of(cls, history: HoursHistory) -> "HoursPlot | None":
        if not any(row.hours.total for row in history.rows.values()):
            return None
        is_daily, rows = history.step == "day", history.rows
        steps = {
            day.isoformat()[: None if is_daily else 7]: rows[day].hours if day in rows else None
            for day in days_from(history.first, history.last)
            if is_daily or day.day == 1
        }
        return cls(history.step, history.first, history.last, steps)

    def total(self, name: str) -> float:
        return float(sum(getattr(hours, name) for hours in self.steps.values() if hours))

    @property
    def sources(self) -> list[str]:
        return [name for name in SOURCE_LABELS if self.total(name)]

    @property
    def data(self) -> dict[str, object]:
        """What static/series.js draws."""
        sources = [
            {
                "name": name,
                "label": SOURCE_LABELS[name],
                "hours": [hours and round(getattr(hours, name), 4) for hours in self.steps.values()],
            }
            for name in self.sources
        ]
        return {"steps": list(self.steps), "sources": sources}
