"""Photographs and PDFs as the bodies of requests and answers."""

from collections.abc import Callable
from http import HTTPStatus
from urllib.parse import quote

from fastapi import Request, Response
from starlette.requests import ClientDisconnect

from cleanhours.core.errors import UserError
from ingest.domain.media_types import JPEG, MOST_FILE_BYTES, SUFFIXES, safe_name
from ingest.sources.media import FileTooLargeError

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_HEADERS = {
    # A browser fits a lone picture to the screen with a style of its own.
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

# For the OpenAPI schema.
FILE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}}
FILE_ANSWER = {"content": dict.fromkeys(SUFFIXES, _BINARY)}
PREVIEW_ANSWER = {"content": {JPEG: _BINARY}}


def download(name: str, media_type: str, content: bytes) -> Response:
    name = safe_name(name, media_type)
    plain = "".join(letter if letter.isascii() and letter not in "%;" else "_" for letter in name)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    return Response(content, media_type=media_type, headers=_HEADERS | {"Content-Disposition": disposition})


def preview(request: Request, sha256: str, load: Callable[[], bytes | None]) -> Response:
    """A phone keeps it, and asks each time whether it may still show it."""
    headers = _HEADERS | {"Cache-Control": "private, no-cache", "ETag": f'W/"{sha256}"'}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=HTTPStatus.NOT_MODIFIED, headers=headers)
    return Response(load(), media_type=JPEG, headers=headers)


async def receive(request: Request) -> bytes:
    length = request.headers.get("content-length", "")
    if length.isdecimal() and float(length) > MOST_FILE_BYTES:
        raise FileTooLargeError
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise UserError("Send the file itself as the body, not a form: with curl, --data-binary @FILE.")
    content = bytearray()
    try:
        async for chunk in request.stream():
            content += chunk
            if len(content) > MOST_FILE_BYTES:
                raise FileTooLargeError
    except ClientDisconnect:
        raise UserError("The upload was cut off. Send it again.") from None
    return bytes(content)
