"""The imported files, and undoing one. An admin has all. Others have their own, while they may write them."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.time import to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.data_entry.permissions import CAN_LOG, FILE_KINDS, may_enter
from dashboard_api.services.paging import Page, Paging
from ingest.imports import undo
from ingest.imports.history import shows_change
from ingest.imports.telematics import OWN_SHEET
from ingest.store import imports, registry
from ingest.store.database import Database
from ingest.store.imports import StoredImport


class ImportView(BaseModel):
    id: int
    kind: str
    file: str
    sha256: str | None = Field(description="Null if it was read from a pipe.")
    actor: str
    imported: datetime
    added: int
    replaced: int
    undone: datetime | None


class Undone(BaseModel):
    dry_run: bool
    removed: int = Field(description="What the import had added.")
    restored: int = Field(description="The earlier values that it had replaced.")
    warnings: list[str] = Field(description="For an admin, these name the issued reports that it restates.")


def list_imports(database: Database, viewer: Viewer | None, paging: Paging) -> Page[ImportView]:
    """Newest first. With no viewer, as for whoever can open the home."""
    with database.read() as connection:
        numbers = _numbers(connection, viewer)
        return paging.page(
            list(map(_view, imports.list_imports(connection, paging.of(numbers)))), len(numbers)
        )


def find_import(database: Database, viewer: Viewer | None, number: int) -> ImportView:
    with database.read() as connection:
        _require_theirs(connection, viewer, number)
        return _view(imports.list_imports(connection, [number])[0])


def undo_import(database: Database, viewer: Viewer | None, number: int, dry_run: bool = False) -> Undone:
    """All or nothing. Raises ConflictError if a later change rests on it."""
    with database.write(viewer.name if viewer else None) as connection:
        _require_theirs(connection, viewer, number)
        outcome = undo.undo_import(connection, number)
        if dry_run:
            connection.rollback()
    return Undone(
        dry_run=dry_run,
        removed=outcome.imported.added,
        restored=outcome.imported.replaced,
        warnings=outcome.warnings if viewer is None or viewer.is_admin else [],
    )


def _require_theirs(connection: Connection, viewer: Viewer | None, number: int) -> None:
    if not 0 < number < 2**63 or not _numbers(connection, viewer, number):
        raise undo.UnknownImportError


def _numbers(connection: Connection, viewer: Viewer | None, only: int | None = None) -> list[int]:
    if viewer is None or viewer.is_admin:
        return imports.import_numbers(connection, only)
    listed = {one.id: one for one in registry.select_machines(connection, viewer.visible, in_part=True)}
    times = registry.times_of(connection, list(listed.values()))

    def may_write(number: int) -> bool:
        if stored := imports.telematics_of(connection, number):  # Its assets may have been linked anew.
            return all(
                machine in listed and (machine not in times or times[machine].shows(one))
                for machine, one in stored
            )
        machines = imports.machines_of(connection, number)
        changes = imports.changes_of(connection, number) if machines & times.keys() else ()
        return machines <= listed.keys() and all(
            shows_change(times[one.machine], one.kind, one.earlier, one.later)
            for one in changes
            if one.machine in times
        )

    kinds = [kind for kind in FILE_KINDS if may_enter(viewer, kind)]
    kinds += [OWN_SHEET] * viewer.may_write
    return list(filter(may_write, imports.import_numbers(connection, only, viewer.name, kinds)))


def _view(stored: StoredImport) -> ImportView:
    return ImportView(
        id=stored.id,
        kind=stored.kind,
        file=stored.file,
        sha256=stored.sha256,
        actor=stored.actor,
        imported=to_datetime(stored.imported_ms),
        added=0
        if stored.kind == CAN_LOG and stored.replaced
        else stored.added,  # It is logged as two changes.
        replaced=stored.replaced,
        undone=None if stored.undone_ms is None else to_datetime(stored.undone_ms),
    )
