"""The fleet and its sites at a glance."""

from collections import Counter
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from dashboard_api.api.records import download
from dashboard_api.auth.rules import Reader
from dashboard_api.documents.files import FileFormat, attachment_named, csv_bytes
from dashboard_api.services.overview.export import machines_csv
from dashboard_api.services.overview.fleet import FleetContractor, FleetSite, overview
from dashboard_api.services.overview.machines import FleetMachine, Sort, find, measured_share
from dashboard_api.services.paging import Page
from dashboard_api.web import UseBackend, UsePaging
from ingest.alerts.store import AlertKind
from ingest.reports.export import Units
from ingest.reports.rows import ReportRow

router = APIRouter(tags=["fleet"])


class Fleet(BaseModel):
    total: ReportRow | None = Field(
        description="Null while any machine has no figures: see pending and problems."
    )
    this_month: ReportRow | None
    off_site: ReportRow | None = Field(None, description="The part of the total that is in no site's.")
    months: list[ReportRow] | None
    measured_share: float | None
    running: int
    open_alerts: dict[AlertKind, int] = Field(description="Most urgent first.")
    pending: int = Field(description="Machines whose figures are being worked out for the first time.")
    behind: int = Field(description="Machines whose figures are minutes old, and being brought up to date.")
    problems: list[str]
    machines: Page[FleetMachine] = Field(description="Only this follows the search, the order and paging.")


@router.get("/fleet")
def fleet(
    backend: UseBackend,
    viewer: Reader,
    paging: UsePaging,
    site: str | None = None,
    q: Annotated[
        str, Query(description="Words in a machine's name, site, type, contractor or controls.")
    ] = "",
    sort: Sort = Sort.STATE,
    descending: bool = False,
    contractor: str | None = None,
) -> Fleet:
    """What the fleet and site pages show. A large fleet's may be seconds old; /report is always current."""
    seen = overview(backend, viewer.visible, site, contractor)
    found, totals = find(seen.machines, q, sort, descending), seen.totals
    return Fleet(
        total=totals.total if totals else None,
        this_month=totals.this_month if totals else None,
        off_site=totals.off_site if totals else None,
        months=totals.months if totals else None,
        measured_share=measured_share(totals.total.hours) if totals else None,
        running=seen.running,
        open_alerts=Counter(alert.kind for alert in seen.alerts),
        pending=seen.pending,
        behind=seen.behind,
        problems=seen.problems,
        machines=paging.cut(found),
    )


@router.get("/fleet/file", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def fleet_file(
    backend: UseBackend,
    viewer: Reader,
    site: str | None = None,
    q: str = "",
    sort: Sort = Sort.STATE,
    descending: bool = False,
    contractor: str | None = None,
    units: Units = Units.METRIC,
) -> Response:
    """The table of machines as CSV, all of its pages. An empty cell is null."""
    found = find(overview(backend, viewer.visible, site, contractor or None).machines, q, sort, descending)
    body = csv_bytes(machines_csv(found, units))
    mark = "simulated_" if backend.simulated and site not in backend.published_sites else ""
    return download(attachment_named(f"{mark}fleet.csv"), FileFormat.CSV, body)


@router.get("/sites")
def sites(
    backend: UseBackend, viewer: Reader, paging: UsePaging, contractor: str | None = None
) -> Page[FleetSite]:
    """Each site, as far as the viewer may see its machines."""
    return paging.cut(overview(backend, viewer.visible, None, contractor).sites)


@router.get("/contractors")
def contractors(
    backend: UseBackend, viewer: Reader, paging: UsePaging, site: str | None = None
) -> Page[FleetContractor]:
    """Each contractor, as far as the viewer may see their machines. They add up to the fleet or site."""
    return paging.cut(overview(backend, viewer.visible, site).contractors)
