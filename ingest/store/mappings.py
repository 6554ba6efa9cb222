"""Saved mappings. An admin's have no owner. Anyone else's are theirs alone, and bear their name."""

from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from ingest.store import tables
from ingest.store.changes import actor_of, log_changes

CHANGE_KIND = "mappings"

_mapping = tables.table_mappings.c


class StoredMapping(NamedTuple):
    name: str
    owner: str | None
    actor: str
    fields: dict[str, Any]


def list_mappings(connection: Connection) -> list[StoredMapping]:
    rows = connection.execute(select(tables.table_mappings))
    stored = (StoredMapping(row.name, row.mapping["owner"], row.actor, row.mapping["fields"]) for row in rows)
    return sorted(stored, key=lambda one: one.name.casefold())


def put_mapping(
    connection: Connection,
    name: str,
    owner: str | None,
    fields: dict[str, Any],
    earlier: StoredMapping | None,
) -> None:
    connection.execute(tables.table_mappings.delete().where(_mapping.name == name))
    row = {"name": name, "mapping": {"owner": owner, "fields": fields}, "actor": actor_of(connection)}
    connection.execute(tables.table_mappings.insert(), row)
    log_changes(
        connection, CHANGE_KIND, [(None, _logged(earlier.fields) if earlier else None, _logged(fields))]
    )


def remove_mapping(connection: Connection, stored: StoredMapping) -> None:
    connection.execute(tables.table_mappings.delete().where(_mapping.name == stored.name))
    log_changes(connection, CHANGE_KIND, [(None, _logged(stored.fields), None)])


def _logged(fields: dict[str, Any]) -> dict[str, Any]:
    columns = [f"{role}={title}" for role, title in fields["columns"].items()]
    return {name: value for name, value in fields.items() if value and name != "header"} | {
        "columns": columns
    }
