"""A project's photographs and PDFs. Every change is logged, and withdrawal erases nothing.

Of a project's rows with one hash, the first holds the bytes and the rest are empty.
"""

from dataclasses import fields, replace
from datetime import datetime
from hashlib import sha256
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, select

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from ingest.domain.media_types import Media, safe_name
from ingest.store import registry
from ingest.store.changes import actor_of, log_changes
from programmes.nrcs372.domain.attachment import Attachment, AttachmentLabel, Topic, default_serial
from programmes.nrcs372.store import tables
from programmes.nrcs372.store.projects import StoredProject

CHANGE_KIND = "attachment"
MOST_PER_PROJECT = 200
MOST_PROJECT_BYTES = 500 * 10**6

_LARGEST_ID = 2**63 - 1
_row = tables.attachments.c
_WITHOUT_BYTES = select(*(_row[field.name] for field in fields(Attachment)))


class UnknownAttachmentError(registry.UnknownNameError):
    def __init__(self) -> None:
        UserError.__init__(self, "There is no such file. It may have been withdrawn.")


class DamagedAttachmentError(UserError):
    def __init__(self, attachment: Attachment) -> None:
        super().__init__(
            f"The stored copy of {attachment.name} (attachment {attachment.id}) no longer has its SHA-256. "
            "Upload the same file again, or restore a backup."
        )


def add(
    connection: Connection,
    project: StoredProject,
    topic: Topic,
    name: str,
    media: Media,
    label: AttachmentLabel | None = None,
) -> tuple[Attachment, bool]:
    """The attachment, and whether it is new. One that the topic has takes only what its label lacks."""
    if topic.is_for_photographs and media.preview is None:
        raise UserError(
            "This topic takes photographs, not a PDF. Send the pictures, or choose another topic."
        )
    stored = of_project(connection, project.id, withdrawn_too=True)
    copies = [one for one in stored if one.sha256 == media.sha256]
    if copies and _stored(connection, copies[0], _row.content) != media.content:
        _update(connection, copies[0], content=media.content, preview=media.preview)  # Mends a damaged copy.
    label = label or AttachmentLabel()
    serial = label.serial or (default_serial(project.content, topic) if media.preview else None)
    for copy in copies:
        if copy.topic is topic and copy.withdrawn_ms is None:
            filled = AttachmentLabel(serial=copy.serial or serial, caption=copy.caption or label.caption)
            return relabel(connection, copy, filled), False
    _check_quota(stored, 0 if copies else len(media.content))
    insert = tables.attachments.insert().values(
        project=project.id,
        topic=topic.value,
        name=safe_name(name, media.media_type),
        media_type=media.media_type,
        sha256=media.sha256,
        actor=actor_of(connection),
        size_bytes=len(media.content),
        uploaded_ms=now_ms(),
        serial=serial,
        caption=label.caption,
        taken=media.taken.isoformat() if media.taken else None,
        content=b"" if copies else media.content,
        preview=None if copies else media.preview,
    )
    added = load(connection, connection.execute(insert.returning(_row.id)).scalar_one())
    log_changes(connection, CHANGE_KIND, [(project.machine, None, logged(added))])
    return added, True


def load(connection: Connection, attachment_id: int, visible: registry.Visible = None) -> Attachment:
    """One that is withdrawn, or may not be seen, is one that does not exist."""
    query = _WITHOUT_BYTES.where(_row.id == attachment_id, _row.withdrawn_ms.is_(None))
    row = connection.execute(query).first() if 0 < attachment_id <= _LARGEST_ID else None
    if row is None or (visible is not None and _machine_of(connection, row.project) not in visible):
        raise UnknownAttachmentError
    return _attachment(row)


def of_project(connection: Connection, project_id: int, withdrawn_too: bool = False) -> list[Attachment]:
    """Oldest first. The caller has checked that the project is visible."""
    rows = connection.execute(_WITHOUT_BYTES.where(_row.project == project_id).order_by(_row.id))
    return [_attachment(row) for row in rows if withdrawn_too or row.withdrawn_ms is None]


def content_of(connection: Connection, attachment: Attachment) -> bytes:
    """Exactly as received. Raises DamagedAttachmentError."""
    content = unchecked_content_of(connection, attachment)
    if sha256(content).hexdigest() != attachment.sha256:
        raise DamagedAttachmentError(attachment)
    return content


def unchecked_content_of(connection: Connection, attachment: Attachment) -> bytes:
    return _stored(connection, attachment, _row.content) or b""


def preview_of(connection: Connection, attachment: Attachment) -> bytes | None:
    """An upright JPEG with no metadata. None for a PDF."""
    return _stored(connection, attachment, _row.preview)


def relabel(connection: Connection, attachment: Attachment, label: AttachmentLabel) -> Attachment:
    corrected = replace(attachment, serial=label.serial, caption=label.caption)
    if corrected != attachment:
        _update(connection, attachment, serial=label.serial, caption=label.caption)
        machine = _machine_of(connection, attachment.project)
        log_changes(connection, CHANGE_KIND, [(machine, logged(attachment), logged(corrected))])
    return corrected


def withdraw(connection: Connection, attachment: Attachment) -> None:
    if attachment.topic is Topic.PACKET:
        raise UserError("An issued packet is kept. Issue a new one, and say why in this one's caption.")
    _update(connection, attachment, withdrawn_ms=now_ms())
    machine = _machine_of(connection, attachment.project)
    log_changes(connection, CHANGE_KIND, [(machine, logged(attachment), None)])


def used_bytes(attachments: list[Attachment]) -> int:
    return sum({one.sha256: one.size_bytes for one in attachments}.values())


def logged(attachment: Attachment) -> dict[str, object]:
    """As the history of changes has it."""
    return {
        "project": attachment.project,
        "attachment": attachment.id,
        "name": attachment.name,
        "topic": attachment.topic.value,
        "serial": attachment.serial,
        "caption": attachment.caption,
        "camera_time": attachment.taken.isoformat() if attachment.taken else None,
        "sha256": attachment.sha256,
    }


def _check_quota(stored: list[Attachment], more_bytes: int) -> None:
    if len(stored) >= MOST_PER_PROJECT:
        raise UserError(f"A project may have {MOST_PER_PROJECT} files, withdrawn ones included. It is full.")
    if more_bytes > (left_bytes := MOST_PROJECT_BYTES - used_bytes(stored)):
        raise UserError(
            f"A project may have {MOST_PROJECT_BYTES // 10**6} MB of files, withdrawn ones included, and "
            f"this one has {left_bytes / 10**6:.1f} MB left. Save a smaller copy."
        )


def _stored(connection: Connection, attachment: Attachment, column: ColumnElement[bytes]) -> bytes | None:
    same = (_row.project == attachment.project, _row.sha256 == attachment.sha256)
    first = select(_row.id).where(*same).order_by(_row.id).limit(1).correlate(None).scalar_subquery()
    return connection.scalar(select(column).where(_row.id == first))


def _update(connection: Connection, attachment: Attachment, **values: object) -> None:
    connection.execute(tables.attachments.update().where(_row.id == attachment.id).values(values))


def _machine_of(connection: Connection, project_id: int) -> str:
    query = select(tables.projects.c.machine).where(tables.projects.c.id == project_id)
    machine: str = connection.execute(query).scalar_one()
    return machine


def _attachment(row: Row[*tuple[Any, ...]]) -> Attachment:
    taken = datetime.fromisoformat(row.taken) if row.taken else None
    return replace(Attachment(**row._asdict()), topic=Topic(row.topic), taken=taken)
