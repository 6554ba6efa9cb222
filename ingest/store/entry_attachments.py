"""The photographs and PDFs that came with changes. None is removed once a change bears its id."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from hashlib import sha256
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from cleanhours.core.errors import UserError
from ingest.domain.media_types import Media, safe_name
from ingest.store import tables

_IDS_AT_ONCE = 10_000  # A statement takes only so many parameters.

_file, _change = tables.entry_attachments.c, tables.changes.c


class NewAttachment(NamedTuple):
    name: str
    media: Media


class StoredAttachment(NamedTuple):
    id: int
    name: str
    media_type: str
    sha256: str
    size_bytes: int


@contextmanager
def storing(connection: Connection, new: NewAttachment | None) -> Iterator[int | None]:
    """Gives its id. It is kept only if a change that is logged within bears that."""
    if new is None:
        yield None
        return
    last_change = connection.scalar(select(func.max(_change.id))) or 0
    values = {name: value for name, value in vars(new.media).items() if name in _file}
    insert = tables.entry_attachments.insert().values(
        name=safe_name(new.name, new.media.media_type), **values
    )
    number = connection.execute(insert.returning(_file.id)).scalar_one()
    yield number
    bearing = select(_change.id).where(_change.id > last_change, _change.attachment == number)
    if connection.scalar(bearing.limit(1)) is None:
        connection.execute(tables.entry_attachments.delete().where(_file.id == number))


def describe(connection: Connection, numbers: Collection[int | None]) -> dict[int, StoredAttachment]:
    query = select(_file.id, _file.name, _file.media_type, _file.sha256, func.length(_file.content))
    wanted = sorted({number for number in numbers if number is not None})
    return {
        row.id: StoredAttachment(*row)
        for start in range(0, len(wanted), _IDS_AT_ONCE)
        for row in connection.execute(query.where(_file.id.in_(wanted[start : start + _IDS_AT_ONCE])))
    }


def content_of(connection: Connection, stored: StoredAttachment) -> bytes:
    content = unchecked_content_of(connection, stored)
    if sha256(content).hexdigest() != stored.sha256:
        raise UserError(f"The stored {stored.name} does not match its SHA-256. Restore a backup.")
    return content


def unchecked_content_of(connection: Connection, stored: StoredAttachment) -> bytes:
    return bytes(connection.execute(select(_file.content).where(_file.id == stored.id)).scalar_one())


def preview_of(connection: Connection, stored: StoredAttachment) -> bytes | None:
    """An upright JPEG with no metadata. None for a PDF."""
    preview: bytes | None = connection.scalar(select(_file.preview).where(_file.id == stored.id))
    return preview
