"""The projects that run under their promised hours, or are late with a report."""

from datetime import date, timedelta
from typing import Literal

from pydantic import BaseModel, Field

from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from programmes.nrcs372.services import inventory_views
from programmes.nrcs372.services.inventory_content import ProgrammeInventory, ProjectInventory

BELOW_PCT = 100.0
REPORT_EVERY_DAYS = 365  # Illinois asks for annual hours. Neither state sets a day.
LEAST_DAYS = 28  # Fewer say too little of a year.
_YEAR_DAYS = 365


class ProjectToFollow(BaseModel):
    project: int
    title: str
    machine: str
    programme: str | None
    producer: str | None
    farm: str | None
    contract: str | None
    hours: Literal["under", "met", "unknown"] = Field(description="Judged only on the days on record.")
    days: int = Field(description="In operation so far.")
    days_on_record: int
    measured_hours: float | None
    promised_hours_on_record: float = Field(description="The promise, spread evenly, for the days on record.")
    share_of_promise_pct: float | None = Field(description="Null while the hours are unknown.")
    under_a_year: bool = Field(description="So few days are on record that the season may explain it.")
    last_report: date | None = Field(description="The last day with any measurement since the installation.")
    report_due: date | None = Field(description="Null once the years of record are over and reported.")
    days_late: int


class FollowUp(BaseModel):
    programme: str | None
    programmes: list[str]
    only_visible: bool
    simulated: bool
    below_pct: float
    report_every_days: int
    in_operation: int = Field(description="The projects that were judged.")
    hours_unknown: int = Field(description="Of those. They are not taken to be under.")
    projects: list[ProjectToFollow] = Field(description="Those under or late, the furthest under first.")


def follow_up(
    backend: Backend,
    viewer: Viewer,
    programme: str = "",
    below_pct: float = BELOW_PCT,
    report_every_days: int = REPORT_EVERY_DAYS,
) -> FollowUp:
    """The projects that run under their promised hours, or are late with a report."""
    return follow_up_of(
        inventory_views.programme_inventory(backend, viewer, programme), below_pct, report_every_days
    )


def follow_up_of(inventory: ProgrammeInventory, below_pct: float, report_every_days: int) -> FollowUp:
    judged = [
        found
        for one in inventory.projects
        if one.ended_on is None and (found := _judged(one, below_pct, report_every_days))
    ]
    under = sorted(
        (one for one in judged if one.hours == "under"), key=lambda one: one.share_of_promise_pct or 0
    )
    late = sorted(
        (one for one in judged if one.days_late and one.hours != "under"), key=lambda one: -one.days_late
    )
    return FollowUp(
        **inventory.model_dump(include={"programme", "programmes", "only_visible", "simulated"}),
        below_pct=below_pct,
        report_every_days=report_every_days,
        in_operation=len(judged),
        hours_unknown=sum(one.hours == "unknown" for one in judged),
        projects=under + late,
    )


def _judged(one: ProjectInventory, below_pct: float, report_every_days: int) -> ProjectToFollow | None:
    if one.term is None or one.total is None or one.installed_on is None or one.as_of is None:
        return None
    total, measured_h = one.total, one.total.hours.measured
    promised_h = sum(year.promised_hours * year.days_on_record / year.days for year in one.years)
    share_pct = None
    if measured_h is not None and total.days_on_record >= LEAST_DAYS:
        share_pct = round(100 * measured_h / promised_h, 1)
    since = one.last_measured_on or one.installed_on
    due = since + timedelta(report_every_days) if since < one.term.end else None
    return ProjectToFollow(
        **one.model_dump(
            include={"project", "title", "machine", "programme", "producer", "farm", "contract"}
        ),
        hours="unknown" if share_pct is None else "under" if share_pct < below_pct else "met",
        days=total.days,
        days_on_record=total.days_on_record,
        measured_hours=measured_h,
        promised_hours_on_record=promised_h,
        share_of_promise_pct=share_pct,
        under_a_year=total.days_on_record < _YEAR_DAYS,
        last_report=one.last_measured_on,
        report_due=due,
        days_late=max(0, (one.as_of - due).days) if due else 0,
    )
