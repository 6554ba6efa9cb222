"""A project's photographs and PDFs, as the bodies of requests and answers."""

from http import HTTPStatus
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field
from starlette.requests import ClientDisconnect

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.web import UseBackend
from ingest.domain.media_types import JPEG, MOST_FILE_BYTES, SUFFIXES, safe_name
from ingest.sources import media
from programmes.nrcs372.domain.attachment import AttachmentLabel, Topic
from programmes.nrcs372.services.attachments import Attached, attach
from programmes.nrcs372.services.projects import visible_project
from programmes.nrcs372.store import attachments
from programmes.nrcs372.web import AttachmentId

router = APIRouter(prefix="/nrcs372", tags=["nrcs372"])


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
    length = request.headers.get("content-length", "")
    if length.isdecimal() and float(length) > MOST_FILE_BYTES:
        raise media.FileTooLargeError
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise UserError("Send the file itself as the body, not a form: with curl, --data-binary @FILE.")
    content = bytearray()
    try:
        async for chunk in request.stream():
            content += chunk
            if len(content) > MOST_FILE_BYTES:
                raise media.FileTooLargeError
    except ClientDisconnect:
        raise UserError("The upload was cut off. Send it again.") from None
    return bytes(content)
