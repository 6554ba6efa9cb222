"""The list of sites, and the page that closes one's month."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request, Response

from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.documents.issuing import MissingDataError
from dashboard_api.pages.data_entry.common import TypedFields
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.backend import Backend
from dashboard_api.services.records.library import library_for
from dashboard_api.web import OwnUnits, UseBackend
from ingest.emissions.account import month_of
from ingest.hours.flags import FlagKind
from ingest.reports.export import Units
from ingest.store import registry
from programmes.compliance.documents.closing import ChangedError, close_month, list_closings
from programmes.compliance.documents.month import lay_out
from programmes.compliance.domain.standing import Status
from programmes.compliance.services.month import month_before, month_report
from programmes.compliance.services.rules import list_rules, require_site

router = APIRouter()

_MONTH = "/compliance/month"


@router.get("/compliance")
def sites_page(request: Request, backend: UseBackend, viewer: Reader) -> Response:
    closings = list_closings(library_for(backend, viewer))
    return page(request, "compliance/sites.html", sites=list_rules(backend, viewer), closings=closings)


@router.get(_MONTH)
def month_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    site: str,
    month: str = "",
    units: OwnUnits = Units.METRIC,
    contractor: str = "",
) -> Response:
    return _page(
        request, backend, viewer, site, month or _last_month(backend, viewer, site), units, contractor or None
    )


@router.post(_MONTH)
def close_form(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    typed: TypedFields,
    site: str,
    month: str,
    units: Units = Units.METRIC,
) -> Response:
    library = library_for(backend, viewer)
    try:
        close_month(library, viewer.name, site, month, units, "incomplete" in typed, typed.get("seen"))
    except (ChangedError, MissingDataError) as error:
        return _page(request, backend, viewer, site, month, units, None, str(error))
    return go_to(_MONTH, site=site, month=month, units=units.value)


def _last_month(backend: Backend, viewer: Viewer, site: str) -> str:
    with backend.database.read() as connection:
        require_site(connection, viewer.visible, site)
        zone = ZoneInfo(registry.load_sites(connection)[site].timezone)
    return month_before(month_of(datetime.now(UTC).astimezone(zone).date()))


def _page(
    request: Request,
    backend: Backend,
    viewer: Viewer,
    site: str,
    month: str,
    units: Units,
    contractor: str | None,
    problem: str | None = None,
) -> Response:
    library = library_for(backend, viewer)
    draft = month_report(library, site, month, units, contractor)
    closings = [one for one in list_closings(library, site) if one.month == month and contractor is None]
    verdicts = draft.compliance.machines if draft.compliance else []
    digest = draft.digest
    if closings and closings[0].digest != digest:  # It may have been closed in the other units.
        other = Units.US if units is Units.METRIC else Units.METRIC
        is_same = closings[0].digest == month_report(library, site, month, other).digest
    else:
        is_same = bool(closings)
    return page(
        request,
        "compliance/month.html",
        draft=draft,
        missing=draft.missing,
        layout=lay_out(draft),
        closings=closings,
        is_same=is_same,
        digest=digest,
        short=[one for one in verdicts if one.status in (Status.FAILS, Status.UNKNOWN)],
        flags=[one for one in draft.report.flags if one.kind is not FlagKind.MISSING_DATA],
        query={"site": site, "month": month, "units": units.value, "contractor": contractor},
        earlier=month_before(month),
        problem=problem,
    )
