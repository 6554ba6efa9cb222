"""Bounds request bodies, which FastAPI reads whole before any rule has run."""

from http import HTTPStatus

from fastapi import HTTPException, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dashboard_api.runtime.errors import respond
from ingest.domain.media_types import MOST_FILE_BYTES
from ingest.imports.columns import TableKind
from ingest.programme import registered

MAX_BODY_BYTES = 1_000_000

_FILE_PATHS = (
    "/upload",
    "/upload/usb",
    "/api/v1/attachments",
    *(path for one in registered() for path in one.upload_paths),
)
_ATTACHMENT_FORMS = ("/reading", "/meter", "/arrived", "/left", *(f"/enter/{kind}" for kind in TableKind))


class BodyLimit:
    """Starlette's own limit answers in plain text, not in our error shape."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or _takes_files(scope["path"]):
            return await self._app(scope, receive, send)
        request = Request(scope)
        has_attachment = scope["path"] in _ATTACHMENT_FORMS and request.headers.get(
            "content-type", ""
        ).startswith("multipart/form-data")
        limit_bytes = MAX_BODY_BYTES + MOST_FILE_BYTES * has_attachment
        declared = request.headers.get("content-length", "")
        if declared.isdecimal() and float(declared) > limit_bytes:
            return await respond(request, _too_large(has_attachment))(scope, receive, send)
        received_bytes = 0

        async def receive_counted() -> Message:
            nonlocal received_bytes
            message = await receive()
            received_bytes += len(message.get("body", b""))
            if received_bytes > limit_bytes:
                raise _too_large(has_attachment)
            return message

        return await self._app(scope, receive_counted, send)


def _takes_files(path: str) -> bool:
    """These read the stream themselves, under their own limit, once their rule has passed."""
    return path in _FILE_PATHS or path.startswith("/api/v1/imports/")


def _too_large(has_attachment: bool) -> HTTPException:
    text = "The request is larger than 1 MB. Send a file through /upload or /api/v1/imports/."
    if has_attachment:
        text = f"Nothing was saved. Go back and choose a file of {MOST_FILE_BYTES // 10**6} MB at most."
    return HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, text)
