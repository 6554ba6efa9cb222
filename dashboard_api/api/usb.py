"""A gateway's records from a USB stick."""

from base64 import b64encode
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from dashboard_api.api.audit import server_key_of
from dashboard_api.api.imports import _receive
from dashboard_api.auth.rules import Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry import held
from dashboard_api.web import UseBackend
from ingest.intake.usb import import_usb

router = APIRouter(tags=["imports"])

_BODY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


class UsbImported(BaseModel):
    gateway: str
    added: int
    known: int = Field(description="Records that were stored already.")
    refused: int
    warnings: list[str]
    receipts: str = Field(description="The file for `cleanhours-agent import-receipts`, in Base64.")


def take(backend: Backend, viewer: Viewer, file: IO[bytes], exported: str | None) -> UsbImported:
    done = import_usb(backend.database, file, server_key_of(backend), exported, viewer.name, viewer.visible)
    return UsbImported(**vars(done) | {"receipts": b64encode(done.receipts).decode()})


@router.post("/imports/usb", openapi_extra={"requestBody": {"required": True, "content": _BODY}})
async def upload_usb(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    exported: Annotated[str | None, Query(max_length=40, description="When the file was written.")] = None,
) -> UsbImported:
    """The body is a file from `cleanhours-agent export`. Safe to repeat."""
    await held.refuse_by_length(request)
    with TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        await _receive(request, path)
        with path.open("rb") as file:
            return await run_in_threadpool(take, backend, viewer, file, exported)
