"""The pages of five-year records, site reports and issued documents."""

from typing import Annotated, Any
from urllib.parse import parse_qs

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.documents import issuing
from dashboard_api.documents.compose import lay_out
from dashboard_api.documents.issuing import issue_chosen, issued_report
from dashboard_api.documents.tables import missing_table, restatement_tables
from dashboard_api.pages.hooks import machine_notes
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.backend import Backend
from dashboard_api.services.records.content import Document, FiveYearRecord
from dashboard_api.services.records.library import RecordQuery, library_for, record, site_report
from dashboard_api.web import IssueNumber, Offset, OwnUnits, UseBackend, UseChoice, UseOwnChoice
from ingest.domain.fleet import Machine
from ingest.reports.export import Units
from ingest.store import registry
from ingest.store.places import places_by_machine

router = APIRouter()

_MACHINES_PER_PAGE = 120


@router.get("/records")
def records_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    q: str = "",
    units: OwnUnits = Units.METRIC,
    offset: Offset = 0,
) -> HTMLResponse:
    def matches(*names: str | None) -> bool:
        return any(q.strip().casefold() in name.casefold() for name in names if name)

    with backend.database.read() as connection:
        listed = registry.select_machines(connection, viewer.visible, in_part=True)
        machines, places = registry.load_machines(connection), places_by_machine(connection)
    found = sorted(
        {
            (place.site, one.id)
            for one in listed
            for place in places[one.id]
            if place.site and (one.part is None or place in one.part) and matches(one.id, place.site)
        }
    )
    end = offset + _MACHINES_PER_PAGE
    sites: dict[str, list[Machine]] = {}
    for site, machine in found[offset:end]:
        sites.setdefault(site, []).append(machines[machine])
    issues = issuing.list_issued(library_for(backend, viewer))
    return page(
        request,
        "records.html",
        has_machines=bool(listed),
        sites=sites,
        **_issues(backend, viewer, [one for one in issues if matches(one.machine, one.site)]),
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
    choice: UseOwnChoice,
    machine: str = "",
    of: str = "",
) -> Response:
    if not machine:
        return _named_in(of, "machine", request, choice)
    document = record(backend, viewer, machine, choice)
    return _document_page(request, backend, viewer, document, {"machine": machine}, choice)


@router.get("/site-report")
def site_report_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    choice: UseOwnChoice,
    site: str = "",
    of: str = "",
    contractor: str = "",
) -> Response:
    if not site:
        return _named_in(of, "site", request, choice, contractor=contractor or None)
    document = site_report(backend, viewer, site, choice, contractor=contractor or None)
    return _document_page(request, backend, viewer, document, {"site": site}, choice, contractor or None)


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
    return go_to("/issued", id=issue_chosen(backend, viewer, choice, machine, site, once=True).id)


@router.post("/issued/checked")
def issue_unless_missing(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    choice: UseChoice,
    machine: str | None = None,
    site: str | None = None,
) -> Response:
    try:
        issued = issue_chosen(backend, viewer, choice, machine, site, allow_missing=False, once=True)
    except issuing.MissingDataError as error:
        subject = {"machine": machine} if site is None else {"site": site}
        table = missing_table(error.missing)
        return page(
            request, "issue_missing.html", subject=subject, query=subject | _query(choice), table=table
        )
    return go_to("/issued", id=issued.id)


@router.post("/issued/withdraw")
def withdraw_form(
    backend: UseBackend,
    viewer: Writer,
    number: IssueNumber,
    reason: Annotated[str, Form(max_length=2000)] = "",
) -> RedirectResponse:
    issuing.require_issued(library_for(backend, viewer), number)
    if not reason.strip():
        raise UserError("Say why it is withdrawn.")
    issuing.withdraw_issue(backend, viewer, number, issuing.Withdrawal(reason=reason))
    return go_to("/issued", id=number)


def _issues(backend: Backend, viewer: Viewer, issues: list[issuing.IssuedDocument]) -> dict[str, Any]:
    # A record that is seen in part may have been restated by hours elsewhere.
    judged = [one for one in issues if one.site or viewer.visible is None or one.machine in viewer.visible]
    return {"issues": issues, "restated": issuing.restated_among(library_for(backend, viewer), judged)}


def _named_in(
    of: str, key: str, request: Request, choice: RecordQuery, **more: str | None
) -> RedirectResponse:
    """The form of months and units sends the name percent-encoded, as `of`."""
    names = parse_qs(of.removeprefix("?")).get(key)
    return (
        go_to(request.url.path, **{key: names[0]}, **_query(choice), **more) if names else go_to("/records")
    )


def _query(choice: RecordQuery) -> dict[str, str | None]:
    return {"from": choice.months.first, "to": choice.months.last, "units": choice.units.value}


def _document_page(
    request: Request,
    backend: Backend,
    viewer: Viewer,
    document: Document,
    subject: dict[str, str],
    choice: RecordQuery,
    contractor: str | None = None,
) -> HTMLResponse:
    is_whole = isinstance(document, FiveYearRecord) or (document.whole_site and contractor is None)
    may_issue = viewer.may_write and is_whole
    return page(
        request,
        "document.html",
        document=document,
        layout=lay_out(document),
        programme_notes=machine_notes(backend, viewer, subject["machine"]) if "machine" in subject else [],
        subject=subject,
        query=subject | _query(choice) | {"contractor": contractor},
        asked=choice.months,
        to_issue=issuing.months_to_issue(document, choice.months) if may_issue else None,
        **_issues(backend, viewer, issuing.list_issued(library_for(backend, viewer), **subject)),
    )
