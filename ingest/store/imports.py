"""The list of imported files. Each change that one has made bears its id."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Connection, case, func, select

from cleanhours.core.time import now_ms
from ingest.store import tables
from ingest.store.changes import Origin, Via, actor_of, coming_from

_import, _change = tables.imports.c, tables.changes.c


@dataclass(frozen=True)
class StoredImport:
    id: int
    imported_ms: int
    actor: str
    kind: str
    file: str
    sha256: str | None  # None for a pipe.
    undone_ms: int | None
    added: int
    replaced: int  # Or taken away.


@contextmanager
def recording_import(connection: Connection, kind: str, file: str, sha256: str | None) -> Iterator[None]:
    """One that changes nothing is not listed."""
    values = {"imported_ms": now_ms(), "actor": actor_of(connection), "kind": kind, "sha256": sha256}
    name = file.encode(errors="replace").decode()
    insert = tables.imports.insert().values(values | {"file": name}).returning(_import.id)
    number = connection.execute(insert).scalar_one()
    with coming_from(connection, Origin(Via.FILE, import_id=number)):
        yield
    if connection.scalar(select(_change.id).where(_change.import_id == number).limit(1)) is None:
        connection.execute(tables.imports.delete().where(_import.id == number))


def list_imports(
    connection: Connection, actor: str | None = None, number: int | None = None
) -> list[StoredImport]:
    """Newest first. A site that comes with its machines is not counted."""
    is_counted = _change.kind != "sites"
    counts = (
        func.count(case((is_counted & condition, 1)))
        for condition in (_change.earlier.is_(None), _change.earlier.is_not(None))
    )
    query = select(tables.imports, *counts).join(tables.changes, _change.import_id == _import.id)
    if actor is not None:
        query = query.where(_import.actor == actor)
    if number is not None:
        query = query.where(_import.id == number)
    return [
        StoredImport(*row) for row in connection.execute(query.group_by(*_import).order_by(_import.id.desc()))
    ]


def mark_undone(connection: Connection, number: int) -> None:
    connection.execute(tables.imports.update().where(_import.id == number).values(undone_ms=now_ms()))
