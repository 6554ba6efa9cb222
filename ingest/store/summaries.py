"""Each machine's stored summary: a cache over its ledger."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, select

from ingest.store import tables

_summaries = tables.summaries
_MACHINES_PER_QUERY = 100


class StoredSummary(NamedTuple):
    machine: str
    revision: int
    today: date
    body: str
    progress: bytes | None = None


def load(
    connection: Connection, machines: Sequence[str], version: str
) -> Iterator[tuple[str, int, date, str]]:
    """(machine, revision, today, body), whether or not it is current."""
    return (stored[:4] for stored in load_stored(connection, machines, version))


def load_stored(connection: Connection, machines: Sequence[str], version: str) -> Iterator[StoredSummary]:
    for start in range(0, len(machines), _MACHINES_PER_QUERY):
        some = machines[start : start + _MACHINES_PER_QUERY]
        query = select(*(_summaries.c[name] for name in StoredSummary._fields)).join(tables.machines)
        is_possible = _summaries.c.revision <= tables.machines.c.revision
        query = query.where(_summaries.c.machine.in_(some), _summaries.c.version == version, is_possible)
        yield from map(StoredSummary._make, connection.execute(query))


def save(connection: Connection, machine: str, revision: int, today: date, version: str, body: str) -> None:
    save_stored(connection, [StoredSummary(machine, revision, today, body)], version)


def save_stored(connection: Connection, stored: Sequence[StoredSummary], version: str) -> None:
    """Leaves out a machine that has been withdrawn meanwhile."""
    machines = [one.machine for one in stored]
    connection.execute(_summaries.delete().where(_summaries.c.machine.in_(machines)))
    known = set(connection.scalars(select(tables.machines.c.id).where(tables.machines.c.id.in_(machines))))
    if rows := [one._asdict() | {"version": version} for one in stored if one.machine in known]:
        connection.execute(_summaries.insert(), rows)


def revision_of(connection: Connection, machine: str) -> int | None:
    query = select(tables.machines.c.revision).where(tables.machines.c.id == machine)
    revision: int | None = connection.scalar(query)
    return revision
