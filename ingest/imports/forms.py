"""Adds or corrects one entry, from a form or the API."""

from collections.abc import Mapping
from dataclasses import dataclass

from ingest.imports.columns import COLUMNS, TableKind
from ingest.imports.entries import ENTRY_KINDS
from ingest.imports.stored import Edit, StoredRow, find_stored, list_stored
from ingest.imports.tables import merge_sheet
from ingest.sources.outcome import Effect
from ingest.sources.spreadsheets import Problem
from ingest.sources.spreadsheets.fields import read_fields
from ingest.store import registry
from ingest.store.database import Database
from ingest.store.registry import Visible


@dataclass(frozen=True)
class EntryResult:
    errors: list[Problem]
    warnings: list[Problem]
    effect: Effect | None = None  # None if it was refused.
    stored: StoredRow | None = None  # As it stands, or would.


def enter(
    database: Database,
    kind: TableKind,
    machine: str | None,
    texts: Mapping[str, str],
    *,
    correcting: str | None = None,
    dry_run: bool = False,
    actor: str | None = None,
    visible: Visible = None,
) -> EntryResult:
    """`texts` are by column. `correcting` is the id of the stored entry that they replace, whole."""
    texts = dict(texts)
    with database.write(actor) as connection:
        if kind in ENTRY_KINDS:
            texts["machine"] = registry.select_machines(
                connection, visible, machine=machine or "", in_part=True
            )[0].id
        earlier = None if correcting is None else find_stored(connection, kind, machine, correcting, visible)
        sheet = read_fields(texts, COLUMNS[kind])
        (row,) = sheet.rows
        if kind is TableKind.MACHINES:
            if earlier and row.values.get("id", earlier.values["id"]) != earlier.values["id"]:
                text = "a machine keeps its name. Withdraw it, and add it under the new one"
                return EntryResult([Problem(row.number, "id", None, text)], [])
            machine = row.values.get("id")
        outcome = merge_sheet(connection, kind, sheet, visible, Edit(earlier.subject if earlier else None))
        warnings = [*sheet.warnings, *(Problem(None, None, None, text) for text in outcome.warnings)]
        if sheet.errors:
            return EntryResult(sheet.errors, warnings)
        subject = outcome.subjects[row.number]
        stored = next(each for each in list_stored(connection, kind, machine) if each.subject == subject)
        if dry_run:
            connection.rollback()
    return EntryResult([], warnings, outcome.effects[row.number], stored)
