"""Imports a CSV or xlsx file of any kind."""

from collections.abc import Callable
from pathlib import Path

from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from cleanhours.core.messages import CommandHint, Message
from ingest.imports.columns import COLUMNS, TableKind, file_columns
from ingest.imports.entries import ENTRY_KINDS
from ingest.imports.machines import import_machines
from ingest.imports.merge import import_entries
from ingest.imports.sites import warn_of_lookalikes
from ingest.imports.stored import Edit
from ingest.imports.tickets import import_tickets
from ingest.imports.voiding import import_voiding_faults
from ingest.sources.can_log import file_hash
from ingest.sources.outcome import ImportOutcome, ImportRefusedError
from ingest.sources.spreadsheets import Problem, ReadOptions, Sheet, read_sheet
from ingest.sources.spreadsheets.header import Names
from ingest.store.database import Database
from ingest.store.imports import recording_import
from ingest.store.places import list_contractors
from ingest.store.registry import Visible


def import_table(
    database: Database,
    kind: TableKind,
    path: Path,
    options: ReadOptions | None = None,
    *,
    dry_run: bool = False,
    progress: Callable[[float], None] = lambda _share: None,
    actor: str | None = None,
    visible: Visible = None,
) -> ImportOutcome:
    """Raises ImportRefusedError with every error in the file."""
    sheet = read_kind(kind, path, options or ReadOptions())
    with database.write(actor) as connection:
        outcome = merge_file(connection, kind, path, sheet, visible, progress)
        if sheet.errors:
            raise ImportRefusedError(path.name, sheet)
        if dry_run:
            connection.rollback()
            outcome.import_id = None
    outcome.warnings += (warning.describe(path.name) for warning in sheet.warnings)
    return outcome


def read_kind(kind: TableKind, path: Path, options: ReadOptions) -> Sheet:
    sheet = read_sheet(path, file_columns(kind), options, sheet_hint=kind.value)
    _warn_of_another_kind(kind, sheet)
    return sheet


def merge_file(
    connection: Connection,
    kind: TableKind,
    path: Path,
    sheet: Sheet,
    visible: Visible,
    progress: Callable[[float], None] = lambda _share: None,
) -> ImportOutcome:
    """`merge_sheet`, listed as an import that can be undone."""
    sha256 = file_hash(path) if path.is_file() else None
    with recording_import(connection, kind.value, path.name, sha256) as recording:
        outcome = merge_sheet(connection, kind, sheet, visible, progress=progress)
    outcome.import_id = recording.number
    return outcome


def merge_sheet(
    connection: Connection,
    kind: TableKind,
    sheet: Sheet,
    visible: Visible,
    edit: Edit | None = None,
    progress: Callable[[float], None] = lambda _share: None,
) -> ImportOutcome:
    """The one way in for files and forms. Adds its problems to `sheet`; with an error, stores nothing.

    A machine that is not `visible` is treated as one that does not exist.
    """
    if kind is TableKind.FUEL:
        return import_tickets(connection, sheet, visible, edit)
    if visible is not None and (kind in (TableKind.STAYS, TableKind.WAIVERS) or kind not in ENTRY_KINDS):
        raise UserError(f"Only an admin can change {kind}.")
    if named := {row.values["contractor"]: row for row in reversed(sheet.rows) if "contractor" in row.values}:
        warn_of_lookalikes(sheet, "contractor", named, list_contractors(connection))
    if kind in ENTRY_KINDS:
        return import_entries(connection, kind, sheet, progress, visible, edit)
    if kind is TableKind.MACHINES:
        return import_machines(connection, sheet, edit)
    return import_voiding_faults(connection, sheet, edit)


def _warn_of_another_kind(kind: TableKind, sheet: Sheet) -> None:
    """Estimates pass as absences, and maintenance as readings, with only their extra columns left unread."""
    if not sheet.unknown_titles:
        return
    for other, columns in COLUMNS.items():
        names = Names(columns)
        matches = [names.match(title) for title in (*sheet.columns, *sheet.unknown_titles)]
        found = {match.column.name for match in matches if match}
        if other is not kind and all(matches) and found >= {c.name for c in columns if c.required}:
            hint = CommandHint(f"Did you mean 'cleanhours import {other}'?", f"Is it a file of {other}?")
            text = Message(f"it has the columns of {other}, not of {kind}. ", hint)
            sheet.warnings.insert(0, Problem(None, None, None, text))
            return
