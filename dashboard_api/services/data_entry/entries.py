"""Lists, finds, saves and withdraws single entries, as far as the viewer may see their machines."""

from collections.abc import Mapping

from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from ingest.imports.columns import TableKind
from ingest.imports.forms import EntryResult, enter
from ingest.imports.stored import StoredRow, find_stored, list_stored
from ingest.imports.withdraw import withdraw_one


def withdraw(
    backend: Backend, viewer: Viewer, kind: TableKind, machine: str | None, entry_id: str
) -> StoredRow:
    with backend.database.write(viewer.name) as connection:
        stored = find_stored(connection, kind, machine, entry_id, viewer.visible)
        withdraw_one(connection, stored.subject)
    return stored


def list_entries(backend: Backend, viewer: Viewer, kind: TableKind, machine: str | None) -> list[StoredRow]:
    with backend.database.read() as connection:
        return list_stored(connection, kind, machine, viewer.visible)


def find_entry(
    backend: Backend, viewer: Viewer, kind: TableKind, machine: str | None, entry_id: str
) -> StoredRow:
    with backend.database.read() as connection:
        return find_stored(connection, kind, machine, entry_id, viewer.visible)


def save_entry(
    backend: Backend,
    viewer: Viewer,
    kind: TableKind,
    machine: str | None,
    texts: Mapping[str, str],
    correcting: str | None,
    dry_run: bool,
) -> EntryResult:
    return enter(
        backend.database,
        kind,
        machine,
        texts,
        correcting=correcting,
        dry_run=dry_run,
        actor=viewer.name,
        visible=viewer.visible,
    )
