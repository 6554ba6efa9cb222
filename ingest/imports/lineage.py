"""Finds the changes that have led to each stored entry."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Row, select

from ingest.domain.fleet import Machine
from ingest.emissions.devices import VoidingRule
from ingest.imports.stored import Subject
from ingest.store import tables
from ingest.store.changes import as_logged
from ingest.store.registry import ENTRY_OF_TABLE

ChangeRow = Row[*tuple[Any, ...]]

_KIND_OF: dict[type, str] = {entry: table for table, entry in ENTRY_OF_TABLE.items()}
_KIND_OF |= {Machine: "machines", VoidingRule: "voiding_rules"}
_RULES = TypeAdapter(tuple[VoidingRule, ...])
_change = tables.changes.c


def kind_of(subject: Subject) -> str:
    """As the log of changes has it."""
    return _KIND_OF[type(subject)]


def machine_of(subject: Subject) -> str | None:
    if isinstance(subject, VoidingRule):
        return None
    return subject.id if isinstance(subject, Machine) else subject.machine


def lineages(connection: Connection, subjects: Sequence[Subject]) -> list[list[ChangeRow]]:
    """For each, its addition and all that has been done to it since, in order. All are of one kind."""
    if not subjects:
        return []
    query = select(tables.changes).where(_change.kind == kind_of(subjects[0])).order_by(_change.id)
    found: dict[Hashable, list[ChangeRow]] = {}
    if isinstance(subjects[0], VoidingRule):  # A change holds the whole table.
        for row in connection.execute(query):
            earlier, later = (set(_RULES.validate_python(side["rules"])) for side in (row.earlier, row.later))
            found |= {rule: [row] for rule in later - earlier}
        return [found.get(rule, []) for rule in subjects]
    machines = set(map(machine_of, subjects))
    is_theirs: ColumnElement[bool] = _change.machine.in_(machines - {None})
    if None in machines:  # A tank's ticket.
        is_theirs |= _change.machine.is_(None)
    for row in connection.execute(query.where(is_theirs)):
        lineage = found.pop(_key(row.earlier), [])
        if row.later is not None:
            found[_key(row.later)] = [*lineage, row]
    return [found.get(_key(as_logged(asdict(subject))), []) for subject in subjects]


def _key(value: object) -> Hashable:
    """Without the fields that an earlier release did not log."""
    if not isinstance(value, dict):
        return value
    given = (pair for pair in value.items() if pair[1] is not None and pair != ("ordinal", 0))
    return frozenset((name, _key(inner)) for name, inner in given)
