"""The page that imports a table of projects: the file is previewed, and then confirmed."""

import shutil
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.datastructures import UploadFile

from cleanhours.core.errors import file_errors
from cleanhours.core.messages import Message
from dashboard_api.auth.rules import Admin
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry import held, wording
from dashboard_api.services.data_entry.files import FileOptions
from dashboard_api.web import UseBackend, refuse_by_length
from programmes.nrcs372.services.table_import import MOST_ROWS, import_upload

router = APIRouter(prefix="/nrcs372/import")

_OPTIONS = ("date_order", "decimal", "percent", "sheet", "encoding")

_Count = Annotated[int | None, Query(ge=0, le=MOST_ROWS)]


async def _require_length(request: Request) -> None:
    """Before the rule, which reads the whole form to find its CSRF token."""
    if "transfer-encoding" in request.headers:
        raise HTTPException(HTTPStatus.LENGTH_REQUIRED, "An upload must state its length.")
    await refuse_by_length(request)


@router.get("")
def import_page(
    request: Request, _: Admin, added: _Count = None, replaced: _Count = 0, unchanged: _Count = 0
) -> Response:
    return _start(request, counts=None if added is None else (added, replaced, unchanged))


@router.post("", dependencies=[Depends(_require_length)])
async def upload_table(request: Request, backend: UseBackend, viewer: Admin) -> Response:
    async with request.form(max_files=1) as form:
        file = form.get("file")
        if not isinstance(file, UploadFile) or not file.filename:
            return _start(request, error="Choose a file.")
        return go_to(f"{router.prefix}/preview", token=await run_in_threadpool(_hold, backend, viewer, file))


@router.get("/preview")
def preview_table(request: Request, backend: UseBackend, viewer: Admin, token: str) -> Response:
    return _import(request, backend, viewer, token, dry_run=True)


@router.post("/confirm")
def confirm_table(request: Request, backend: UseBackend, viewer: Admin, token: str) -> Response:
    return _import(request, backend, viewer, token, dry_run=False)


def _start(request: Request, counts: object = None, error: str | None = None) -> Response:
    return page(request, "nrcs372/import.html", counts=counts, error=error, most_rows=MOST_ROWS)


def _hold(backend: Backend, viewer: Viewer, file: UploadFile) -> str:
    if (file.size or 0) > held.MAX_UPLOAD_BYTES:
        raise held.too_large()
    token, path = held.PendingUploads(backend.database).make(viewer.name, file.filename or "")
    with file_errors("hold the file"), path.open("wb") as copy:
        shutil.copyfileobj(file.file, copy)
    return token


def _import(request: Request, backend: Backend, viewer: Viewer, token: str, dry_run: bool) -> Response:
    files = held.PendingUploads(backend.database)
    path = files.find(viewer.name, token)
    given = {name: text for name in _OPTIONS if (text := request.query_params.get(name, "").strip())}
    try:
        options = FileOptions.model_validate(given)
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
    result = import_upload(backend.database, viewer.name, path, options, dry_run)
    if not dry_run and not result.errors:
        files.discard(viewer.name, token)
        done = result.outcome
        return go_to(router.prefix, added=done.added, replaced=done.replaced, unchanged=done.unchanged)
    named = wording.options_named(Message(*result.errors, *result.warnings))
    return page(
        request,
        "nrcs372/import_preview.html",
        file_name=path.name,
        token=token,
        result=result,
        errors=[wording.for_page(text) for text in result.errors],
        warnings=[wording.for_page(text) for text in result.warnings],
        given=given,
        asked={name: wording.OPTIONS[name] for name in _OPTIONS if name in given or name in named},
        choices={
            name: [("", "Not chosen"), *((value, text.capitalize()) for value, text in ways.items())]
            for name, ways in wording.CHOICES.items()
        },
    )
