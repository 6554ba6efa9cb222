"""Imports an uploaded file, or tries it, and tells what came of it."""

import os
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError
from cleanhours.core.messages import Message, Option
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.data_entry.changes import Change, changes_of
from dashboard_api.services.data_entry.permissions import CAN_LOG
from edge_agent.config import Config
from ingest.imports.columns import COLUMNS, TableKind
from ingest.imports.stored import text_of
from ingest.imports.tables import merge_file, read_kind
from ingest.sources.can_log import import_can_log
from ingest.sources.outcome import Effect, ImportOutcome, shortened
from ingest.sources.spreadsheets import ReadOptions, parse_moment
from ingest.store import imports
from ingest.store.database import Database, StoreUnavailableError
from ingest.store.registry import UnknownNameError

PREVIEW_ROWS = 10
MOST_REPLACED_SHOWN = 1000


class FileOptions(BaseModel):
    """What a file cannot settle by itself."""

    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    percent: Literal["whole", "fraction"] | None = None
    sheet: str | None = Field(None, max_length=100)
    encoding: str | None = Field(None, pattern=r"^[A-Za-z0-9 _.-]{1,40}$")
    machine: str | None = Field(None, description="The machine that a CAN log was recorded on.")
    start: str | None = Field(None, description="The true time of a CAN log's first frame.")
    engine_address: int | None = Field(None, ge=0, le=253)
    channel: str | None = Field(
        None, max_length=100, description="Which bus, if a CAN log has engines on two."
    )


class PreviewRow(BaseModel):
    row: int
    effect: Effect | None = Field(description="Null for a repeated row, or if the file has an error.")
    values: dict[str, str] = Field(description="As they were understood.")


@dataclass
class FileResult:
    outcome: ImportOutcome = field(default_factory=ImportOutcome)
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    rows: list[PreviewRow] = field(default_factory=list)
    row_count: int = 0
    summary: str | None = None
    replaced: list[Change] = field(default_factory=list)  # The first, in a dry run.


def import_file(
    database: Database, viewer: Viewer, kind: str, path: Path, options: FileOptions, dry_run: bool
) -> FileResult:
    """Whatever is wrong with the file is in `errors`, and then nothing is stored."""
    try:
        if kind == CAN_LOG:
            return _log(database, viewer, path, options, dry_run)
        return _table(database, viewer, TableKind(kind), path, options, dry_run)
    except (StoreUnavailableError, UnknownNameError):
        raise
    except UserError as error:
        return FileResult(errors=[without_folder(error, path)])


def without_folder(error: UserError, path: Path) -> str:
    """Where an upload is held is the server's own affair."""
    folder = f"{path.parent}{os.sep}"
    return Message(str(error)).edited(lambda text: text.replace(folder, "").replace(printable(folder), ""))


def _table(
    database: Database, viewer: Viewer, kind: TableKind, path: Path, options: FileOptions, dry_run: bool
) -> FileResult:
    reading = ReadOptions(
        options.decimal, options.date_order, options.percent, options.encoding, options.sheet
    )
    sheet = read_kind(kind, path, reading)
    with database.write(viewer.name) as connection:
        outcome = merge_file(connection, kind, path, sheet, viewer.visible)
        replaced = []
        if dry_run:
            made = imports.changes_of(connection, outcome.import_id) if outcome.import_id else ()
            lost = [change for change in made if change.earlier][:MOST_REPLACED_SHOWN]
            replaced = changes_of(connection, lost, viewer.visible)
            connection.rollback()
            outcome.import_id = None
    first_rows = sheet.rows[:PREVIEW_ROWS]
    effects = {} if sheet.errors else outcome.effects
    return FileResult(
        outcome,
        shortened([error.describe(path.name) for error in sorted(sheet.errors, key=lambda e: e.row or 0)]),
        shortened([*outcome.warnings, *(warning.describe(path.name) for warning in sheet.warnings)]),
        [column.name for column in COLUMNS[kind] if any(column.name in row.texts for row in first_rows)],
        [
            PreviewRow(
                row=row.number,
                effect=effects.get(row.number),
                values={name: text_of(value) for name, value in row.values.items()},
            )
            for row in first_rows
        ],
        len(sheet.rows),
        replaced=replaced,
    )


def _log(database: Database, viewer: Viewer, path: Path, options: FileOptions, dry_run: bool) -> FileResult:
    if options.machine is None:
        raise UserError("Say which machine the log was recorded on.")
    try:
        start = None if options.start is None else parse_moment(options.start)
    except ValueError as error:
        raise UserError(Message(Option("start"), f" {error}")) from None
    if start is not None and not isinstance(start, datetime):
        start = datetime.combine(start, time())
    settings = Config().with_bus(engine_address=options.engine_address).meter_settings()
    done = import_can_log(
        database,
        path,
        options.machine,
        start,
        settings,
        channel=options.channel,
        dry_run=dry_run,
        actor=viewer.name,
        visible=viewer.visible,
    )
    return FileResult(done.outcome, warnings=done.outcome.warnings, summary=done.summary)
