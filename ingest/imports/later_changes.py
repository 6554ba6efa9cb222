"""Finds the later change that rests on an import, and so keeps it from being undone."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, select

from cleanhours.core.errors import ConflictError
from ingest.imports.entries import detail_of, key_of
from ingest.imports.history import entry_of
from ingest.store import tables
from ingest.store.imports import StoredImport
from ingest.store.lifecycle import utc_text
from ingest.store.registry import ENTRY_OF_TABLE

ChangeRow = Row[*tuple[Any, ...]]

_change, _import = tables.changes.c, tables.imports.c


class LaterChanges:
    """Those after an import, less other imports that have been undone. Each refusal is a ConflictError."""

    def __init__(self, connection: Connection, imported: StoredImport, own: Sequence[ChangeRow]) -> None:
        self._connection, self._imported, self._own = connection, imported, own

    def require_none_to_the_same(self) -> None:
        ours = {subject for change in self._own for subject in subjects_of(change)}
        machines = select(_change.machine).where(_change.import_id == self._imported.id)
        is_near = _change.machine.in_(machines) | _change.machine.is_(None)
        for change in self._latest_first(is_near & _change.kind.in_({one.kind for one in self._own})):
            for kind, machine, key, _ in ours.intersection(subjects_of(change)):
                named = {"machines": machine, "sites": f"the site {key}", "logs": f"the log of {machine}"}
                named[tables.fuel_tickets.name] = f"the ticket {key}"
                what = named.get(kind) or (f"the entry of {key} for {machine}" if machine else "the table")
                raise self._refusal(f"{what} has been changed since", change)

    def about_machine(self, machine: str, why: str) -> ConflictError:
        return self._refusal(why, next(self._latest_first(_change.machine == machine), None))

    def about(self, kinds: Sequence[str], field: str, name: str, why: str) -> ConflictError:
        """Names the latest change in whose values `field` is the name, or a list that holds it."""

        def names(value: Mapping[str, Any] | None) -> bool:
            held = (value or {}).get(field)
            return name in held if isinstance(held, list) else held == name

        changes = self._latest_first(_change.kind.in_(kinds))
        return self._refusal(why, next((one for one in changes if names(one.later or one.earlier)), None))

    def about_entry(self, entry: Any, why: str) -> ConflictError:
        changes = self._latest_first((_change.machine == entry.machine) & _change.kind.in_(ENTRY_OF_TABLE))
        found = (one for one in changes if one.later and entry_of(one.kind, one.later) == entry)
        return self._refusal(why, next(found, None))

    def _latest_first(self, which: ColumnElement[bool]) -> Iterator[ChangeRow]:
        query = (
            select(tables.changes)
            .outerjoin(tables.imports, _import.id == _change.import_id)
            .where(_change.id > self._own[-1].id, _import.undone_ms.is_(None), which)
        )
        return iter(self._connection.execute(query.order_by(_change.id.desc())).all())

    def _refusal(self, why: str, change: ChangeRow | None) -> ConflictError:
        """It gives none of the later values, which may be of a time that the asker may not see."""
        text = f"Import {self._imported.id} cannot be undone: {why}."
        advice = "Correct or withdraw the entries one by one instead."
        if change is not None:
            source = f", in import {change.import_id}" if change.import_id else ""
            text += (
                f" That is change {change.id}, by {change.actor} at {utc_text(change.changed_ms)}{source}."
            )
            if change.import_id and not change.kind == self._own[-1].kind == "logs":  # A log's is for good.
                advice = "Undo that import first."
        return ConflictError(f"{text} {advice} Nothing was changed.")


def subjects_of(change: ChangeRow) -> Iterator[tuple[str, str | None, object, str | None]]:
    """What its earlier and its later value are values of: the kind, the machine, and which entry."""
    for value in filter(None, (change.earlier, change.later)):
        if change.kind == tables.fuel_tickets.name:
            yield change.kind, None, value["ticket"], None
        elif change.kind in ENTRY_OF_TABLE:
            entry = entry_of(change.kind, value)
            # A date's readings are numbered together.
            detail = None if change.kind == "readings" else detail_of(entry)
            yield change.kind, change.machine, key_of(entry)[1], detail
        else:
            yield (
                change.kind,
                change.machine,
                value.get("sha256") or value.get("id") or value.get("document"),
                None,
            )
