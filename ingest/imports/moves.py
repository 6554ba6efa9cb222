"""An arrival or a departure, as the changes of stays that it makes."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from typing import Any

from sqlalchemy import Connection

from cleanhours.core.time import now_ms
from ingest.domain.fleet import MachineFile, Site, Stay
from ingest.hours.calendar import SiteCalendar
from ingest.hours.ledger import build_ledger
from ingest.hours.readings import hour_meter_of, in_order
from ingest.hours.stays import MachineCalendar, date_of
from ingest.imports.columns import COLUMNS, TableKind
from ingest.imports.entries import RowError
from ingest.imports.forms import EntryResult, enter_within
from ingest.imports.moved_hours import warning_of_moved_hours
from ingest.imports.restated import finding_restated
from ingest.imports.stored import list_stored, text_of
from ingest.sources.spreadsheets import Column, ColumnKind, Problem
from ingest.sources.spreadsheets.fields import read_fields
from ingest.store import registry, usage
from ingest.store.changes import Origin, Via, coming_from
from ingest.store.entry_attachments import NewAttachment

_PAST_REASON = "Its past at its own site, entered with its first move."


class Move(StrEnum):
    ARRIVED = "arrived"
    LEFT = "left"

    @property
    def day_column(self) -> str:
        return "from" if self is Move.ARRIVED else "to"

    @property
    def meter_column(self) -> str:
        return "meter_in" if self is Move.ARRIVED else "meter_out"

    @property
    def columns(self) -> list[Column]:
        """Those of a stay. The day is today unless given, and the site that is left is where it is."""
        of_stay = {column.name: column for column in COLUMNS[TableKind.STAYS]}
        own = ("contractor", "timezone", "country", "working_days") if self is Move.ARRIVED else ()
        return [
            replace(of_stay["site"], required=self is Move.ARRIVED),
            Column(self.day_column, ColumnKind.DATE),
            *(of_stay[name] for name in (self.meter_column, *own, "reason")),
        ]


def first_data_day(connection: Connection, file: MachineFile) -> date | None:
    today = SiteCalendar(file.site).day_of(now_ms())
    slots = build_ledger(file, usage.load(connection, file)[0], today).slots
    return slots[0].day if slots else None


def enter_move(
    connection: Connection,
    move: Move,
    machine: str,
    texts: Mapping[str, str],
    via: Via,
    attachment: NewAttachment | None = None,
) -> EntryResult:
    """With errors, the transaction must be rolled back. The machine's own site never changes."""
    registry.require_machine(connection, machine)
    sheet = read_fields(texts, move.columns)
    if sheet.errors:
        return EntryResult(sheet.errors, [])
    step = _Move(connection, registry.load_file(connection, machine), registry.load_sites(connection), via)
    values, moved, restated = sheet.rows[0].values, list[str](), list[int]()
    with (
        warning_of_moved_hours(connection, [machine], moved, ""),
        finding_restated(connection, machine, restated) if move.meter_column in values else nullcontext(),
    ):
        try:
            earlier, values = step.arrive(values) if move is Move.ARRIVED else step.leave(values)
        except RowError as error:
            return EntryResult([Problem(1, error.column, None, str(error))], [])
        stored = {one.subject: one for one in list_stored(connection, TableKind.STAYS, machine)}
        old = stored[earlier] if earlier else None
        whole = (old.texts if old else {}) | {name: text_of(value) for name, value in values.items()}
        result = enter_within(
            connection,
            TableKind.STAYS,
            machine,
            whole,
            old.id if old else None,
            None,
            Origin(via),
            attachment,
        )
    if result.errors:
        return result
    doubts = [
        (name, f"this replaces the stored {text_of(old.values[name])}")
        for name, value in values.items()
        if old and old.values.get(name, value) != value
    ]
    doubts += _doubts(registry.load_file(connection, machine), move, values)
    if restated:
        text = (
            f"this restates the issued report(s) {', '.join(map(str, restated))}. A meter value gives the "
            "hours since the reading before, and the engine's age"
        )
        doubts.append((move.meter_column, text))
    warnings = [
        # Those of no row tell of moved hours, and saw only the last step.
        *(one for one in result.warnings if one.row is not None),
        *(Problem(1, column, None, text) for column, text in doubts),
        *(Problem(None, None, None, text.strip()) for text in moved),
    ]
    return replace(result, warnings=warnings)


@dataclass(frozen=True)
class _Move:
    """Each way returns the stay to correct, if there is one, and the values to give it or a new one."""

    connection: Connection
    file: MachineFile
    sites: dict[str, Site]
    via: Via

    def arrive(self, values: dict[str, Any]) -> tuple[Stay | None, dict[str, Any]]:
        machine, name = self.file.machine, self._as_stored(values["site"])
        site = self.sites.get(name) or Site(name, values.get("timezone", self.file.site.timezone))
        day = values.get("from") or _today(site)
        values = values | {"site": name, "from": day}
        if not self.file.stays:
            first = first_data_day(self.connection, self.file)
            if first is not None and first < day:
                self._change(None, Stay(machine.id, machine.site, first, day), _PAST_REASON)
            return None, values
        last = max(self.file.stays, key=self._first_day)
        since = self._first_day(last)
        if since == day and last.site == name:
            return last, values | {"from": last.start}
        if since >= day:
            raise RowError(
                "from",
                f"it arrived at {last.site} on {since}. Correct that under Stays, or give a later date",
            )
        if last.end is None or self._last_day(last) > max(day, _today(site)):
            contractors = {one or machine.contractor for one in (last.contractor, values.get("contractor"))}
            if last.site == name and len(contractors) == 1:
                raise RowError("site", f"it has been there since {since}")
            # The meter and the photograph go with the arrival: the earlier site's people see this change.
            self._change(last, replace(last, end=day))
        return None, values

    def leave(self, values: dict[str, Any]) -> tuple[Stay | None, dict[str, Any]]:
        own, stays = self.file.site, sorted(self.file.stays, key=self._first_day)
        name = self._as_stored(values["site"]) if "site" in values else None
        if not stays:
            if name not in (None, own.id):
                raise RowError("site", f"it is at {own.id}")
            day = values.get("to") or _today(own)
            first = min(first_data_day(self.connection, self.file) or day, day)
            return None, values | {"site": own.id, "from": first, "to": day}
        there = [stay for stay in stays if name in (None, stay.site)]
        if not there:
            raise RowError("site", "it has no stay there. Enter its arrival first")
        for stay in reversed(there):
            day = values.get("to") or _today(self.sites[stay.site])
            if self._first_day(stay) <= day:
                is_same_day = stay.end is not None and self._last_day(stay) == day
                return stay, values | {"site": stay.site, "to": stay.end if is_same_day else day}
        raise RowError("to", f"it arrived only on {self._first_day(there[0])}")

    def _change(self, earlier: Stay | None, later: Stay, reason: str | None = None) -> None:
        with coming_from(self.connection, Origin(self.via, reason)):
            registry.change_entries(self.connection, [earlier] if earlier else [], [later])

    def _as_stored(self, site: str) -> str:
        spellings = {name.casefold(): name for name in self.sites}
        return site if site in self.sites else spellings.get(site.casefold(), site)

    def _first_day(self, stay: Stay) -> date:
        return date_of(stay.start, self.sites[stay.site])

    def _last_day(self, stay: Stay) -> date:
        return date.max if stay.end is None else date_of(stay.end, self.sites[stay.site])


def _today(site: Site) -> date:
    return SiteCalendar(site).day_of(now_ms())


def _doubts(file: MachineFile, move: Move, values: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Of the machine as it stands after the move. Each is a column and a text."""
    site = next(site for site in (file.site, *file.other_sites) if site.id == values["site"])
    if date_of(values[move.day_column], site) > _today(site):
        yield move.day_column, "it is in the future"
    if (meter_h := values.get(move.meter_column)) is not None:
        chain = hour_meter_of(in_order(file, MachineCalendar(file)))
        others = [a if b.value == meter_h else b for a, b in chain.jumps if meter_h in (a.value, b.value)]
        if others:
            yield (
                move.meter_column,
                f"it does not fit with the reading {others[0].value:.10g}, so no hours count between them",
            )
        elif any(point.value == meter_h for point in chain.skipped):
            yield move.meter_column, "it does not fit between the readings either side, and is skipped"
