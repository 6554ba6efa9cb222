"""Five-year records, site reports, and issuing them."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from dashboard_api.auth.rules import Reader
from dashboard_api.documents import issuing
from dashboard_api.documents.files import MEDIA_TYPES, FileFormat, content_disposition, render
from dashboard_api.documents.issuing import IssuedDocument
from dashboard_api.services.paging import Page
from dashboard_api.services.records.content import Document
from dashboard_api.services.records.library import library_for, record, site_report
from dashboard_api.web import IssueNumber, UseBackend, UseChoice, UsePaging

router = APIRouter(tags=["records"])

_FILE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
}


AsFormat = Annotated[FileFormat, Query(alias="format")]


@router.get("/record/file", **_FILE)
def record_file(
    backend: UseBackend, viewer: Reader, machine: str, choice: UseChoice, form: AsFormat = FileFormat.PDF
) -> Response:
    document = record(backend, viewer, machine, choice)
    return _download(document, form, render(document, form))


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


@router.get("/issued")
def list_issued(
    backend: UseBackend,
    viewer: Reader,
    paging: UsePaging,
    machine: str | None = None,
    site: str | None = None,
) -> Page[IssuedDocument]:
    """Newest first. `machine` picks that machine's records, and `site` that site's reports."""
    backend.select(viewer, site, machine)
    return paging.cut(issuing.list_issued(library_for(backend, viewer), machine, site))


@router.get("/issued/file", **_FILE)
def issued_file(
    backend: UseBackend, viewer: Reader, number: IssueNumber, form: AsFormat = FileFormat.PDF
) -> Response:
    library = library_for(backend, viewer)
    document, body = issuing.issued_file(library, issuing.require_issued(library, number), form)
    return _download(document, form, body)


def _download(document: Document, form: FileFormat, body: bytes) -> Response:
    headers = {
        "Content-Disposition": content_disposition(document, form),
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
    return Response(body, media_type=MEDIA_TYPES[form], headers=headers)
