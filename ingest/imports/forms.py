"""Adds or corrects one entry, from a form or the API."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from ingest.domain.fleet import FuelTicket
from ingest.imports.columns import COLUMNS, TableKind
from ingest.imports.entries import ENTRY_KINDS
from ingest.imports.lineage import kind_of, lineages, machine_of
from ingest.imports.stored import Edit, StoredRow, Subject, find_stored, list_stored, stored_ticket
from ingest.imports.tables import merge_sheet
from ingest.sources.outcome import Effect
from ingest.sources.spreadsheets import Column, ColumnKind, Problem
from ingest.sources.spreadsheets.fields import read_fields
from ingest.store import entry_attachments, registry
from ingest.store.changes import Origin, Via, coming_from, log_changes, origin_of
from ingest.store.database import Database
from ingest.store.entry_attachments import NewAttachment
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
    via: Via | None = None,
    attachment: NewAttachment | None = None,
) -> EntryResult:
    """`texts` are by column. `correcting` is the id of the stored entry that they replace, whole."""
    with database.write(actor) as connection:
        result = enter_within(connection, kind, machine, texts, correcting, visible, Origin(via), attachment)
        if dry_run:
            connection.rollback()
    return result


def enter_within(
    connection: Connection,
    kind: TableKind,
    machine: str | None,
    texts: Mapping[str, str],
    correcting: str | None,
    visible: Visible,
    origin: Origin,
    attachment: NewAttachment | None,
) -> EntryResult:
    """`enter`, as part of a transaction."""
    texts = dict(texts)
    if kind in ENTRY_KINDS:
        texts["machine"] = registry.select_machines(connection, visible, machine=machine or "", in_part=True)[
            0
        ].id
    elif kind is TableKind.FUEL and machine is not None:
        registry.select_machines(connection, visible, machine=machine, in_part=True)
        texts.setdefault("machine", machine)
    earlier = None if correcting is None else find_stored(connection, kind, machine, correcting, visible)
    sheet = read_fields(texts, COLUMNS[kind])
    (row,) = sheet.rows
    if kind is TableKind.MACHINES:
        if earlier and row.values.get("id", earlier.values["id"]) != earlier.values["id"]:
            text = "a machine keeps its name. Withdraw it, and add it under the new one"
            return EntryResult([Problem(row.number, "id", None, text)], [])
        machine = row.values.get("id")
    reason = None if kind is TableKind.WAIVERS else row.values.get("reason")
    with (
        entry_attachments.storing(connection, attachment) as number,
        coming_from(connection, origin._replace(reason=reason, attachment=number)),
    ):
        outcome = merge_sheet(connection, kind, sheet, visible, Edit(earlier.subject if earlier else None))
        warnings = [*sheet.warnings, *(Problem(None, None, None, text) for text in outcome.warnings)]
        if sheet.errors:
            return EntryResult(sheet.errors, warnings)
        subject, effect = outcome.subjects[row.number], outcome.effects[row.number]
        if isinstance(subject, FuelTicket):
            stored = stored_ticket(subject)
        else:
            stored = next(each for each in list_stored(connection, kind, machine) if each.subject == subject)
        if effect == "unchanged" and kind is not TableKind.VOIDING_FAULTS:
            annotate(connection, stored.subject)
    return EntryResult([], warnings, effect, stored)


def annotate(connection: Connection, subject: Subject) -> None:
    """Logs the origin's reason and attachment beside values that stay, unless the entry has them already."""
    new = origin_of(connection)
    if new.reason is None and new.attachment is None:
        return
    (lineage,) = lineages(connection, [subject])
    files = entry_attachments.describe(connection, [new.attachment, *(row.attachment for row in lineage)])
    hash_of: dict[int | None, str] = {number: one.sha256 for number, one in files.items()}
    if not any(
        new.reason in (None, row.reason)
        and hash_of.get(new.attachment) in (None, hash_of.get(row.attachment))
        for row in lineage
    ):
        log_changes(connection, kind_of(subject), [(machine_of(subject), asdict(subject), asdict(subject))])


def checked_reason(text: str) -> str | None:
    """For a change that has no row."""
    sheet = read_fields({"reason": text}, [Column("reason", ColumnKind.TEXT)])
    if sheet.errors:
        raise UserError(f"reason: {sheet.errors[0].text}")
    return sheet.rows[0].values.get("reason")
