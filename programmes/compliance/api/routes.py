"""Rules, verdicts and closed months."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from dashboard_api.api.records import AsFormat, download
from dashboard_api.api.service_router import service_routes
from dashboard_api.auth.rules import Admin, Reader, Writer
from dashboard_api.documents.files import MEDIA_TYPES, FileFormat
from dashboard_api.services.paging import Page
from dashboard_api.services.records.library import library_for
from dashboard_api.web import IssueNumber, UseBackend, UsePaging
from ingest.reports.export import Units
from programmes.compliance.documents import closing
from programmes.compliance.documents.month import content_disposition, render
from programmes.compliance.services import rules
from programmes.compliance.services.arrival import Arrival, ArrivalVerdict, check_arrival
from programmes.compliance.services.month import MonthReport, month_report
from programmes.compliance.services.verdicts import SiteCompliance, site_compliance

router = APIRouter()

Month = Annotated[str, Query(description="YYYY-MM")]
_TAGS: dict[str, Any] = {"tags": ["compliance"]}
_FILE: dict[str, Any] = _TAGS | {
    "response_class": Response,
    "responses": {200: {"content": {kind: {} for kind in MEDIA_TYPES.values()}}},
}

_route = service_routes(router, "compliance")
_route("GET /rules", rules.list_rules, Reader)
_route("PUT /rules", rules.use_rules, Admin)
_route("DELETE /rules", rules.remove_rules, Admin, 204)
_route("GET /rules/presets", rules.list_presets, Reader)


@router.get("/compliance", **_TAGS)
def compliance(
    backend: UseBackend, viewer: Reader, site: str, month: Month, contractor: str | None = None
) -> SiteCompliance:
    """Each machine's verdict, and the site's findings."""
    return site_compliance(backend.database, backend.books, site, month, viewer.visible, contractor)


@router.post("/compliance/check", **_TAGS)
def check(backend: UseBackend, viewer: Reader, site: str, arrival: Arrival) -> ArrivalVerdict:
    """May this machine work here? Nothing is stored."""
    return check_arrival(backend.database, backend.books, site, arrival, viewer.visible)


@router.get("/compliance/month", **_TAGS)
def month_draft(
    backend: UseBackend,
    viewer: Reader,
    site: str,
    month: Month,
    units: Units = Units.METRIC,
    contractor: str | None = None,
) -> MonthReport:
    """The month as it stands: verdicts, emissions, fuel and idling."""
    return month_report(library_for(backend, viewer), site, month, units, contractor)


@router.get("/compliance/month/file", **_FILE)
def month_file(
    backend: UseBackend,
    viewer: Reader,
    site: str,
    month: Month,
    form: AsFormat = FileFormat.PDF,
    units: Units = Units.METRIC,
    contractor: str | None = None,
) -> Response:
    draft = month_draft(backend, viewer, site, month, units, contractor)
    return _download(draft, form, render(draft, form))


@router.post("/closings", status_code=201, **_TAGS)
def close(
    backend: UseBackend,
    viewer: Writer,
    site: str,
    month: Month,
    units: Units = Units.METRIC,
    allow_missing: bool = False,
) -> closing.Closing:
    """Close a month that has ended. With nothing changed since it was closed, this gives that closing."""
    return closing.close_month(library_for(backend, viewer), viewer.name, site, month, units, allow_missing)


@router.get("/closings", **_TAGS)
def closings(
    backend: UseBackend, viewer: Reader, paging: UsePaging, site: str | None = None
) -> Page[closing.Closing]:
    """Newest first."""
    found = closing.list_closings(library_for(backend, viewer), site)
    if site is not None and not found:
        rules.list_rules(backend, viewer, site)  # A mistyped name is an error.
    return paging.cut(found)


@router.get("/closings/file", **_FILE)
def closing_file(
    backend: UseBackend, viewer: Reader, number: IssueNumber, form: AsFormat = FileFormat.PDF
) -> Response:
    month, body = closing.closing_file(library_for(backend, viewer), number, form)
    return _download(month, form, body)


def _download(month: MonthReport, form: FileFormat, body: bytes) -> Response:
    return download(content_disposition(month, form), form, body)
