"""The pages of five-year records, site reports and issued documents."""

from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.documents import issuing
from dashboard_api.documents.compose import lay_out
from dashboard_api.documents.issuing import issue_chosen, issued_report
from dashboard_api.documents.tables import restatement_tables
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.backend import Backend
from dashboard_api.services.records.content import Document, FiveYearRecord
from dashboard_api.services.records.library import RecordQuery, library_for, record, site_report
from dashboard_api.web import IssueNumber, Offset, UseBackend, UseChoice
from ingest.domain.fleet import Machine
from ingest.reports.export import Units
from ingest.store import registry

router = APIRouter()

_MACHINES_PER_PAGE = 120


@router.get("/records")
def records_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    q: str = "",
    units: Units = Units.METRIC,
    offset: Offset = 0,
) -> HTMLResponse:
    def matches(*names: str | None) -> bool:
        return any(q.strip().casefold() in name.casefold() for name in names if name)

    with backend.database.read() as connection:
        listed = registry.select_machines(connection, viewer.visible, in_part=True)
        machines = registry.load_machines(connection)
    found = sorted((one for one in listed if matches(one.id, one.site)), key=lambda one: (one.site, one.id))
    end = offset + _MACHINES_PER_PAGE
    sites: dict[str, list[Machine]] = {}
    for entry in found[offset:end]:
        sites.setdefault(entry.site, []).append(machines[entry.id])
    issues = issuing.list_issued(library_for(backend, viewer))
    return page(
        request,
        "records.html",
        has_machines=bool(listed),
        sites=sites,
        issues=[one for one in issues if matches(one.machine, one.site)],
        q=q,
        units=units.value,
        earlier=max(0, offset - _MACHINES_PER_PAGE) if offset else None,
        later=end if end < len(found) else None,
    )


@router.get("/record")
def record_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    choice: UseChoice,
    machine: str = "",
    of: str = "",
) -> Response:
    if not machine:
        return _named_in(of, "machine", request, choice)
    document = record(backend, viewer, machine, choice)
    return _document_page(request, backend, viewer, document, {"machine": machine}, choice)


@router.get("/site-report")
def site_report_page(
    request: Request, backend: UseBackend, viewer: Reader, choice: UseChoice, site: str = "", of: str = ""
) -> Response:
    if not site:
        return _named_in(of, "site", request, choice)
    document = site_report(backend, viewer, site, choice)
    return _document_page(request, backend, viewer, document, {"site": site}, choice)


@router.get("/issued")
def issued_page(request: Request, backend: UseBackend, viewer: Reader, number: IssueNumber) -> HTMLResponse:
    issued = issued_report(backend, viewer, number)
    restated = restatement_tables(issued.restatement) if issued.restatement else []
    return page(request, "issued.html", issued=issued, layout=lay_out(issued.content), restated=restated)


@router.post("/issued")
def issue_form(
    backend: UseBackend,
    viewer: Writer,
    choice: UseChoice,
    machine: str | None = None,
    site: str | None = None,
) -> RedirectResponse:
    issued = issue_chosen(backend, viewer, choice, machine, site)
    return go_to("/issued", id=issued.id)


def _named_in(of: str, key: str, request: Request, choice: RecordQuery) -> RedirectResponse:
    """The form of months and units sends the name percent-encoded, as `of`."""
    names = parse_qs(of.removeprefix("?")).get(key)
    return go_to(request.url.path, **{key: names[0]}, **_query(choice)) if names else go_to("/records")


def _query(choice: RecordQuery) -> dict[str, str | None]:
    return {"from": choice.months.first, "to": choice.months.last, "units": choice.units.value}


def _document_page(
    request: Request,
    backend: Backend,
    viewer: Viewer,
    document: Document,
    subject: dict[str, str],
    choice: RecordQuery,
) -> HTMLResponse:
    may_issue = viewer.may_write and (isinstance(document, FiveYearRecord) or document.whole_site)
    return page(
        request,
        "document.html",
        document=document,
        layout=lay_out(document),
        subject=subject,
        query=subject | _query(choice),
        asked=choice.months,
        to_issue=issuing.months_to_issue(document, choice.months) if may_issue else None,
        issues=issuing.list_issued(library_for(backend, viewer), **subject),
    )
