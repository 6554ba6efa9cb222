"""Reads the values in the log of changes back as entries."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, Date, select

from ingest.domain.fleet import Engine, Machine
from ingest.hours.visibility import VisibleTimes
from ingest.store import tables
from ingest.store.registry import ENTRY_OF_TABLE, Entry

SITE_NAMES = "site_names"  # The kind of change by which a site is renamed, or merged into another.

_OF_THE_MACHINE = ("machines", "gateways")  # Wherever it is.


def entry_of(kind: str, value: Mapping[str, Any]) -> Entry:
    """`kind` is a key of ENTRY_OF_TABLE."""
    columns = tables.metadata.tables[kind].c
    fields: dict[str, Any] = {
        name: moment_of(inner)
        if isinstance(columns[name].type, Date | tables.MomentText) and inner
        else inner
        for name, inner in value.items()
    }
    return ENTRY_OF_TABLE[kind](**fields)


def machine_of(value: Mapping[str, Any]) -> Machine:
    engines = {name: value[name] and Engine(**value[name]) for name in ("engine", "old_engine")}
    dates = {name: value.get(name) and moment_of(value[name]) for name in ("repowered", "retired")}
    fields: dict[str, Any] = {**value, **engines, **dates}
    return Machine(**fields)


def moment_of(text: str) -> date | datetime:
    return date.fromisoformat(text) if len(text) == len("YYYY-MM-DD") else datetime.fromisoformat(text)


def hidden_changes(connection: Connection, times: Mapping[str, VisibleTimes]) -> set[int]:
    """The ids of these machines' changes that tell of other times."""
    change = tables.changes.c
    query = select(change.id, change.machine, change.kind, change.earlier, change.later)
    rows = connection.execute(query.where(change.machine.in_(times))).all() if times else ()
    renamings = (
        connection.execute(query.where(change.kind == SITE_NAMES).order_by(change.id)).all() if times else ()
    )

    def as_named_now(value: Mapping[str, Any] | None, since: int) -> Mapping[str, Any] | None:
        for one in renamings:
            if value and one.id > since and value.get("site") == one.earlier["name"]:
                value = {**value, "site": one.later["name"]}
        return value

    return {
        row.id
        for row in rows
        if not shows_change(
            times[row.machine], row.kind, as_named_now(row.earlier, row.id), as_named_now(row.later, row.id)
        )
    }


def shows_change(times: VisibleTimes, kind: str, *values: Mapping[str, Any] | None) -> bool:
    """Whether its earlier and later value both belong to those times. An unknown kind does not."""
    given = [value for value in values if value]
    if kind in ENTRY_OF_TABLE:
        return all(times.shows(entry_of(kind, value)) for value in given)
    if kind == "logs":
        return all(times.holds(times.calendar.instant_ms(moment_of(value["start"]))) for value in given)
    return kind in _OF_THE_MACHINE
