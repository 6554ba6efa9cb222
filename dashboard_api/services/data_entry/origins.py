"""Where each change and each stored entry came from, and the files that came with them."""

from collections.abc import Sequence
from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection, select

from cleanhours.core.errors import NotFoundError
from cleanhours.core.time import to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from ingest.imports.history import hidden_changes
from ingest.imports.lineage import ChangeRow, lineages, machine_of
from ingest.imports.stored import StoredRow
from ingest.store import entry_attachments, registry, tables
from ingest.store.changes import Via, former_changes
from ingest.store.entry_attachments import StoredAttachment
from ingest.store.tickets import tanks_seen


class AttachedFile(BaseModel):
    name: str
    media_type: str
    sha256: str
    size_bytes: int


class ImportedFile(BaseModel):
    id: int = Field(description="The import's.")
    name: str
    sha256: str | None = Field(description="Null for a pipe.")
    row: int | None


class ChangeOrigin(BaseModel):
    change: int = Field(description="Its id, by which its attachment is downloaded.")
    time: datetime
    actor: str
    via: Via | None = Field(description="Null if that was not recorded.")
    file: ImportedFile | None = Field(description="With `undo`, the one that was undone.")
    link: str | None = Field(description="The id of the reading link.")
    reason: str | None
    attachment: AttachedFile | None


class Provenance(BaseModel):
    origin: ChangeOrigin | None = Field(None, description="Of its values as they stand.")
    notes: list[ChangeOrigin] = Field([], description="Each of its changes with a reason or an attachment.")


def origins_of(connection: Connection, rows: Sequence[ChangeRow]) -> dict[int, ChangeOrigin]:
    """By the id of the change."""
    attached = entry_attachments.describe(connection, [row.attachment for row in rows])
    wanted = {row.import_id for row in rows} - {None}
    imports = {
        one.id: {"id": one.id, "name": one.file, "sha256": one.sha256}
        for one in connection.execute(select(tables.imports).where(tables.imports.c.id.in_(wanted)))
    }
    return {
        row.id: ChangeOrigin(
            change=row.id,
            time=to_datetime(row.changed_ms),
            actor=row.actor,
            via=row.via,
            file=ImportedFile(**file, row=row.file_row) if (file := imports.get(row.import_id)) else None,
            link=row.link,
            reason=row.reason,
            attachment=AttachedFile(**one._asdict()) if (one := attached.get(row.attachment)) else None,
        )
        for row in rows
    }


def provenance_of(backend: Backend, viewer: Viewer, stored: Sequence[StoredRow]) -> list[Provenance]:
    """Of entries that the viewer may see, all of one kind."""
    subjects = [each.subject for each in stored]
    with backend.database.read() as connection:
        found = lineages(connection, subjects)
        hidden = _hidden_of(connection, viewer, set(map(machine_of, subjects)))
        tanks = tanks_seen(connection, viewer.visible)
        shown = origins_of(
            connection,
            [
                row
                for rows in found
                for row in rows
                if row.id not in hidden and (row.machine or viewer.is_admin or _is_of_tanks(row, tanks))
            ],
        )
    return [
        Provenance(
            origin=next((shown.get(row.id) for row in reversed(rows) if row.earlier != row.later), None),
            notes=[shown[row.id] for row in rows if row.id in shown and (row.reason or row.attachment)],
        )
        for rows in found
    ]


def find_attachment(connection: Connection, viewer: Viewer, change: int) -> StoredAttachment:
    """Whoever may see a change may see what came with it."""
    row = connection.execute(select(tables.changes).where(tables.changes.c.id == change)).first()
    if row and (viewer.is_admin or _may_see(connection, viewer, row)):
        for stored in entry_attachments.describe(connection, [row.attachment]).values():
            return stored
    raise NotFoundError("There is no change of that number with a photograph or a PDF.")


def _may_see(connection: Connection, viewer: Viewer, row: ChangeRow) -> bool:
    if row.machine is None:
        return _is_of_tanks(row, tanks_seen(connection, viewer.visible))
    machines = {each.id for each in registry.select_machines(connection, viewer.visible, in_part=True)}
    hidden = _hidden_of(connection, viewer, {row.machine}) | former_changes(connection, [row.machine])
    return row.machine in machines and row.id not in hidden


def _is_of_tanks(row: ChangeRow, tanks: set[str]) -> bool:
    values = filter(None, (row.earlier, row.later))
    return row.kind == tables.fuel_tickets.name and all(value["site"] in tanks for value in values)


def _hidden_of(connection: Connection, viewer: Viewer, machines: set[str | None]) -> set[int]:
    if viewer.visible is None or machines <= viewer.visible:
        return set()
    listed = registry.select_machines(connection, viewer.visible, in_part=True)
    return hidden_changes(connection, registry.times_of(connection, [e for e in listed if e.id in machines]))
