"""Refuses a change that would undo one which its form never showed. Every logged change passes here."""

from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, select

from cleanhours.core.errors import ConflictError
from cleanhours.core.time import to_datetime
from ingest.store import tables

_LATEST_CHANGES = 20_000
_Values = Mapping[str, Any] | None


class StaleFormError(ConflictError):
    pass


@dataclass
class OpenForm:
    opened_ms: int
    sent_ms: int
    unseen: Sequence[Row[Any]] | None = None  # The changes between the two.
    was_refused: bool = False
    has_logged: bool = False  # Its changes have passed, if only in a dry run.


open_form: ContextVar[OpenForm | None] = ContextVar("open_form", default=None)


def refuse_stale(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> None:
    """`rows` are about to be logged. It does nothing unless a form is being saved."""
    if (form := open_form.get()) is None:
        return
    form.has_logged = True
    if not any(row["earlier"] for row in rows):
        return
    if form.unseen is None:
        change = tables.changes.c
        latest = select(tables.changes).order_by(change.id.desc()).limit(_LATEST_CHANGES).subquery()
        unseen = select(latest).where(latest.c.changed_ms.between(form.opened_ms, form.sent_ms - 1))
        form.unseen = connection.execute(unseen).all()
    by_subject: dict[tuple[str, str | None], list[Row[Any]]] = {}
    for theirs in form.unseen:
        by_subject.setdefault((theirs.kind, theirs.machine), []).append(theirs)
    for ours in rows:
        for theirs in by_subject.get((ours["kind"], ours["machine"]), ()):
            if undone := _undone(theirs, ours):
                form.was_refused = True
                raise StaleFormError(
                    f"Not saved: after you opened this form, at {to_datetime(theirs.changed_ms):%H:%M} UTC, "
                    f"{theirs.actor} changed {undone}. Check that, then save again from a fresh form."
                )


def _undone(theirs: Row[Any], ours: Mapping[str, Any]) -> str:
    """The fields of their change that ours would change again, in words."""
    before, stored, found, wanted = map(_flat, (theirs.earlier, theirs.later, ours["earlier"], ours["later"]))
    shared = stored.keys() & found.keys()
    if not shared or any(stored[name] != found[name] for name in shared):
        return ""  # Theirs is of another entry.
    names = (
        name
        for name in before | stored
        if before.get(name) != stored.get(name) != wanted.get(name) and (name in wanted or name in found)
    )
    return ", ".join(
        name.replace("_", " ")
        + f" from {_shown(before.get(name))} to {_shown(stored.get(name))}" * ("hash" not in name)
        for name in names
    )


def _flat(values: _Values, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in (values or {}).items():
        flat |= _flat(value, f"{prefix}{name} ") if isinstance(value, dict) else {prefix + name: value}
    return flat


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = ", ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)
    return text[:200] or "empty"
