"""Lists, finds, saves and withdraws single entries, as far as the viewer may see their machines."""

from collections.abc import Mapping

from cleanhours.core.errors import ForbiddenError, UserError
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry.permissions import may_enter
from ingest.imports.columns import TableKind
from ingest.imports.forms import EntryResult, annotate, checked_reason, enter
from ingest.imports.stored import StoredRow, find_stored, list_stored
from ingest.imports.withdraw import withdraw_one
from ingest.sources.media import examine
from ingest.store.changes import Origin, Via, coming_from
from ingest.store.entry_attachments import NewAttachment, storing


def withdraw(
    backend: Backend,
    viewer: Viewer,
    kind: TableKind,
    machine: str | None,
    entry_id: str,
    via: Via | None = None,
    reason: str = "",
) -> StoredRow:
    origin = Origin(via, checked_reason(reason))
    with backend.database.write(viewer.name) as connection, coming_from(connection, origin):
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
    via: Via | None = None,
    attachment: NewAttachment | None = None,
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
        via=via,
        attachment=attachment,
    )


def find_attachable(
    backend: Backend, viewer: Viewer, kind: TableKind, machine: str | None, entry_id: str
) -> StoredRow:
    if not may_enter(viewer, kind):
        raise ForbiddenError("Only an admin can do this.")
    if kind is TableKind.VOIDING_FAULTS:
        raise UserError("A voiding fault is a rule for all machines, and takes no attachment.")
    return find_entry(backend, viewer, kind, machine, entry_id)


def attach_to_entry(
    backend: Backend,
    viewer: Viewer,
    kind: TableKind,
    machine: str | None,
    entry_id: str,
    name: str,
    content: bytes,
    reason: str,
) -> StoredRow:
    """Its values stay as they are."""
    find_attachable(backend, viewer, kind, machine, entry_id)
    origin, new = Origin(Via.API, checked_reason(reason)), NewAttachment(name, examine(content))
    with backend.database.write(viewer.name) as connection:
        stored = find_stored(connection, kind, machine, entry_id, viewer.visible)
        with storing(connection, new) as number, coming_from(connection, origin._replace(attachment=number)):
            annotate(connection, stored.subject)
    return stored
