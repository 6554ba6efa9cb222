"""What is stored, as the rows of a file that would store it."""

import hashlib
import json
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection

from cleanhours.core.errors import NotFoundError
from ingest.domain.fleet import FuelTicket, Machine, Waiver
from ingest.emissions.devices import VoidingRule
from ingest.emissions.rates import POLLUTANTS
from ingest.hours.calendar import SiteCalendar
from ingest.imports.columns import COLUMNS, OLD, TableKind
from ingest.imports.entries import ENTRY_KINDS, key_of
from ingest.sources.spreadsheets import SheetRow
from ingest.store import registry
from ingest.store.changes import Origin
from ingest.store.places import Scope
from ingest.store.registry import Entry, Visible
from ingest.store.tickets import list_tickets, tanks_seen

COLUMN_OF_FIELD = {"first_day": "from", "last_day": "to", "start": "from", "end": "to"}

Subject = Entry | FuelTicket | Machine | VoidingRule


class GoneError(NotFoundError):
    def __init__(self) -> None:
        super().__init__("That entry is no longer there: it has been corrected or withdrawn since.")


@dataclass(frozen=True)
class Edit:
    """A form's row. It joins what is stored, and replaces nothing but `earlier`."""

    earlier: Subject | None = None


@dataclass(frozen=True)
class StoredRow:
    subject: Subject
    values: dict[str, Any]  # By column, without the empty ones.

    @property
    def texts(self) -> dict[str, str]:
        return {name: text_of(value) for name, value in self.values.items()}

    @property
    def id(self) -> str:
        """Follows the content, so that nobody corrects an entry that has changed since they saw it."""
        return hashlib.sha256(json.dumps(self.texts, sort_keys=True).encode()).hexdigest()[:20]


def text_of(value: object) -> str:
    """Reads back as the same value."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value.isoformat() if isinstance(value, date) else str(value)


def row_origin(usual: Origin, row: SheetRow) -> Origin:
    return usual._replace(file_row=row.number if usual.import_id else None, reason=row.values.get("reason"))


def list_stored(
    connection: Connection, kind: TableKind, machine: str | None, visible: Visible = None
) -> list[StoredRow]:
    """A machine's entries come latest first."""
    if kind is TableKind.VOIDING_FAULTS:
        return [StoredRow(rule, rule_values(rule)) for rule in registry.voiding_rules(connection)]
    listed = registry.select_machines(connection, visible, machine=machine, in_part=True)
    if kind is TableKind.FUEL:
        tanks = tanks_seen(connection, visible) if machine is None else ()
        return list(map(stored_ticket, list_tickets(connection, listed, tanks)))
    sites = registry.load_sites(connection)
    if kind is TableKind.MACHINES:
        machines = registry.load_machines(connection, machine)
        return [
            _stored(
                kind,
                machines[each.id],
                asdict(sites[each.site]) | machine_values(machines[each.id]) | {"site": each.site},
            )
            for each in listed
        ]
    found: list[StoredRow] = []
    for each in listed:
        instant_ms = SiteCalendar(sites[each.site]).instant_ms
        entries = list(registry.load_entries(connection, ENTRY_KINDS[kind][0], each.id))
        if times := registry.visible_times(connection, each):
            entries = list(filter(times.shows, entries))
        elif isinstance(
            visible, Scope
        ):  # It may have been granted for a site that the machine is yet to go to.
            wanted = visible.places.sites
            entries = [e for e in entries if not isinstance(e, Waiver) or wanted is None or e.site in wanted]
        entries.sort(key=lambda entry: (-instant_ms(key_of(entry)[1]), -getattr(entry, "ordinal", 0)))
        found += (_stored(kind, entry, vars(entry)) for entry in entries)
    return found


def stored_ticket(ticket: FuelTicket) -> StoredRow:
    return _stored(TableKind.FUEL, ticket, vars(ticket))


def find_stored(
    connection: Connection, kind: TableKind, machine: str | None, entry_id: str, visible: Visible = None
) -> StoredRow:
    for stored in list_stored(connection, kind, machine, visible):
        if stored.id == entry_id:
            return stored
    raise GoneError


def rule_values(rule: VoidingRule) -> dict[str, str]:
    lost = [name for name in POLLUTANTS if name in rule.pollutants]
    return {
        "spn": str(rule.spn),
        "fmi": " ".join(map(str, sorted(rule.fmis))) or "any",
        "device": " ".join(sorted(part.name for part in rule.parts)) or "other",
        "credit_lost": "all" if len(lost) == len(POLLUTANTS) else " ".join(lost),
    }


def machine_values(machine: Machine) -> dict[str, Any]:
    old = (
        {OLD + name: value for name, value in vars(machine.old_engine).items()} if machine.old_engine else {}
    )
    return vars(machine) | vars(machine.engine) | old


def _stored(kind: TableKind, subject: Subject, fields: dict[str, Any]) -> StoredRow:
    values = {COLUMN_OF_FIELD.get(name, name): value for name, value in fields.items() if value is not None}
    return StoredRow(subject, {c.name: values[c.name] for c in COLUMNS[kind] if c.name in values})
