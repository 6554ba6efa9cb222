"""A kind's columns as the fields of a form, and back."""

import hashlib
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from zoneinfo import ZoneInfo

from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.attachment import AttachmentField
from dashboard_api.pages.data_entry.labels import GROUPS, ColumnLabel, caption, label_of
from dashboard_api.pages.data_entry.volumes import GALLONS_OF_LITRES, column_in, value_in
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry.entries import save_entry
from dashboard_api.services.data_entry.wording import for_page
from ingest.imports.columns import COLUMNS, OLD, TableKind
from ingest.imports.forms import EntryResult
from ingest.imports.stored import StoredRow, text_of
from ingest.reports.export import Units
from ingest.sources.spreadsheets import Column, ColumnKind, Problem
from ingest.sources.spreadsheets.model import DATE_KINDS, NUMBER_KINDS
from ingest.store.changes import Via
from ingest.store.entry_attachments import NewAttachment

CLOCK = "_clock"  # A moment has a second field, for its time of day.
SITE_SETTINGS = ("timezone", "country", "working_days", "silent_days")

_NOT_ASKED = ("machine", "meaning")
_RARE = re.compile(r"method|load_factor|sulfur_ppm|hours_at_start|\w+_g_h")
_COLUMN_NAME = re.compile(r"(?<![\w'])[a-z]+(?:_[a-z]+)+\b")
_PLAINER = {
    "the old_ columns describe": "these fields describe",
    "its date in removed": "the date on which it was taken off",
    "give removed": "say when it was taken off",
    "after installed": "after it was fitted",
    "before from,": "before the first day,",
    "the row has no hour_meter, fuel or kwh": "type the hour meter, or the fuel or electricity used",
    "in at least one of pm_pct, nox_pct, hc_pct and co_pct": "of at least one pollutant",
    "and kwh gives": "and electricity gives",
    "needs its end in to": "needs its last day",
    "after from,": "after the first day,",
    " If it moved on a date, undo this and enter stays.": "",
}


@dataclass(frozen=True)
class FormField:
    name: str
    label: ColumnLabel
    required: bool
    is_date: bool
    has_clock: bool
    is_number: bool
    value: str
    clock: str
    error: str | None
    warning: str | None


@dataclass
class Form:
    kind: TableKind
    typed: Mapping[str, str] = field(default_factory=dict)
    errors: Sequence[Problem] = ()
    warnings: Sequence[Problem] = ()
    attachment: AttachmentField = field(default_factory=AttachmentField)
    asks_of_move: bool = False  # A machine with a past has been given another site.

    @property
    def columns(self) -> list[Column]:
        # A ticket's machine is asked, as it may have none, or be corrected.
        return [
            one for one in COLUMNS[self.kind] if one.name not in _NOT_ASKED or self.kind is TableKind.FUEL
        ]

    @property
    def fields(self) -> dict[str, FormField]:
        return {
            column.name: FormField(
                column.name,
                label_of(self.kind, column.name),
                column.required,
                column.kind in DATE_KINDS,
                column.kind is ColumnKind.MOMENT,
                column.kind in NUMBER_KINDS,
                self.typed.get(column.name, ""),
                self.typed.get(column.name + CLOCK, ""),
                self._message_for(column.name, self.errors),
                self._message_for(column.name, self.warnings),
            )
            for column in self.columns
        }

    @property
    def groups(self) -> dict[str, list[FormField]]:
        groups: dict[str, list[FormField]] = {}
        for name, each in self.fields.items():
            groups.setdefault(_group_of(self.kind, name), []).append(each)
        if self.kind is TableKind.WAIVERS:
            groups["papers"] = []
        return {name: groups[name] for name in GROUPS if name in groups}

    @property
    def general(self) -> list[str]:
        """What is said of no one field."""
        names = {column.name for column in self.columns}
        return [self._worded(p) for p in (*self.errors, *self.warnings) if p.column not in names]

    @property
    def digest(self) -> str:
        """'Save anyway' holds for the values that were warned of, and no others."""
        values = [(each.value, each.clock) for each in self.fields.values()]
        return hashlib.sha256(ascii(values).encode()).hexdigest()[:16]

    def save(
        self,
        backend: Backend,
        viewer: Viewer,
        machine: str | None,
        texts: Mapping[str, str],
        correcting: str | None = None,
    ) -> StoredRow | None:
        """None if there is an error, or a warning that has not been confirmed."""
        return self.submit(
            backend,
            viewer,
            lambda dry_run, attachment: save_entry(
                backend, viewer, self.kind, machine, texts, correcting, dry_run, Via.FORM, attachment
            ),
        )

    def submit(
        self, backend: Backend, viewer: Viewer, enter: Callable[[bool, NewAttachment | None], EntryResult]
    ) -> StoredRow | None:
        """`save`, by a function that is told whether it is a dry run."""
        self.attachment.fetch_held(backend, viewer)
        attachment = self.attachment.examined()
        is_refused = self.attachment.error is not None
        is_confirmed = self.typed.get("confirmed") == self.digest and not is_refused
        for dry_run in (False,) if is_confirmed else (True, False):
            entered = enter(dry_run, None if dry_run else attachment)
            has_doubt = self.asks_of_move or (entered.warnings and entered.effect != "unchanged")
            if is_refused or entered.errors or (dry_run and has_doubt):
                self.errors, self.warnings = entered.errors, entered.warnings
                self.attachment.hold(backend, viewer)
                return None
        return entered.stored

    def texts(self, earlier: StoredRow | None = None, zone: str = "UTC") -> dict[str, str]:
        """An untouched field keeps what it cannot show: a newline, or a time's seconds and offset."""
        before = {} if earlier is None else typed_from(earlier, zone)
        texts = {}
        for name in (column.name for column in self.columns):
            parts = [self.typed.get(key, "") for key in (name, name + CLOCK)]
            if earlier and name in before and parts == [before[name], before.get(name + CLOCK, "")]:
                texts[name] = earlier.texts[name]
            else:
                texts[name] = " ".join(parts).strip()
        return texts | self._untouched_fuel(earlier) if earlier else texts

    def _untouched_fuel(self, earlier: StoredRow) -> dict[str, str]:
        """It was shown rounded, and in either units, as those may have been changed in another tab."""
        kept: dict[str, str] = {}
        for litres, gallons in GALLONS_OF_LITRES.items():
            typed = {name: text for name in (litres, gallons) if (text := self.typed.get(name, "").strip())}
            if litres in earlier.values and typed in (_fuel_field(earlier, litres, units) for units in Units):
                kept |= {litres: earlier.texts[litres], gallons: ""}
        return kept

    def _message_for(self, name: str, problems: Iterable[Problem]) -> str | None:
        return " ".join(self._worded(problem) for problem in problems if problem.column == name) or None

    def _worded(self, problem: Problem) -> str:
        names, text = {column.name for column in self.columns}, for_page(problem.text)
        for technical, plain in _PLAINER.items():
            text = text.replace(technical, plain)
        text = _COLUMN_NAME.sub(
            lambda word: f"\u201c{caption(self.kind, word[0])}\u201d" if word[0] in names else word[0], text
        )
        return sentence(text)


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")


def one_line(text: str) -> str:
    """What a browser leaves of a value in a text field."""
    return re.sub(r"[\r\n]", "", text)


def as_stored(typed: str, names: Collection[str]) -> str:
    """The name that a text field has shown as that."""
    return typed if typed in names else {one_line(name): name for name in names}.get(typed, typed)


def as_chosen(sent: str, names: Collection[str]) -> str:
    """The name of that option. A browser sends each of its newlines as CRLF."""
    return (
        sent if sent in names else {re.sub(r"\r\n?|\n", "\r\n", name): name for name in names}.get(sent, sent)
    )


def _fuel_field(stored: StoredRow, litres: str, units: Units) -> dict[str, str]:
    return {column_in(units, litres): text_of(value_in(units, litres, stored.values[litres]))}


def typed_from(stored: StoredRow, zone: str, units: Units = Units.METRIC) -> dict[str, str]:
    # A site's settings stay empty, or moving a machine would carry them to its new site.
    typed = {name: one_line(text) for name, text in stored.texts.items() if name not in SITE_SETTINGS}
    for name, value in stored.values.items():
        if isinstance(value, datetime):
            typed |= typed_moment(name, value.astimezone(ZoneInfo(zone)) if value.tzinfo else value)
        elif name in GALLONS_OF_LITRES:
            del typed[name]
            typed |= _fuel_field(stored, name, units)
    return typed


def typed_moment(name: str, moment: date) -> dict[str, str]:
    return {
        name: f"{moment:%Y-%m-%d}",
        name + CLOCK: f"{moment:%H:%M}" if isinstance(moment, datetime) else "",
    }


def _group_of(kind: TableKind, name: str) -> str:
    if name == "reason" and kind is not TableKind.WAIVERS:
        return "evidence"
    if kind is TableKind.READINGS:
        return "counter" if name.startswith("fuel_total_") else "new_meter" if name == "old_meter" else ""
    if kind is TableKind.STAYS:
        return "new_site" if name in SITE_SETTINGS else "meters" if name.startswith("meter_") else ""
    if kind is not TableKind.MACHINES:
        return ""
    if name == "repowered" or name.startswith(OLD):
        return "repower"
    if name in ("id", "site", "contractor", "retired", "pin"):
        return "name"
    return "site" if name in SITE_SETTINGS else "rare" if _RARE.fullmatch(name) else "engine"
