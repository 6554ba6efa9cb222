"""Files as the body of a request, and templates for them."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPStatus
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from cleanhours.core.errors import UserError, file_errors
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.data_entry import held
from dashboard_api.services.data_entry.files import FileOptions, PreviewRow, import_file
from dashboard_api.services.data_entry.imports import ImportView, Undone, list_imports, undo_import
from dashboard_api.services.data_entry.permissions import CAN_LOG
from dashboard_api.services.data_entry.wording import for_api
from dashboard_api.services.gateways import UsbImported, take
from dashboard_api.services.paging import Page
from dashboard_api.web import UseBackend, UsePaging, refuse_by_length, rule_for
from ingest.imports.columns import TableKind
from ingest.imports.templates import template_csv, template_xlsx

router = APIRouter(tags=["imports"])

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_BINARY = {"schema": {"type": "string", "format": "binary"}}
FILE_AS_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}}


class ImportQuery(FileOptions):
    dry_run: bool = Field(False, description="Check the file and say what would change.")
    name: str = Field("upload", description="The file's name, which a CAN log is listed by.")


class ImportResult(BaseModel):
    dry_run: bool
    added: int
    replaced: int
    unchanged: int
    warnings: list[str]
    first_rows: list[PreviewRow]
    summary: str | None = Field(description="What a CAN log holds.")
    import_id: int | None = Field(None, description="By which it is undone. Null if nothing was stored.")


@asynccontextmanager
async def received(request: Request, name: str = "upload") -> AsyncIterator[Path]:
    """The request's body, as a temporary file."""
    await refuse_by_length(request)
    with TemporaryDirectory() as folder:
        path = Path(folder, held.file_name(name))
        try:
            with file_errors("hold the file"), path.open("wb") as file:
                async for chunk in request.stream():
                    if file.tell() + len(chunk) > held.MAX_UPLOAD_BYTES:
                        raise held.too_large()
                    await run_in_threadpool(file.write, chunk)
        except ClientDisconnect:
            raise UserError("The upload was cut off. Send it again.") from None
        yield path


def refusal(errors: list[str], warnings: list[str]) -> UserError:
    lines = (*map(for_api, errors), *(f"warning: {for_api(warning)}" for warning in warnings))
    return UserError("\n".join(("Nothing was stored.", *lines)))


def _add_route(kind: str) -> None:
    @router.post(
        f"/imports/{kind}",
        name=f"import {kind}",
        description=f"The body is the file, of {held.MAX_UPLOAD_BYTES // 10**6} MB at most. All or nothing.",
        openapi_extra=FILE_AS_BODY,
    )
    async def upload(
        request: Request,
        backend: UseBackend,
        viewer: Annotated[Viewer, Depends(rule_for(kind))],
        query: Annotated[ImportQuery, Query()],
    ) -> ImportResult:
        async with received(request, query.name) as path:
            result = await run_in_threadpool(
                import_file, backend.database, viewer, kind, path, query, query.dry_run
            )
        if result.errors:
            raise refusal(result.errors, result.warnings)
        return ImportResult(
            dry_run=query.dry_run,
            added=result.outcome.added,
            replaced=result.outcome.replaced,
            unchanged=result.outcome.unchanged,
            warnings=list(map(for_api, result.warnings)),
            first_rows=result.rows,
            summary=result.summary,
            import_id=result.outcome.import_id,
        )


for _kind in (*(kind.value for kind in TableKind), CAN_LOG):
    _add_route(_kind)


@router.get("/imports")
def imports(backend: UseBackend, viewer: Reader, paging: UsePaging) -> Page[ImportView]:
    """Newest first. An admin has all, and anyone else their own, while they may write all that is in them."""
    return list_imports(backend.database, viewer, paging)


@router.post("/imports/undo")
def undo(
    backend: UseBackend, viewer: Writer, number: Annotated[int, Query(alias="id")], dry_run: bool = False
) -> Undone:
    """What it added goes, and what it replaced comes back. 409 if a later change rests on it."""
    return undo_import(backend.database, viewer, number, dry_run)


@router.get(
    "/import-template",
    response_class=Response,
    responses={HTTPStatus.OK.value: {"content": {"text/csv": _BINARY, _XLSX: _BINARY}}},
)
def import_template(
    _: Reader,
    kind: TableKind = TableKind.READINGS,
    file_format: Annotated[Literal["csv", "xlsx"], Query(alias="format")] = "csv",
) -> Response:
    """An empty table to fill in."""
    headers = {"Content-Disposition": f'attachment; filename="{kind}.{file_format}"'}
    if file_format == "xlsx":
        return Response(template_xlsx(kind), media_type=_XLSX, headers=headers)
    return Response(template_csv(kind), media_type="text/csv", headers=headers)


@router.post("/imports/usb", openapi_extra=FILE_AS_BODY)
async def upload_usb(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    exported: Annotated[str | None, Query(max_length=40, description="When the file was written.")] = None,
) -> UsbImported:
    """The body is a file from `cleanhours-agent export`. Safe to repeat."""
    async with received(request) as path:
        with path.open("rb") as file:
            return await run_in_threadpool(take, backend, viewer, file, exported)
