"""Five-year records, site reports, and issuing them."""

from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Response

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.documents import issuing
from dashboard_api.documents.files import MEDIA_TYPES, FileFormat, content_disposition, render
from dashboard_api.documents.issuing import IssuedDetail, IssuedDocument
from dashboard_api.services.paging import Page
from dashboard_api.services.records.content import Document, FiveYearRecord, SiteReport
from dashboard_api.services.records.library import DocumentService, library_for
from dashboard_api.web import UseBackend, UsePaging
from ingest.reports.export import Units
from ingest.reports.report import Months
from ingest.store import registry

router = APIRouter(tags=["records"])

_FILE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
}


@dataclass
class RecordQuery:
    first: Annotated[str | None, Query(alias="from", description="The first month, as YYYY-MM.")] = None
    last: Annotated[str | None, Query(alias="to", description="The last month, as YYYY-MM.")] = None
    units: Units = Units.METRIC

    @property
    def months(self) -> Months:
        return Months(self.first or None, self.last or None)  # A form sends an empty field.


UseChoice = Annotated[RecordQuery, Depends()]
IssueNumber = Annotated[int, Query(alias="id", ge=0, lt=2**63)]
AsFormat = Annotated[FileFormat, Query(alias="format")]


@router.get("/record")
def record(backend: UseBackend, viewer: Reader, machine: str, choice: UseChoice) -> FiveYearRecord:
    """A machine's five-year record, from its start of operation. Numbers are not rounded."""
    return library_for(backend, viewer).record(machine, choice.months, choice.units)


@router.get("/record/file", **_FILE)
def record_file(
    backend: UseBackend, viewer: Reader, machine: str, choice: UseChoice, form: AsFormat = FileFormat.PDF
) -> Response:
    document = record(backend, viewer, machine, choice)
    return _download(document, form, render(document, form))


@router.get("/site-report")
def site_report(
    backend: UseBackend, viewer: Reader, site: str, choice: UseChoice, per_machine: bool = False
) -> SiteReport:
    """The report of those of a site's machines that you may see. Numbers are not rounded."""
    return library_for(backend, viewer).site_report(
        site, choice.months, choice.units, per_machine=per_machine
    )


@router.get("/site-report/file", **_FILE)
def site_report_file(
    backend: UseBackend,
    viewer: Reader,
    site: str,
    choice: UseChoice,
    form: AsFormat = FileFormat.PDF,
    per_machine: bool = False,
) -> Response:
    document = site_report(backend, viewer, site, choice, per_machine)
    return _download(document, form, render(document, form))


@router.post("/issued", status_code=HTTPStatus.CREATED)
def issue(
    backend: UseBackend,
    viewer: Writer,
    choice: UseChoice,
    machine: str | None = None,
    site: str | None = None,
) -> IssuedDocument:
    """Freeze a machine's record or a site's report. With no `to`, the running month is left out."""
    if (machine is None) == (site is None):
        raise UserError("Name either a machine or a site to issue.")
    library = library_for(backend, viewer)

    def make(months: Months) -> Document:
        if machine is not None:
            return library.record(machine, months, choice.units)
        return library.site_report(site, months, choice.units)

    document = make(choice.months)
    months = issuing.months_to_issue(document, choice.months)
    if months and months.last != document.last:
        document = make(months)
    if isinstance(document, SiteReport) and not document.whole_site:
        raise HTTPException(
            HTTPStatus.FORBIDDEN, "Only someone who sees the whole site can issue its report."
        )
    return _find(library, issuing.issue(library, document, viewer.name))


@router.get("/issued")
def list_issued(
    backend: UseBackend,
    viewer: Reader,
    paging: UsePaging,
    machine: str | None = None,
    site: str | None = None,
) -> Page[IssuedDocument]:
    """Newest first. `machine` picks that machine's records, and `site` that site's reports."""
    with backend.database.read() as connection:
        registry.select_machines(connection, viewer.visible, site, machine)
    issues = issuing.list_issued(library_for(backend, viewer), machine, site)
    return paging.page(paging.of(issues), len(issues))


@router.get("/issued/report")
def issued_report(backend: UseBackend, viewer: Reader, number: IssueNumber) -> IssuedDetail:
    """What was issued, and beside it whatever has changed within its months since."""
    library = library_for(backend, viewer)
    return issuing.with_restatement(library, _find(library, number))


@router.get("/issued/file", **_FILE)
def issued_file(
    backend: UseBackend, viewer: Reader, number: IssueNumber, form: AsFormat = FileFormat.PDF
) -> Response:
    library = library_for(backend, viewer)
    document, body = issuing.issued_file(library, _find(library, number), form)
    return _download(document, form, body)


def _find(library: DocumentService, number: int) -> IssuedDocument:
    issued = issuing.find_issued(library, number)
    if issued is None:
        raise HTTPException(HTTPStatus.NOT_FOUND, "There is no issued report with that number.")
    return issued


def _download(document: Document, form: FileFormat, body: bytes) -> Response:
    headers = {
        "Content-Disposition": content_disposition(document, form),
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
    return Response(body, media_type=MEDIA_TYPES[form], headers=headers)
