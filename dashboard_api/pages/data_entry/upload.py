"""Uploads: a file is previewed and then confirmed, and a gateway's USB file is answered with receipts."""

import asyncio
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.datastructures import FormData, UploadFile

from cleanhours.core.errors import ForbiddenError, UserError, file_errors
from cleanhours.core.messages import Message
from dashboard_api.auth.rules import Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.common import choose, show
from dashboard_api.pages.data_entry.labels import ABOUT, UPLOAD_TITLES
from dashboard_api.pages.rendering import go_to
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry import held
from dashboard_api.services.data_entry.files import FileOptions, import_file
from dashboard_api.services.data_entry.held import MAX_UPLOAD_BYTES
from dashboard_api.services.data_entry.permissions import CAN_LOG, FILE_KINDS, may_enter
from dashboard_api.services.data_entry.wording import CHOICES, OPTIONS, for_page, options_named
from dashboard_api.services.gateways import take
from dashboard_api.web import UseBackend, refuse_by_length
from ingest.imports.recognise import recognise_kind
from ingest.imports.telematics import TELEMATICS
from ingest.store.database import StoreUnavailableError

SWEEP_EVERY_S = 600

_LOG_OPTIONS = ("start", "engine_address", "channel")

Count = Annotated[int | None, Query(ge=0, le=10**9)]


@asynccontextmanager
async def _sweeping(app: FastAPI) -> AsyncIterator[None]:
    async def sweep() -> None:
        while True:
            await run_in_threadpool(held.PendingUploads(app.state.backend.database).sweep)
            await asyncio.sleep(SWEEP_EVERY_S)

    task = asyncio.create_task(sweep())
    try:
        yield
    finally:
        task.cancel()


router = APIRouter(lifespan=_sweeping)


async def _require_length(request: Request) -> None:
    """Before the rule, which reads the whole form to find its CSRF token."""
    if "transfer-encoding" in request.headers:
        raise HTTPException(HTTPStatus.LENGTH_REQUIRED, "An upload must state its length.")
    await refuse_by_length(request)


@router.get("/upload")
def upload_page(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    kind: str = "",
    machine: str | None = None,
    added: Count = None,
    replaced: Count = 0,
    unchanged: Count = 0,
    number: Count = None,
    unmatched: Count = 0,
) -> Response:
    counts = None if added is None else (added, replaced, unchanged)
    return _start(request, backend, viewer, kind, machine, counts=counts, number=number, unmatched=unmatched)


@router.post("/upload", dependencies=[Depends(_require_length)])
async def upload(request: Request, backend: UseBackend, viewer: Writer) -> Response:
    async with request.form(max_files=1) as form:
        return await run_in_threadpool(_hold, request, backend, viewer, form)


@router.get("/upload/preview")
def preview(request: Request, backend: UseBackend, viewer: Writer, token: str, kind: str) -> Response:
    return _import(request, backend, viewer, token, kind, dry_run=True)


@router.post("/upload/confirm")
def confirm(request: Request, backend: UseBackend, viewer: Writer, token: str, kind: str) -> Response:
    return _import(request, backend, viewer, token, kind, dry_run=False)


@router.post("/upload/discard")
def discard(backend: UseBackend, viewer: Writer, token: str) -> Response:
    held.PendingUploads(backend.database).discard(viewer.name, token)
    return go_to("/upload")


def _start(
    request: Request,
    backend: Backend,
    viewer: Viewer,
    kind: str,
    machine: str | None,
    counts: object = None,
    error: str | None = None,
    number: int | None = None,
    unmatched: int | None = 0,
) -> Response:
    return show(
        request,
        "upload",
        choice=choose(backend, viewer, machine),
        kinds=_kinds_for(viewer),
        kind=kind,
        counts=counts,
        number=number,
        unmatched=unmatched,
        error=error,
        most_bytes=held.MAX_UPLOAD_BYTES,
    )


def _hold(request: Request, backend: Backend, viewer: Viewer, form: FormData) -> Response:
    kind, file = str(form.get("kind", "")), form.get("file")
    if kind:
        _require_kind(viewer, kind)
    machine = choose(backend, viewer, str(form.get("machine", ""))).id
    if not isinstance(file, UploadFile) or not file.filename:
        return _start(request, backend, viewer, kind, machine, error="Choose a file.")
    if (file.size or 0) > held.MAX_UPLOAD_BYTES:
        raise held.too_large()
    token, path = held.PendingUploads(backend.database).make(viewer.name, file.filename)
    with file_errors("hold the file"), path.open("wb") as copy:
        shutil.copyfileobj(file.file, copy)
    kind = kind or recognise_kind(path) or ""
    if not kind or not may_enter(viewer, kind):
        held.PendingUploads(backend.database).discard(viewer.name, token)
        error = (
            f"This is a file of {ABOUT[kind].title.lower()}, which only an admin can import."
            if kind
            else "What this file holds cannot be told from a header. Say what it holds, and choose it again."
        )
        return _start(request, backend, viewer, "", machine, error=error)
    return go_to("/upload/preview", token=token, kind=kind, machine=machine)


def _import(
    request: Request, backend: Backend, viewer: Viewer, token: str, kind: str, dry_run: bool
) -> Response:
    _require_kind(viewer, kind)
    if kind == TELEMATICS:
        return go_to("/upload/telematics", token=token)
    files = held.PendingUploads(backend.database)
    path = files.find(viewer.name, token)
    choice = choose(backend, viewer, request.query_params.get("machine"))
    given = {name: text for name in OPTIONS if (text := request.query_params.get(name, "").strip())}
    try:
        options = FileOptions.model_validate(given | {"machine": choice.id})
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
    result = import_file(backend.database, viewer, kind, path, options, dry_run)
    if not dry_run and not result.errors:
        files.discard(viewer.name, token)
        done = result.outcome
        again = kind if kind == CAN_LOG else None  # The next table may be of another kind.
        counts = {"added": int(done.added), "replaced": int(done.replaced), "unchanged": done.unchanged}
        return go_to("/upload", kind=again, machine=choice.id, number=done.import_id, **counts)
    named = options_named(Message(*result.errors, *result.warnings))
    offered = [name for name in OPTIONS if (name in _LOG_OPTIONS) == (kind == CAN_LOG)]
    return show(
        request,
        "preview",
        file_name=path.name,
        token=token,
        kind=kind,
        kinds=_kinds_for(viewer),
        choice=choice,
        result=result,
        errors=[for_page(text) for text in result.errors],
        warnings=[for_page(text) for text in result.warnings],
        given=given,
        asked=[name for name in offered if name in given or name in named],
        options={name: OPTIONS[name] for name in offered},
        choices=CHOICES,
    )


def _kinds_for(viewer: Viewer) -> list[tuple[str, str]]:
    return [
        (kind, UPLOAD_TITLES.get(kind, about.title))
        for kind, about in ABOUT.items()
        if kind in FILE_KINDS and may_enter(viewer, kind)
    ]


def _require_kind(viewer: Viewer, kind: str) -> None:
    if kind not in FILE_KINDS:
        raise UserError("Choose what the file holds.")
    if not may_enter(viewer, kind):
        raise ForbiddenError("Only an admin can do this.")


@router.get("/upload/usb")
def usb_page(request: Request, _: Writer) -> Response:
    return _usb_page(request)


@router.post("/upload/usb", dependencies=[Depends(_require_length)])
async def upload_usb(request: Request, backend: UseBackend, viewer: Writer) -> Response:
    async with request.form(max_files=1) as form:
        file, exported = form.get("file"), form.get("exported")
        exported = exported if isinstance(exported, str) else None
        try:
            if not isinstance(file, UploadFile) or not file.size:
                raise UserError("Choose the file that the gateway wrote.")
            return _usb_page(
                request, done=await run_in_threadpool(take, backend, viewer, file.file, exported)
            )
        except StoreUnavailableError:
            raise
        except UserError as error:
            return _usb_page(request, error=str(error), exported=exported)


def _usb_page(
    request: Request, done: object = None, error: str | None = None, exported: str | None = None
) -> Response:
    return show(request, "usb", done=done, error=error, exported=exported or "", most_bytes=MAX_UPLOAD_BYTES)
