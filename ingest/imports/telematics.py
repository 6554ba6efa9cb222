"""Imports hours in another's layout: a portal's export, a saved ISO 15143-3 page, or a mapped sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from hashlib import sha256
from pathlib import Path
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError
from cleanhours.core.messages import Message, Option
from cleanhours.core.time import now_ms, to_datetime
from ingest.domain.telematics import AssetData, AssetHeader
from ingest.imports.file_machines import FileMachines
from ingest.imports.mappings import find_mapping, own_mappings, save_mapping
from ingest.imports.own_sheets import merge_own_rows
from ingest.imports.resulting_hours import MonthsHours, finding_hours
from ingest.imports.zone_names import settle_zone_names
from ingest.sources.exports.evidence import doubts
from ingest.sources.exports.layout import open_layout
from ingest.sources.exports.mapping import ExportOptions, Source, TableMapping
from ingest.sources.exports.rows import ExportRow, ExportTable
from ingest.sources.iso15143 import UnreadablePageError, looks_like_page, parse_page
from ingest.sources.outcome import ImportOutcome, ImportRefusedError, problem
from ingest.sources.spreadsheets import Problem, Sheet, SheetRow
from ingest.sources.spreadsheets.model import quoted
from ingest.sources.spreadsheets.read import file_content, reading
from ingest.store.changes import actor_of
from ingest.store.database import Database
from ingest.store.imports import count_telematics, recording_import
from ingest.store.registry import Visible
from ingest.store.telematics.assets import IS_UNMATCHED, list_assets
from ingest.store.telematics.documents import MakersDocument
from ingest.store.telematics.intake import FILE_CHANGE_KIND, store_telematics

TELEMATICS = FILE_CHANGE_KIND
OWN_SHEET = "own-sheet"  # The kind of an import of a person's figures.

_MOST_NAMED = 10

_Matched = list[tuple[str | None, ExportRow]]  # Each row with its machine.


@dataclass
class TelematicsOutcome(ImportOutcome):
    """It counts values: a maker's counters and sums, or a person's readings and estimates."""

    source: Source = Source.MAKER
    notes: list[str] = field(default_factory=list)  # How it was read, and what was taken from where.
    unmatched: int = 0  # The file's machines that wait to be linked or added.
    left_out: int = 0  # Those whose rows were not imported.
    hours: list[MonthsHours] = field(default_factory=list)  # In a preview.
    rows: _Matched = field(default_factory=list, repr=False)


def import_telematics(
    database: Database,
    paths: Sequence[Path],
    options: ExportOptions,
    *,
    dry_run: bool = False,
    preview: bool = False,
    actor: str | None = None,
    visible: Visible = None,
) -> list[TelematicsOutcome]:
    """All of the files or none, each as an import of its own. Raises ImportRefusedError."""
    with database.write(actor) as connection:
        outcomes = [_Import(connection, path, options, visible).run(preview or dry_run) for path in paths]
        if dry_run:
            connection.rollback()
    return [replace(outcome, import_id=None) if dry_run else outcome for outcome in outcomes]


class _Import:
    def __init__(self, connection: Connection, path: Path, options: ExportOptions, visible: Visible) -> None:
        self._connection, self._options, self._visible = connection, options, visible
        self._name = path.name.encode(errors="replace").decode()
        with reading(str(path)):
            self._content = file_content(path)
        self._machines = FileMachines(connection, visible)
        self._owner = None if visible is None else actor_of(connection)
        self._outcome, self._sheet = TelematicsOutcome(), Sheet()
        self._details: dict[AssetHeader, AssetData] = {}

    def run(self, preview: bool) -> TelematicsOutcome:
        outcome, connection = self._outcome, self._connection
        rows = self._page_rows() if looks_like_page(self._content) else self._table_rows()
        self._require_sound()
        outcome.rows = rows = self._writable(
            [(machine, read) for machine, read in rows if read.values or read.sums]
        )
        if not rows:
            self._sheet.errors.append(
                Problem(None, None, None, "It has no hours or fuel that can be imported.")
            )
        self._require_sound()
        kind = TELEMATICS if outcome.source is Source.MAKER else OWN_SHEET
        previewed = (machine for machine, _ in rows if machine and preview)
        with (
            finding_hours(connection, previewed, self._machines.times, outcome.hours),
            recording_import(connection, kind, self._name, sha256(self._content).hexdigest()) as recording,
        ):
            if outcome.source is Source.MAKER:
                self._store_makers(rows)
            else:
                named = [(machine, read) for machine, read in rows if machine]
                merge_own_rows(connection, named, self._sheet, self._visible, outcome)
            self._require_sound()
        outcome.import_id = recording.number
        if recording.number and kind == TELEMATICS:
            count_telematics(connection, recording.number)
        outcome.warnings += (warning.describe(self._name) for warning in self._sheet.warnings)
        return outcome

    def _page_rows(self) -> _Matched:
        if self._options.column or self._options.mapping:
            raise UserError(f"{printable(self._name)} is XML or JSON, and takes no mapping.")
        try:
            page = parse_page(self._content)
        except UnreadablePageError as reason:
            raise UserError(f"Cannot read {printable(self._name)}: {reason}.") from None
        self._outcome.notes.append("It is read as an ISO 15143-3 page. Each value has its own time.")
        self._sheet.warnings += (Problem(None, None, None, text) for text in page.warnings)
        self._details = {one.header: one for one in page.assets}
        return [
            (self._machine_of(one.header), ExportRow(SheetRow(place), one.header, list(one.values)))
            for place, one in enumerate(page.assets, start=1)
        ]

    def _table_rows(self) -> _Matched:
        connection, options = self._connection, self._options
        chosen = new = options.new_mapping()
        if options.mapping and not new:
            chosen = TableMapping(**find_mapping(connection, self._owner, options.mapping).fields)
        saved = own_mappings(connection, self._owner)
        layout = open_layout(self._name, self._content, options, saved, chosen)
        mapping = chosen or layout.recognised(saved)
        table = ExportTable(layout, mapping, options, to_datetime(now_ms()).date())
        self._sheet, self._outcome.source = table.sheet, mapping.source
        rows = [self._read(table, row) for row in table.sheet.rows if row.ok]
        table.finish([read for _, read in rows])
        for doubt in doubts(mapping, [read for _, read in rows]) if mapping.header or new else ():
            if chosen:
                self._sheet.warnings.insert(0, Problem(None, None, None, f"{doubt} Check its meaning."))
            else:  # Another's sheet may have the same header, and mean the other thing by it.
                advice = Message(
                    f" If the mapping {quoted(mapping.name)} is right, name it with ", Option("mapping")
                )
                self._sheet.errors.append(Problem(None, None, None, Message(doubt, advice, ".")))
        self._outcome.notes += [_how_read(mapping, is_new=bool(new)), *table.notes]
        if new and new.name:
            named = new.model_copy(update={"header": layout.titles})
            self._outcome.notes.append(save_mapping(connection, self._owner, named))
        return rows

    def _read(self, table: ExportTable, row: SheetRow) -> tuple[str | None, ExportRow]:
        machine = self._machine_of(table.header_of(row))
        site = self._machines.site_of(machine)
        if site and row.zone_names:
            trial = self._sheet if machine else Sheet()  # Another's machine must not stop the file.
            names = dict(row.zone_names)
            settle_zone_names(trial, row, site)
            if not machine and trial.errors:
                row.ok, row.zone_names = True, names
        for column, name in row.zone_names.items() if self._machines.may_write(machine) else ():
            text = f"{name} cannot be told until the machine has a site, so this is taken as the site's time"
            self._sheet.warnings.append(problem(row, column, text))
        return machine, table.read(row, ZoneInfo(site.timezone) if site else None)

    def _machine_of(self, header: AssetHeader) -> str | None:
        is_own = self._outcome.source is Source.PERSON
        return self._machines.named(header) if is_own else self._machines.of_asset(header)[0]

    def _writable(self, rows: _Matched) -> _Matched:
        """Only an admin's telematics can wait for its machine."""
        machines, may_wait = self._machines, self._machines.sees_all and self._outcome.source is Source.MAKER
        strangers = {
            read.header.key(None): read.header for machine, read in rows if not (machine or may_wait)
        }
        self._outcome.left_out = len(strangers)
        advice = "add them or give them their PIN" if machines.sees_all else "ask an admin"
        self._warn_of(
            [*strangers.values()],
            f"are not among your machines, and are left out. To have them, {advice}, and import it again",
        )
        kept, elsewhere = [], {}
        for machine, read in ((machine, read) for machine, read in rows if machine or may_wait):
            values, sums = (
                machines.within_times(machine, read.values),
                machines.within_times(machine, read.sums),
            )
            if (values, sums) != (read.values, read.sums):
                elsewhere[machine] = read.header
            if values or sums:
                kept.append((machine, replace(read, values=values, sums=sums)))
        self._warn_of(
            [*elsewhere.values()], "were not yours on site for all of the time. Those values are left out"
        )
        return kept

    def _warn_of(self, headers: list[AssetHeader], text: str) -> None:
        if headers:
            names = ", ".join(quoted(name_of(header)) for header in headers[:_MOST_NAMED])
            more = ", ..." * (len(headers) > _MOST_NAMED)
            said = f"{len(headers):,} machine(s) ({names}{more}) {text}."
            self._sheet.warnings.insert(0, Problem(None, None, None, said))

    def _store_makers(self, rows: _Matched) -> None:
        machines, outcome, data = self._machines, self._outcome, []
        for _, read in rows:
            paged = self._details.get(read.header) if machines.sees_all else None
            header = machines.of_asset(read.header)[1]
            data.append(
                AssetData(header, tuple(read.values), tuple(read.sums), paged.details if paged else {})
            )
        stored = store_telematics(self._connection, MakersDocument(self._name, self._content, now_ms()), data)
        if not machines.may_write_assets(stored.machines):
            raise UserError(
                f"Some names and serial numbers in {printable(self._name)} disagree. Ask an admin."
            )
        given: set[object] = {(one.header.key(None), value.time) for one in data for value in one.values}
        given.update((one.header.key(None), summed[:2]) for one in data for summed in one.sums)
        outcome.added, outcome.unchanged = stored.added, max(0, len(given) - stored.added - stored.skipped)
        waiting = {asset.id for asset in list_assets(self._connection, IS_UNMATCHED)}
        outcome.unmatched = len(waiting & stored.machines.keys())
        if stored.skipped:
            text = f"{stored.skipped:,} value(s) are dated before 1990 or in the future, and are left out."
            self._sheet.warnings.append(Problem(None, None, None, text))

    def _require_sound(self) -> None:
        if self._sheet.errors:
            raise ImportRefusedError(self._name, self._sheet)


def name_of(header: AssetHeader) -> str:
    return header.equipment_id or header.pin or header.serial or ""


def _how_read(mapping: TableMapping, is_new: bool) -> str:
    if not (is_new or mapping.header):
        return f"It is read as an export of {mapping.name}."
    by = "as it is mapped here" if is_new else f"by the mapping {quoted(mapping.name)}"
    if mapping.source is Source.MAKER:
        return f"It is read {by}, as a maker's telematics."
    return f"It is read {by}, as a person's word: sums of hours are estimates, and the rest readings."
