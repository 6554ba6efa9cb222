"""Merges a table of entries with those that are stored."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches
from functools import cache
from itertools import zip_longest

from sqlalchemy import Connection

from cleanhours.core.messages import CommandHint, Message
from ingest.domain.fleet import Device, Reading, Stay, Waiver
from ingest.hours.calendar import SiteCalendar
from ingest.hours.stays import MachineCalendar
from ingest.hours.visibility import VisibleTimes
from ingest.imports.checks import Checker
from ingest.imports.columns import TableKind
from ingest.imports.entries import ENTRY_KINDS, LITRES_OF_GALLONS, RowError, detail_of, key_of, require_past
from ingest.imports.moved_hours import warning_of_moved_hours
from ingest.imports.readings import numbered
from ingest.imports.sites import name_stored_sites
from ingest.imports.stays import sites_of_stays
from ingest.imports.stored import COLUMN_OF_FIELD, Edit, row_origin, text_of
from ingest.imports.zone_names import settle_zone_names
from ingest.sources.outcome import Effect, ImportOutcome, problem
from ingest.sources.spreadsheets import Sheet, SheetRow
from ingest.store import logs, registry
from ingest.store.changes import origin_of
from ingest.store.places import sites_visited
from ingest.store.registry import Entry, Visible

_HINTED_NAMES = 100  # Looking for a near name is slow in a large fleet.
_STAYS_ADVICE = "A machine that has a stay is at a site only during its stays, so enter the earlier ones too."


def import_entries(
    connection: Connection,
    kind: TableKind,
    sheet: Sheet,
    progress: Callable[[float], None],
    visible: Visible = None,
    edit: Edit | None = None,
) -> ImportOutcome:
    """Stores nothing if it, or the reader before it, has found an error."""
    machines, sites = registry.load_machines(connection), registry.load_sites(connection)
    new_sites = sites_of_stays(sheet, sites) if kind is TableKind.STAYS else {}
    if kind is TableKind.WAIVERS:
        name_stored_sites(sheet, sites)
    listed = {entry.id: entry for entry in registry.select_machines(connection, visible, in_part=True)}
    calendars = {name: SiteCalendar(site) for name, site in sites.items()}
    rows_of = rows_by_machine(sheet, list(listed))
    merge, visited = _Merge(sheet, edit), sites_visited(connection)
    for done, (name, rows) in enumerate(rows_of.items()):
        progress(done / len(rows_of))
        calendar = calendars[machines[name].site]
        for row in (row for row in rows if row.zone_names):
            site = (sites | new_sites).get(row.values.get("site", ""), sites[machines[name].site])
            settle_zone_names(sheet, row, site)
        elsewhere = [calendars[site] for site in visited.get(name, ())]
        row_of = _entries(sheet, kind, [row for row in rows if row.ok], calendar, elsewhere)
        stored = list(registry.load_entries(connection, ENTRY_KINDS[kind][0], name))
        if times := registry.visible_times(connection, listed[name]):
            _refuse_elsewhere(sheet, row_of, times)
            stored = list(filter(times.shows, stored))
        kept, row_of = merge.take(row_of, stored, calendar)
        Checker(sheet, kind, machines[name], calendar, row_of, sites | new_sites).check([*kept, *row_of])
        if kind is TableKind.WAIVERS:
            _warn_of_waivers_elsewhere(connection, sheet, name, row_of)
    if sheet.errors:
        return merge.outcome
    usual = origin_of(connection)
    origins = {entry: row_origin(usual, row) for entry, row in merge.added.items()}
    if kind is TableKind.WAIVERS:
        origins = {entry: origin._replace(reason=None) for entry, origin in origins.items()}
    if kind is not TableKind.STAYS:
        registry.change_entries(connection, merge.removed, list(merge.added), origins)
        return merge.outcome
    moved = {entry.machine for entry in merge.added}
    with warning_of_moved_hours(connection, moved, merge.outcome.warnings, _STAYS_ADVICE):
        for site in new_sites.values():
            registry.put_site(connection, site)
        registry.change_entries(connection, merge.removed, list(merge.added), origins)
        for machine in moved:
            logs.redate_local_logs(connection, machine)
    return merge.outcome


@dataclass
class _Merge:
    """Gathers what a table adds and replaces, machine by machine."""

    sheet: Sheet
    edit: Edit | None
    outcome: ImportOutcome = field(default_factory=ImportOutcome)
    added: dict[Entry, SheetRow] = field(default_factory=dict)
    removed: list[Entry] = field(default_factory=list)

    def take(
        self, row_of: dict[Entry, SheetRow], stored: list[Entry], calendar: SiteCalendar
    ) -> tuple[list[Entry], dict[Entry, SheetRow]]:
        """The other stored entries that stay, and the table's as they will stand."""
        stored_at, taken, gone_here = by_instant(stored, calendar), dict[Entry, SheetRow](), set[Entry]()
        for instant_ms, entries in by_instant(list(row_of), calendar).items():
            earlier, rows = stored_at.get(instant_ms, []), {entry: row_of[entry] for entry in entries}
            rows, gone = (
                self._by_form(rows, earlier, stored, self.edit) if self.edit else self._by_file(rows, earlier)
            )
            new = [entry for entry in rows if entry not in earlier]
            for entry, row in rows.items():
                effect: Effect = "replaced" if entry in new[: len(gone)] else "added"
                self.outcome.count(row, entry, effect if entry in new else "unchanged")
            self.added |= {entry: rows[entry] for entry in new}
            self.removed += gone
            taken |= rows
            gone_here.update(gone)
        return [entry for entry in stored if entry not in gone_here and entry not in taken], taken

    def _by_file(
        self, rows: dict[Entry, SheetRow], earlier: list[Entry]
    ) -> tuple[dict[Entry, SheetRow], list[Entry]]:
        """A file's rows replace all that is stored for their time, but only in the columns that it has."""
        first, row = next(iter(rows.items()))
        if earlier and isinstance(first, Reading | Stay):
            if isinstance(first, Reading) and "hour_meter" not in self.sheet.columns:
                earlier = [max(earlier, key=_ordinal)]
            pairs = zip_longest(sorted(rows, key=_ordinal), sorted(earlier, key=_ordinal)[: len(rows)])
            rows = {_completed(new, old, self.sheet.columns): rows[new] for new, old in pairs}
        if isinstance(first, Waiver):  # One at another site is another waiver.
            earlier = [entry for entry in earlier if detail_of(entry) in map(detail_of, rows)]
        gone = [entry for entry in earlier if entry not in rows]
        _warn_of_displaced(self.sheet, row, list(rows), gone)
        for entry, own in rows.items():
            alike = [one for one in gone if (_ordinal(one), _name(one)) == (_ordinal(entry), _name(entry))]
            _warn_of_cleared_values(self.sheet, own, entry, alike)
        return rows, gone

    def _by_form(
        self, rows: dict[Entry, SheetRow], same_time: list[Entry], stored: list[Entry], edit: Edit
    ) -> tuple[dict[Entry, SheetRow], list[Entry]]:
        """A form's row replaces only the entry that it corrects."""
        ((entry, row),) = rows.items()
        if isinstance(entry, Reading) and edit.earlier in same_time:
            entry = replace(entry, ordinal=_ordinal(edit.earlier))
        if _refuse_taken_key(self.sheet, row, entry, same_time, edit):
            return {}, []
        return {entry: row}, [other for other in stored if other == edit.earlier != entry]


def _ordinal(entry: object) -> int:
    return entry.ordinal if isinstance(entry, Reading) else 0


def _name(entry: Entry) -> str | None:
    return None if isinstance(entry, Reading) else detail_of(entry)


def _completed(entry: Entry, earlier: Entry | None, columns: set[str]) -> Entry:
    """With the stored values of the columns that the file does not have."""
    given = {LITRES_OF_GALLONS.get(name, name) for name in columns}
    kept = {
        name: value
        for name, value in (vars(earlier) if earlier else {}).items()
        if COLUMN_OF_FIELD.get(name, name) not in given
    }
    if "hour_meter" in given:
        kept.pop("ordinal", None)
    return replace(entry, **kept)


def _refuse_elsewhere(sheet: Sheet, row_of: dict[Entry, SheetRow], times: VisibleTimes) -> None:
    for entry, row in row_of.items():
        if not times.shows(entry):
            sheet.errors.append(
                problem(row, key_of(entry)[0], "the machine is not yours on site for all of that time")
            )


def _warn_of_waivers_elsewhere(
    connection: Connection, sheet: Sheet, machine: str, row_of: dict[Entry, SheetRow]
) -> None:
    """No error, as a waiver may be granted before the machine comes."""
    calendar = MachineCalendar(registry.load_entered(connection, [machine], registry.HOURS_ENTRIES)[machine])
    for waiver, row in row_of.items():
        if isinstance(waiver, Waiver):
            periods = calendar.periods_on(waiver.first_day, waiver.last_day or date.max)
            if all(period.place.site != waiver.site for period in periods):
                text = f"{machine} is not on record there on any of these days. It counts once it is"
                sheet.warnings.append(problem(row, "site", text))


def by_instant(entries: list[Entry], calendar: SiteCalendar) -> dict[int, list[Entry]]:
    """One time spelled two ways is one key."""
    groups: dict[int, list[Entry]] = defaultdict(list)
    for entry in entries:
        groups[calendar.instant_ms(key_of(entry)[1])].append(entry)
    return dict(groups)


def rows_by_machine(sheet: Sheet, known: list[str]) -> dict[str, list[SheetRow]]:
    names = set(known)
    folded = {name.casefold(): name for name in known}
    spellings = Counter(name.casefold() for name in known)

    @cache
    def hint(name: str) -> str:
        near = (
            get_close_matches(name.casefold(), folded) if hint.cache_info().currsize < _HINTED_NAMES else []
        )
        if near:
            return f"Did you mean {' or '.join(folded[key] for key in near)}?"
        return Message(CommandHint("Import it first", "Check its name"))

    rows_of: dict[str, list[SheetRow]] = defaultdict(list)
    for row in sheet.rows:
        name = row.values.get("machine")
        if name is not None and name not in names and spellings[name.casefold()] == 1:
            name = row.values["machine"] = folded[name.casefold()]
        if name is not None and name not in names:
            sheet.errors.append(problem(row, "machine", Message("there is no such machine. ", hint(name))))
        elif row.ok:
            rows_of[row.values["machine"]].append(row)
    return rows_of


def _entries(
    sheet: Sheet, kind: TableKind, rows: list[SheetRow], calendar: SiteCalendar, elsewhere: list[SiteCalendar]
) -> dict[Entry, SheetRow]:
    entries = []
    for row in rows:
        try:
            if kind in (TableKind.READINGS, TableKind.MAINTENANCE):
                require_past(row.values["time"], calendar, *elsewhere)
            entries.append((ENTRY_KINDS[kind][1](row, calendar), row))
        except RowError as error:
            sheet.errors.append(problem(row, error.column, str(error)))
    taken: dict[tuple[int, str | None], tuple[Entry, SheetRow]] = {}
    for entry, row in numbered(entries) if kind is TableKind.READINGS else entries:
        column, key = key_of(entry)
        first, first_row = taken.setdefault((calendar.instant_ms(key), detail_of(entry)), (entry, row))
        if first != entry:
            text = f"row {first_row.number} has the same machine and {column}, with other values. Keep one"
            sheet.errors.append(problem(row, column, text))
    return dict(taken.values())


def _refuse_taken_key(sheet: Sheet, row: SheetRow, entry: Entry, same_time: list[Entry], edit: Edit) -> bool:
    """Adding the very same entry again is a double tap, and no error."""
    for other in same_time:
        is_repeat = edit.earlier is None and other == entry
        if detail_of(other) == detail_of(entry) and other != edit.earlier and not is_repeat:
            column, key = key_of(other)
            text = f"there is already such an entry for {key}. Correct that one, or give another time"
            sheet.errors.append(problem(row, column, text))
            return True
    return False


def _warn_of_displaced(sheet: Sheet, row: SheetRow, entries: list[Entry], gone: list[Entry]) -> None:
    for entry in gone:
        if detail_of(entry) not in map(detail_of, entries):
            what = (
                "device" if isinstance(entry, Device) else "reading" if isinstance(entry, Reading) else "work"
            )
            text = f"this replaces the stored {what} {detail_of(entry)!r}. To keep both, put both in one file"
            sheet.warnings.append(problem(row, key_of(entry)[0], text))


def _warn_of_cleared_values(sheet: Sheet, row: SheetRow, entry: Entry, gone: list[Entry]) -> None:
    """An empty cell would otherwise take hours or a credit away unnoticed."""
    advice = "fill it in" + " or leave its column out" * isinstance(entry, Reading | Stay)
    for earlier in gone:
        cleared = [
            f"{COLUMN_OF_FIELD.get(name, name)} {text_of(value)}"
            for name, value in vars(earlier).items()
            if value is not None and getattr(entry, name) is None
        ]
        if cleared:
            text = f"an empty cell clears its stored {' and '.join(cleared)}. To keep a value, {advice}"
            sheet.warnings.append(problem(row, key_of(entry)[0], text))
