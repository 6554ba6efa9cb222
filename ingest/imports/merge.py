"""Merges a table of entries with those that are stored."""

from collections import defaultdict
from collections.abc import Callable
from difflib import get_close_matches
from functools import cache

from sqlalchemy import Connection

from cleanhours.core.messages import CommandHint, Message
from ingest.domain.fleet import Device, Reading
from ingest.hours.calendar import SiteCalendar
from ingest.imports.checks import Checker
from ingest.imports.columns import TableKind
from ingest.imports.entries import ENTRY_KINDS, RowError, detail_of, key_of
from ingest.imports.stored import Edit
from ingest.sources.outcome import ImportOutcome, problem
from ingest.sources.spreadsheets import Sheet, SheetRow
from ingest.store import registry
from ingest.store.registry import Entry, Visible

_HINTED_NAMES = 100  # Looking for a near name is slow in a large fleet.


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
    calendars = {name: SiteCalendar(site) for name, site in sites.items()}
    rows_of = _rows_by_machine(sheet, [name for name in machines if visible is None or name in visible])
    outcome = ImportOutcome()
    added: list[Entry] = []
    removed: list[Entry] = []
    for done, (name, rows) in enumerate(rows_of.items()):
        progress(done / len(rows_of))
        calendar = calendars[machines[name].site]
        row_of = _entries(sheet, kind, rows, calendar)
        given = by_instant(list(row_of), calendar)
        stored = by_instant(list(registry.load_entries(connection, ENTRY_KINDS[kind][0], name)), calendar)
        gone_here: set[Entry] = set()
        for instant_ms, entries in given.items():
            earlier, row = stored.get(instant_ms, []), row_of[entries[0]]
            new = [entry for entry in entries if entry not in earlier]
            if edit is None:
                gone = [entry for entry in earlier if entry not in entries]
                _warn_of_displaced(sheet, row, entries, gone)
                _warn_of_cleared_values(sheet, row, entries[0], gone)
            else:
                gone = [
                    e for group in stored.values() for e in group if e == edit.earlier and e not in entries
                ]
                if _refuse_taken_key(sheet, row, entries[0], earlier, edit):
                    return outcome
            for entry in entries:
                if entry not in new:
                    outcome.count(row_of[entry], entry, "unchanged")
            for index, entry in enumerate(new):
                outcome.count(row_of[entry], entry, "replaced" if index < len(gone) else "added")
            added += new
            removed += gone
            gone_here.update(gone)
        kept = (entry for group in stored.values() for entry in group if entry not in gone_here)
        merged = list(dict.fromkeys((*kept, *row_of)))
        Checker(sheet, kind, machines[name], calendar, row_of).check(merged)
    if not sheet.errors:
        registry.change_entries(connection, removed, added)
    return outcome


def by_instant(entries: list[Entry], calendar: SiteCalendar) -> dict[int, list[Entry]]:
    """One time spelled two ways is one key."""
    groups: dict[int, list[Entry]] = defaultdict(list)
    for entry in entries:
        groups[calendar.instant_ms(key_of(entry)[1])].append(entry)
    return dict(groups)


def _rows_by_machine(sheet: Sheet, known: list[str]) -> dict[str, list[SheetRow]]:
    names = set(known)
    folded = {name.casefold(): name for name in known}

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
        if name is not None and name not in names:
            sheet.errors.append(problem(row, "machine", Message("there is no such machine. ", hint(name))))
        elif row.ok:
            rows_of[row.values["machine"]].append(row)
    return rows_of


def _entries(
    sheet: Sheet, kind: TableKind, rows: list[SheetRow], calendar: SiteCalendar
) -> dict[Entry, SheetRow]:
    taken: dict[tuple[int, str | None], tuple[Entry, SheetRow]] = {}
    for row in rows:
        try:
            entry = ENTRY_KINDS[kind][1](row, calendar)
        except RowError as error:
            sheet.errors.append(problem(row, error.column, str(error)))
            continue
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
            what = "device" if isinstance(entry, Device) else "work"
            text = f"this replaces the stored {what} {detail_of(entry)!r}. To keep both, put both in one file"
            sheet.warnings.append(problem(row, key_of(entry)[0], text))


def _warn_of_cleared_values(sheet: Sheet, row: SheetRow, entry: Entry, gone: list[Entry]) -> None:
    """A file of fuel alone would otherwise take the hours of the same dates away unnoticed."""
    for earlier in gone:
        if isinstance(earlier, Reading):
            cleared = [
                f"{name} {value:.10g}"
                for name, value in vars(earlier).items()
                if value is not None and getattr(entry, name) is None
            ]
            if cleared:
                text = (
                    f"a row replaces the whole reading, so this clears its stored {' and '.join(cleared)}. "
                    "To keep all its values, import them in one row"
                )
                sheet.warnings.append(problem(row, "time", text))
