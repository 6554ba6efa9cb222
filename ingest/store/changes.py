"""The log of what people have changed: who, when, and the value before and after."""

import getpass
import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from sqlalchemy import Connection, Row, func, select, true

from cleanhours.core.time import now_ms
from ingest.store import tables

Value = Mapping[str, Any] | None  # None before an addition, and after a withdrawal.


def log_changes(
    connection: Connection, kind: str, changes: Iterable[tuple[str | None, Value, Value]]
) -> None:
    """Each change is (machine, earlier, later)."""
    common = {"changed_ms": now_ms(), "actor": actor_of(connection), "kind": kind}
    rows = [
        common | {"machine": machine, "earlier": _plain(earlier), "later": _plain(later)}
        for machine, earlier, later in changes
    ]
    if len(rows) == 2 and rows[0]["machine"] == rows[1]["machine"]:
        gone, new = rows
        if gone["later"] is None and new["earlier"] is None:  # One entry, whose key was corrected.
            rows = [gone | {"later": new["later"]}]
    if rows:
        connection.execute(tables.changes.insert(), rows)


def list_changes(
    connection: Connection, machines: Collection[str] | None, offset: int, limit: int
) -> tuple[list[Row[*tuple[Any, ...]]], int]:
    """One page, latest first, and the total. With no `machines`, also the changes that belong to none."""
    which = true() if machines is None else tables.changes.c.machine.in_(machines)
    query = select(tables.changes).where(which).order_by(tables.changes.c.id.desc())
    total = connection.scalar(select(func.count()).select_from(tables.changes).where(which))
    return list(connection.execute(query.offset(offset).limit(limit))), total or 0


def actor_of(connection: Connection) -> str:
    actor: str | None = connection.get_execution_options().get("actor")
    try:
        return actor or f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # A container's user may have no name.
        return "(command line)"


def _plain(value: Value) -> Any:
    return None if value is None else json.loads(json.dumps(value, default=str))
