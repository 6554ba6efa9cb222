"""The audit bundle, as a download."""

from collections.abc import Iterator
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from cleanhours.core.errors import file_errors
from dashboard_api.auth.rules import Reader
from dashboard_api.documents.bundle import export
from dashboard_api.services.backend import server_key_of
from dashboard_api.web import FirstMonth, LastMonth, UseBackend
from ingest.audit.layout import Selection

router = APIRouter(tags=["records"])

_ZIP = "application/zip"
_CHUNK_BYTES = 256 * 1024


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
