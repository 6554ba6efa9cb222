"""A project's photographs and PDFs, and the site assessment that they support."""

from datetime import datetime
from http import HTTPStatus
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page
from dashboard_api.web import UseBackend, UsePaging
from programmes.nrcs372.domain import assessment, media
from programmes.nrcs372.domain.attachment import (
    JPEG,
    MOST_FILE_BYTES,
    SUFFIXES,
    Attachment,
    AttachmentLabel,
    Topic,
    safe_name,
)
from programmes.nrcs372.domain.checks import ADVICE, Check
from programmes.nrcs372.services.projects import ProjectId, visible_project
from programmes.nrcs372.store import attachments, projects

router = APIRouter(prefix="/nrcs372", tags=["nrcs372"])


AttachmentId = Annotated[int, Query(alias="id", description="The attachment's.")]

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_FILE_HEADERS = {
    # A browser fits a lone picture to the screen with a style of its own.
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Upload(AttachmentLabel):
    id: int = Field(description="The project's.")
    topic: Topic
    name: str = Field("file", max_length=1000, description="The file's name. Its content decides its type.")


class Attached(BaseModel):
    id: int
    project: int
    topic: Topic
    name: str
    media_type: str
    size_bytes: int
    sha256: str
    serial: str | None
    caption: str | None
    time: datetime = Field(description="A camera's time has an offset only if the camera gave one.")
    time_source: Literal["camera", "upload"]
    uploaded: datetime
    uploaded_by: str

    @classmethod
    def of(cls, one: Attachment) -> "Attached":
        times = {"time": one.taken or one.uploaded, "time_source": one.time_source, "uploaded": one.uploaded}
        return cls(**vars(one) | times, uploaded_by=one.actor)


class SiteAssessment(BaseModel):
    scope: str
    items: list[Check]
    advice: str = ADVICE


def attach(
    backend: Backend,
    viewer: Viewer,
    project_id: int,
    topic: Topic,
    name: str,
    content: bytes,
    label: AttachmentLabel,
) -> tuple[Attachment, bool]:
    """The attachment, and whether it is new."""
    examined = media.examine(content)
    with backend.database.write(viewer.name) as connection:
        project = projects.load(connection, project_id, viewer.visible)
        return attachments.add(connection, project, topic, name, examined, label)


@router.get("/assessment")
def site_assessment(backend: UseBackend, viewer: Reader, project_id: ProjectId) -> SiteAssessment:
    """The nine items, each met or missing evidence."""
    with backend.database.read() as connection:
        content = projects.load(connection, project_id, viewer.visible).content
        items = assessment.nine_items(content, attachments.of_project(connection, project_id))
    return SiteAssessment(scope=assessment.scope_note(content), items=items)


@router.get("/attachments")
def list_attachments(
    backend: UseBackend, viewer: Reader, paging: UsePaging, project_id: ProjectId, topic: Topic | None = None
) -> Page[Attached]:
    with backend.database.read() as connection:
        projects.load(connection, project_id, viewer.visible)
        found = [one for one in attachments.of_project(connection, project_id) if topic in (None, one.topic)]
    return paging.page([Attached.of(one) for one in paging.of(found)], len(found))


@router.post(
    "/attachments",
    status_code=HTTPStatus.CREATED,
    responses={HTTPStatus.OK.value: {"model": Attached, "description": "The topic had that file already."}},
    description=f"The body is a JPEG, PNG, HEIC or PDF of {MOST_FILE_BYTES // 10**6} MB at most. With no "
    "`serial`, a photograph gets that of the engine that its topic concerns. Safe to repeat.",
    openapi_extra={"requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}},
)
async def add_attachment(
    request: Request,
    response: Response,
    backend: UseBackend,
    viewer: Writer,
    query: Annotated[Upload, Query()],
) -> Attached:
    await run_in_threadpool(visible_project, backend, viewer, query.id)
    content = await _receive(request)
    added, is_new = await run_in_threadpool(
        attach, backend, viewer, query.id, query.topic, query.name, content, query
    )
    response.status_code = HTTPStatus.CREATED if is_new else HTTPStatus.OK
    return Attached.of(added)


@router.patch("/attachment")
def correct_label(
    backend: UseBackend, viewer: Writer, attachment_id: AttachmentId, label: AttachmentLabel
) -> Attached:
    """What is left out stays, and null clears."""
    with backend.database.write(viewer.name) as connection:
        stored = attachments.load(connection, attachment_id, viewer.visible)
        kept = {"serial": stored.serial, "caption": stored.caption}
        corrected = AttachmentLabel(**kept | label.model_dump(exclude_unset=True))
        return Attached.of(attachments.relabel(connection, stored, corrected))


@router.delete("/attachment", status_code=HTTPStatus.NO_CONTENT)
def withdraw_attachment(backend: UseBackend, viewer: Writer, attachment_id: AttachmentId) -> None:
    """Hides it. It stays in backups and audit bundles."""
    with backend.database.write(viewer.name) as connection:
        attachments.withdraw(connection, attachments.load(connection, attachment_id, viewer.visible))


@router.get(
    "/attachment/file",
    response_class=Response,
    responses={HTTPStatus.OK.value: {"content": dict.fromkeys(SUFFIXES, _BINARY)}},
)
def download_attachment(backend: UseBackend, viewer: Reader, attachment_id: AttachmentId) -> Response:
    """Exactly as received, with its metadata, and only if it still has its SHA-256."""
    with backend.database.read() as connection:
        stored = attachments.load(connection, attachment_id, viewer.visible)
        content = attachments.content_of(connection, stored)
    name = safe_name(stored.name, stored.media_type)
    plain = "".join(letter if letter.isascii() and letter not in "%;" else "_" for letter in name)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    headers = _FILE_HEADERS | {"Content-Disposition": disposition}
    return Response(content, media_type=stored.media_type, headers=headers)


@router.get(
    "/attachment/preview",
    response_class=Response,
    responses={HTTPStatus.OK.value: {"content": {JPEG: _BINARY}}},
)
def preview_attachment(
    request: Request, backend: UseBackend, viewer: Reader, attachment_id: AttachmentId
) -> Response:
    """A photograph, upright and with no metadata."""
    with backend.database.read() as connection:
        stored = attachments.load(connection, attachment_id, viewer.visible)
        if not stored.is_photo:
            raise HTTPException(HTTPStatus.NOT_FOUND, "A PDF has no preview. Download it.")
        # A phone keeps it, and asks each time whether it may still show it.
        headers = _FILE_HEADERS | {"Cache-Control": "private, no-cache", "ETag": f'W/"{stored.sha256}"'}
        if request.headers.get("if-none-match") == headers["ETag"]:
            return Response(status_code=HTTPStatus.NOT_MODIFIED, headers=headers)
        return Response(attachments.preview_of(connection, stored), media_type=JPEG, headers=headers)


async def _receive(request: Request) -> bytes:
    too_large = HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, str(media.FileTooLargeError()))
    length = request.headers.get("content-length", "")
    if length.isdecimal() and float(length) > MOST_FILE_BYTES:
        raise too_large
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise UserError("Send the file itself as the body, not a form: with curl, --data-binary @FILE.")
    content = bytearray()
    try:
        async for chunk in request.stream():
            content += chunk
            if len(content) > MOST_FILE_BYTES:
                raise too_large
    except ClientDisconnect:
        raise UserError("The upload was cut off. Send it again.") from None
    return bytes(content)
