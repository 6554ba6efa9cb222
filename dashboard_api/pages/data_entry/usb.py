"""Uploads a gateway's records from a USB stick, and gives back the receipts."""

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Writer
from dashboard_api.pages.data_entry.common import show
from dashboard_api.pages.data_entry.upload import _require_length
from dashboard_api.services.data_entry.held import MAX_UPLOAD_BYTES
from dashboard_api.services.gateways import take
from dashboard_api.web import UseBackend
from ingest.store.database import StoreUnavailableError

router = APIRouter(prefix="/upload/usb")


@router.get("")
def usb_page(request: Request, _: Writer) -> Response:
    return _show(request)


@router.post("", dependencies=[Depends(_require_length)])
async def upload_usb(request: Request, backend: UseBackend, viewer: Writer) -> Response:
    async with request.form(max_files=1) as form:
        file, exported = form.get("file"), form.get("exported")
        exported = exported if isinstance(exported, str) else None
        try:
            if not isinstance(file, UploadFile) or not file.size:
                raise UserError("Choose the file that the gateway wrote.")
            return _show(request, done=await run_in_threadpool(take, backend, viewer, file.file, exported))
        except StoreUnavailableError:
            raise
        except UserError as error:
            return _show(request, error=str(error), exported=exported)


def _show(
    request: Request, done: object = None, error: str | None = None, exported: str | None = None
) -> Response:
    return show(request, "usb", done=done, error=error, exported=exported or "", most_bytes=MAX_UPLOAD_BYTES)
