"""The photographs and PDFs of entries."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from cleanhours.core.errors import NotFoundError
from dashboard_api.api import media
from dashboard_api.api.entries import Entry, described
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.services.data_entry.entries import attach_to_entry, find_attachable
from dashboard_api.services.data_entry.origins import find_attachment
from dashboard_api.web import EntryId, UseBackend
from ingest.domain.media_types import MOST_FILE_BYTES, PDF
from ingest.imports.columns import TableKind
from ingest.store import entry_attachments

router = APIRouter(tags=["entries"])

ChangeId = Annotated[int, Query(alias="id", ge=0, lt=2**63, description="The change's.")]


@router.post(
    "/attachments",
    description=f"The body is a JPEG, PNG, HEIC or PDF of {MOST_FILE_BYTES // 10**6} MB at most. It is for "
    "whoever may correct the entry. Safe to repeat.",
    openapi_extra=media.FILE_BODY,
)
async def attach_to_an_entry(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    kind: TableKind,
    entry_id: EntryId,
    machine: Annotated[str | None, Query(description="A tank's ticket has none.")] = None,
    name: Annotated[str, Query(max_length=1000, description="Its content decides its type.")] = "file",
    reason: str = "",
) -> Entry:
    await run_in_threadpool(find_attachable, backend, viewer, kind, machine, entry_id)
    content = await media.receive(request)
    stored = await run_in_threadpool(
        attach_to_entry, backend, viewer, kind, machine, entry_id, name, content, reason
    )
    return (await run_in_threadpool(described, backend, viewer, [stored]))[0]


@router.get(
    "/changes/attachment", response_class=Response, responses={HTTPStatus.OK.value: media.FILE_ANSWER}
)
def download_what_came_with_a_change(backend: UseBackend, viewer: Reader, change: ChangeId) -> Response:
    """Exactly as received, with its metadata, and only if it still has its SHA-256."""
    with backend.database.read() as connection:
        stored = find_attachment(connection, viewer, change)
        content = entry_attachments.content_of(connection, stored)
    return media.download(stored.name, stored.media_type, content)


@router.get(
    "/changes/preview", response_class=Response, responses={HTTPStatus.OK.value: media.PREVIEW_ANSWER}
)
def preview_what_came_with_a_change(
    request: Request, backend: UseBackend, viewer: Reader, change: ChangeId
) -> Response:
    """A photograph, upright and with no metadata."""
    with backend.database.read() as connection:
        stored = find_attachment(connection, viewer, change)
        if stored.media_type == PDF:
            raise NotFoundError("A PDF has no preview. Download it.")
        return media.preview(request, stored.sha256, lambda: entry_attachments.preview_of(connection, stored))
