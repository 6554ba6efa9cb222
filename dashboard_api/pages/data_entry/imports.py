"""The imported files, and undoing one."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from cleanhours.core.errors import ConflictError
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.pages.data_entry.common import paging_at, show
from dashboard_api.pages.rendering import go_to
from dashboard_api.services.data_entry.imports import find_import, list_imports, undo_import
from dashboard_api.web import Offset, UseBackend

router = APIRouter(prefix="/imports")

ImportNumber = Annotated[int, Query(alias="id")]


@router.get("")
def imports_page(
    request: Request, backend: UseBackend, viewer: Reader, offset: Offset = 0, undone: int | None = None
) -> Response:
    listed = list_imports(backend.database, viewer, paging_at(offset))
    done = None if undone is None else find_import(backend.database, viewer, undone)
    return show(request, "imports", listed=listed, done=done)


@router.get("/undo")
def ask(request: Request, backend: UseBackend, viewer: Writer, number: ImportNumber) -> Response:
    imported = find_import(backend.database, viewer, number)
    try:
        trial = undo_import(backend.database, viewer, number, dry_run=True)
    except ConflictError as error:
        return show(request, "undo_import", imported=imported, refusal=str(error), trial=None)
    return show(request, "undo_import", imported=imported, refusal=None, trial=trial)


@router.post("/undo")
def undo(request: Request, backend: UseBackend, viewer: Writer, number: ImportNumber) -> Response:
    try:
        undo_import(backend.database, viewer, number)
    except ConflictError as error:
        imported = find_import(backend.database, viewer, number)
        if imported.undone is None:  # Or else it is a double click.
            return show(request, "undo_import", imported=imported, refusal=str(error), trial=None)
    return go_to(router.prefix, undone=number)
