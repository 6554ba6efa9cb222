"""The list of imported files. Each change that one has made bears its id."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, bindparam, case, func, select

from cleanhours.core.time import now_ms
from ingest.domain.telematics import CounterValue, PeriodSum
from ingest.store import tables
from ingest.store.changes import Origin, Via, actor_of, coming_from
from ingest.store.telematics.intake import FILE_CHANGE_KIND
from ingest.store.telematics.values import moment_of

_import, _change = tables.imports.c, tables.changes.c
_IS_OF_THE_FILE = _change.via == Via.FILE.value  # The changes that undo it bear its id too.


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


@dataclass
class Recording:
    number: int | None = None  # Known when it has ended, if it has changed something.


@contextmanager
def recording_import(connection: Connection, kind: str, file: str, sha256: str | None) -> Iterator[Recording]:
    """One that changes nothing is not listed."""
    values = {"imported_ms": now_ms(), "actor": actor_of(connection), "kind": kind, "sha256": sha256}
    name = file.encode(errors="replace").decode()
    insert = tables.imports.insert().values(values | {"file": name}).returning(_import.id)
    number = connection.execute(insert).scalar_one()
    recording = Recording()
    with coming_from(connection, Origin(Via.FILE, import_id=number)):
        yield recording
    if connection.scalar(select(_change.id).where(_change.import_id == number).limit(1)) is None:
        connection.execute(tables.imports.delete().where(_import.id == number))
    else:
        recording.number = number


def import_numbers(
    connection: Connection, only: int | None = None, actor: str | None = None, kinds: Sequence[str] = ()
) -> list[int]:
    """Newest first. With an `actor`, only theirs of those `kinds`."""
    query = select(_import.id).order_by(_import.id.desc())
    if only is not None:
        query = query.where(_import.id == only)
    if actor is not None:
        query = query.where(_import.actor == actor, _import.kind.in_(kinds))
    return list(connection.scalars(query))


def list_imports(connection: Connection, numbers: Sequence[int]) -> list[StoredImport]:
    """Newest first. A site that comes with its machines is not counted."""
    is_new = _change.earlier.is_(None)
    values = case((_change.kind == FILE_CHANGE_KIND, _change.later["values"].as_integer()))
    counts = (
        func.sum(case((is_new & (_change.kind != "sites"), func.coalesce(values, 1)), else_=0)),
        func.count(case((~is_new, 1))),
    )
    query = (
        select(tables.imports, *counts)
        .join(tables.changes, (_change.import_id == _import.id) & _IS_OF_THE_FILE)
        .where(_import.id.in_(bindparam("numbers", list(numbers), literal_execute=True)))
    )
    rows = connection.execute(query.group_by(*_import).order_by(_import.id.desc()))
    return [StoredImport(*row) for row in rows]


def changes_of(connection: Connection, number: int) -> Sequence[Row[*tuple[Any, ...]]]:
    query = select(tables.changes).where(_change.import_id == number, _IS_OF_THE_FILE)
    return connection.execute(query.order_by(_change.id)).all()


def machines_of(connection: Connection, number: int) -> set[str]:
    return set(connection.scalars(select(_change.machine).where(_change.import_id == number).distinct()))


def telematics_of(connection: Connection, number: int) -> list[tuple[str | None, CounterValue | PeriodSum]]:
    """The makers' values that it holds, each with the machine that it counts for now."""
    is_its = _change.import_id == number, _IS_OF_THE_FILE, _change.kind == FILE_CHANGE_KIND
    query = select(_change.later).join(tables.imports, _import.id == _change.import_id)
    said = connection.scalar(query.where(*is_its, _import.undone_ms.is_(None)).limit(1))
    if said is None:
        return []
    values, sums = (
        connection.execute(
            select(tables.assets.c.machine, table)
            .join(tables.assets)
            .where(table.c.document == said["document"])
        ).all()
        for table in (tables.asset_values, tables.asset_sums)
    )
    return [
        *((row.machine, CounterValue(moment_of(row.time_s, row.time_kind))) for row in values),
        *((row.machine, PeriodSum(row.first_day, row.last_day)) for row in sums),
    ]


def count_telematics(connection: Connection, number: int) -> None:
    """Its change for each machine gains the count of its values, which outlives an undo."""
    counts = Counter(machine for machine, _ in telematics_of(connection, number))
    rows = [
        {"which": change.id, "later": change.later | {"values": counts[change.machine]}}
        for change in changes_of(connection, number)
    ]
    connection.execute(tables.changes.update().where(_change.id == bindparam("which")), rows)


def mark_undone(connection: Connection, number: int) -> None:
    connection.execute(tables.imports.update().where(_import.id == number).values(undone_ms=now_ms()))
