"""A project's photographs and PDFs, as the bodies of requests and answers."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from dashboard_api.api import media
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.web import UseBackend
from ingest.domain.media_types import MOST_FILE_BYTES
from programmes.nrcs372.domain.attachment import AttachmentLabel, Topic
from programmes.nrcs372.services.attachments import Attached, attach
from programmes.nrcs372.services.projects import visible_project
from programmes.nrcs372.store import attachments
from programmes.nrcs372.web import AttachmentId

router = APIRouter(prefix="/nrcs372", tags=["nrcs372"])


class Upload(AttachmentLabel):
    id: int = Field(description="The project's.")
    topic: Topic
    name: str = Field("file", max_length=1000, description="The file's name. Its content decides its type.")


@router.post(
    "/attachments",
    status_code=HTTPStatus.CREATED,
    responses={HTTPStatus.OK.value: {"model": Attached, "description": "The topic had that file already."}},
    description=f"The body is a JPEG, PNG, HEIC or PDF of {MOST_FILE_BYTES // 10**6} MB at most. With no "
    "`serial`, a photograph gets that of the engine that its topic concerns. Safe to repeat.",
    openapi_extra=media.FILE_BODY,
)
async def add_attachment(
    request: Request,
    response: Response,
    backend: UseBackend,
    viewer: Writer,
    query: Annotated[Upload, Query()],
) -> Attached:
    await run_in_threadpool(visible_project, backend, viewer, query.id)
    content = await media.receive(request)
    added, is_new = await run_in_threadpool(
        attach, backend, viewer, query.id, query.topic, query.name, content, query
    )
    response.status_code = HTTPStatus.CREATED if is_new else HTTPStatus.OK
    return Attached.of(added)


@router.get(
    "/attachment/file",
    response_class=Response,
    responses={HTTPStatus.OK.value: media.FILE_ANSWER},
)
def download_attachment(backend: UseBackend, viewer: Reader, attachment_id: AttachmentId) -> Response:
    """Exactly as received, with its metadata, and only if it still has its SHA-256."""
    with backend.database.read() as connection:
        stored = attachments.load(connection, attachment_id, viewer.visible)
        content = attachments.content_of(connection, stored)
    return media.download(stored.name, stored.media_type, content)


@router.get(
    "/attachment/preview",
    response_class=Response,
    responses={HTTPStatus.OK.value: media.PREVIEW_ANSWER},
)
def preview_attachment(
    request: Request, backend: UseBackend, viewer: Reader, attachment_id: AttachmentId
) -> Response:
    """A photograph, upright and with no metadata."""
    with backend.database.read() as connection:
        stored = attachments.load(connection, attachment_id, viewer.visible)
        if not stored.is_photo:
            raise HTTPException(HTTPStatus.NOT_FOUND, "A PDF has no preview. Download it.")
        return media.preview(request, stored.sha256, lambda: attachments.preview_of(connection, stored))
