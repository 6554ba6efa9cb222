"""Uploads of hours in another's layout, and the mappings that read them."""

from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

from pydantic import BaseModel, Field

from cleanhours.core.errors import UserError
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.data_entry.files import without_folder
from ingest.imports.mappings import find_mapping, visible_mappings
from ingest.imports.telematics import TelematicsOutcome, import_telematics, name_of
from ingest.sources.exports.evidence import ColumnView, describe_columns
from ingest.sources.exports.layout import UnknownLayoutError, open_layout
from ingest.sources.exports.mapping import ExportOptions, TableMapping
from ingest.sources.iso15143 import looks_like_page
from ingest.sources.outcome import ImportRefusedError, shortened
from ingest.sources.spreadsheets.read import file_content, reading
from ingest.store import mappings
from ingest.store.database import Database, StoreUnavailableError

PREVIEW_VALUES = 20


class MappingView(TableMapping):
    actor: str


class PreviewValue(BaseModel):
    """Counters at a time, or the sums of a period."""

    row: int = Field(description="In an ISO 15143-3 page, the machine's place.")
    name: str = Field(description="As the file has it.")
    machine: str | None
    time: datetime | date | None = None
    first_day: date | None = None
    last_day: date | None = None
    hours: float | None
    idle_h: float | None
    fuel_l: float | None


@dataclass
class Attempt:
    outcome: TelematicsOutcome | None = None  # None if there are errors.
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_unknown_layout: bool = False


def attempt_import(
    database: Database, viewer: Viewer, path: Path, options: ExportOptions, dry_run: bool
) -> Attempt:
    """Whatever is wrong with the file is in `errors`, and then nothing is stored."""
    try:
        (outcome,) = import_telematics(
            database, [path], options, dry_run=dry_run, actor=viewer.name, visible=viewer.visible
        )
    except StoreUnavailableError:
        raise
    except ImportRefusedError as error:
        return Attempt(None, shortened(error.problems), shortened(error.warnings))
    except UserError as error:
        return Attempt(
            None, [without_folder(error, path)], is_unknown_layout=isinstance(error, UnknownLayoutError)
        )
    return Attempt(outcome, warnings=shortened(outcome.warnings))


def first_values(outcome: TelematicsOutcome) -> list[PreviewValue]:
    found: list[PreviewValue] = []
    for machine, read in outcome.rows[:PREVIEW_VALUES]:
        common = {"row": read.row.number, "name": name_of(read.header), "machine": machine}
        counters = (one._asdict() | {"hours": one.hour_meter} for one in read.values)
        found += (PreviewValue(**common, **one) for one in (*counters, *(one._asdict() for one in read.sums)))
    return found[:PREVIEW_VALUES]


def file_columns(path: Path, options: ExportOptions) -> list[ColumnView]:
    """For a person to map. XML and JSON have none."""
    with reading(path.name):
        content = file_content(path)
    return [] if looks_like_page(content) else describe_columns(open_layout(path.name, content, options))


def list_mappings(database: Database, viewer: Viewer | None) -> list[MappingView]:
    """An admin has all, as has whoever can open the home. Anyone else has their own."""
    with database.read() as connection:
        return [
            MappingView(**one.fields, actor=one.actor) for one in visible_mappings(connection, _owner(viewer))
        ]


def remove_mapping(database: Database, viewer: Viewer | None, name: str) -> MappingView:
    """What it has imported stays."""
    with database.write(viewer.name if viewer else None) as connection:
        stored = find_mapping(connection, _owner(viewer), name)
        mappings.remove_mapping(connection, stored)
    return MappingView(**stored.fields, actor=stored.actor)


def _owner(viewer: Viewer | None) -> str | None:
    return None if viewer is None or viewer.is_admin else viewer.name
