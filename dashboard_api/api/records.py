"""Five-year records, site reports, issued documents and audit bundles, as downloads."""

from collections.abc import Iterator
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from cleanhours.core.errors import file_errors
from dashboard_api.auth.rules import Reader
from dashboard_api.documents import issuing
from dashboard_api.documents.bundle import export
from dashboard_api.documents.files import MEDIA_TYPES, FileFormat, content_disposition, render
from dashboard_api.documents.issuing import IssuedDocument
from dashboard_api.services.backend import server_key_of
from dashboard_api.services.paging import Page
from dashboard_api.services.records.content import Document
from dashboard_api.services.records.library import library_for, record, site_report
from dashboard_api.web import FirstMonth, IssueNumber, LastMonth, UseBackend, UseChoice, UsePaging
from ingest.audit.layout import Selection

router = APIRouter(tags=["records"])

_FILE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
}


AsFormat = Annotated[FileFormat, Query(alias="format")]


_ZIP = "application/zip"
_CHUNK_BYTES = 256 * 1024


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
    contractor: str | None = None,
) -> Response:
    document = site_report(backend, viewer, site, choice, per_machine, contractor)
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
    found = issuing.list_issued(library_for(backend, viewer), machine, site)
    if not found:
        backend.select(viewer, site, machine, in_part=True)  # A mistyped name is an error.
    return paging.cut(found)


@router.get("/issued/file", **_FILE)
def issued_file(
    backend: UseBackend, viewer: Reader, number: IssueNumber, form: AsFormat = FileFormat.PDF
) -> Response:
    library = library_for(backend, viewer)
    document, body = issuing.issued_file(library, issuing.require_issued(library, number), form)
    return _download(document, form, body)


def _download(document: Document, form: FileFormat, body: bytes) -> Response:
    return download(content_disposition(document, form), form, body)


def download(disposition: str, form: FileFormat, body: bytes) -> Response:
    headers = {
        "Content-Disposition": disposition,
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
    return Response(body, media_type=MEDIA_TYPES[form], headers=headers)


@router.get("/audit-bundle", response_class=StreamingResponse, responses={200: {"content": {_ZIP: {}}}})
def audit_bundle(
    backend: UseBackend,
    viewer: Reader,
    machine: str | None = None,
    site: str | None = None,
    first: FirstMonth = None,
    last: LastMonth = None,
    issued: Annotated[int | None, Query(ge=0, lt=2**63, description="The id of an issued report.")] = None,
) -> StreamingResponse:
    """A report with its signed evidence, for `cleanhours verify`. You must see every machine in it."""
    selection = Selection(site=site, machine=machine, first=first or None, last=last or None)
    key = server_key_of(backend)
    # Through a file, so that a slow download holds no transaction open and a failure has a status.
    with file_errors("write the bundle"), ExitStack() as stack:
        file = stack.enter_context(TemporaryFile(dir=backend.database.path.parent))
        manifest = export(backend.database, file, key, selection, issued, viewer.visible, backend.simulated)
        size_bytes = file.tell()
        file.seek(0)
        held = stack.pop_all()

    def chunks() -> Iterator[bytes]:
        with held:
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk

    name = f"{'simulated_' if backend.simulated else ''}audit_{manifest.made:%Y-%m-%d_%H%M%S}.zip"
    headers = {
        "Content-Disposition": f'attachment; filename="{name}"',
        "Content-Length": str(size_bytes),
        "Cache-Control": "no-store",
    }
    return StreamingResponse(chunks(), media_type=_ZIP, headers=headers)
