"""The log of what people have changed: who, when, and the value before and after."""

import getpass
import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from itertools import chain, repeat
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, bindparam, func, select, true

from cleanhours.core.time import now_ms
from ingest.store import tables
from ingest.store.stale_forms import refuse_stale

Value = Mapping[str, Any] | None  # None before an addition, and after a withdrawal.


class Via(StrEnum):
    FILE = "file"
    FORM = "form"
    API = "api"
    LINK = "link"
    UNDO = "undo"


class Origin(NamedTuple):
    """How a change was made, and why. Its fields are columns of `changes`."""

    via: Via | None = None
    reason: str | None = None
    import_id: int | None = None
    file_row: int | None = None
    attachment: int | None = None
    link: str | None = None  # The id of a reading link.


@contextmanager
def coming_from(connection: Connection, origin: Origin) -> Iterator[None]:
    """The changes that are logged within it have this origin."""
    before = origin_of(connection)
    connection.execution_options(origin=origin)
    try:
        yield
    finally:
        connection.execution_options(origin=before)


def origin_of(connection: Connection) -> Origin:
    origin: Origin = connection.get_execution_options().get("origin", Origin())
    return origin


def log_changes(
    connection: Connection,
    kind: str,
    changes: Iterable[tuple[str | None, Value, Value]],
    origins: Iterable[Origin | None] = (),
) -> None:
    """Each change is (machine, earlier, later). `origins` are those of the first, where one has its own."""
    common, usual = (
        {"changed_ms": now_ms(), "actor": actor_of(connection), "kind": kind},
        origin_of(connection),
    )
    rows = [
        common
        | {"machine": machine, "earlier": as_logged(earlier), "later": as_logged(later)}
        | (own or usual)._asdict()
        for (machine, earlier, later), own in zip(changes, chain(origins, repeat(None)), strict=False)
    ]
    if len(rows) == 2 and rows[0]["machine"] == rows[1]["machine"]:
        gone, new = rows
        if gone["later"] is None and new["earlier"] is None:  # One entry, whose key was corrected.
            rows = [new | {"earlier": gone["earlier"]}]
    if rows:
        refuse_stale(connection, rows)
        connection.execute(tables.changes.insert(), rows)


def list_changes(
    connection: Connection,
    machines: Collection[str] | None,
    offset: int,
    limit: int,
    hidden: Collection[int] = (),
) -> tuple[list[Row[*tuple[Any, ...]]], int]:
    """One page, latest first, and the total. With no `machines`, also the changes that belong to none."""
    which: ColumnElement[bool] = true() if machines is None else tables.changes.c.machine.in_(machines)
    if hidden:
        which &= tables.changes.c.id.not_in(bindparam("hidden", list(hidden), literal_execute=True))
    query = select(tables.changes).where(which).order_by(tables.changes.c.id.desc())
    total = connection.scalar(select(func.count()).select_from(tables.changes).where(which))
    return list(connection.execute(query.offset(offset).limit(limit))), total or 0


def former_changes(connection: Connection, machines: Collection[str | None]) -> set[int]:
    """The ids of the changes to withdrawn machines that had these names. They are for admins alone."""
    change = tables.changes.c
    withdrawals = (
        select(change.machine, func.max(change.id).label("last"))
        .where(change.kind == "machines", change.later.is_(None), change.machine.in_(machines))
        .group_by(change.machine)
    )
    return {
        number
        for machine, last in connection.execute(withdrawals).all()
        for number in connection.scalars(
            select(change.id).where(change.machine == machine, change.id <= last)
        )
    }


def actor_of(connection: Connection) -> str:
    actor: str | None = connection.get_execution_options().get("actor")
    try:
        return actor or f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # A container's user may have no name.
        return "(command line)"


def as_logged(value: Value) -> Any:
    return None if value is None else json.loads(json.dumps(value, default=str))
