"""Takes back what was imported. The earlier value stays in the database."""

from pathlib import Path

from sqlalchemy import Connection, select

from cleanhours.core.errors import UserError
from ingest.domain.fleet import FuelTicket, Machine, Moment, Stay
from ingest.emissions.devices import VoidingRule
from ingest.hours.calendar import SiteCalendar
from ingest.imports.columns import TableKind
from ingest.imports.entries import ENTRY_KINDS, key_of
from ingest.imports.merge import by_instant
from ingest.imports.stored import Subject
from ingest.sources.can_log import file_hash
from ingest.store import logs, registry, tables
from ingest.store.gateways import has_had_gateway
from ingest.store.registry import Entry
from ingest.store.telematics.assets import rematch
from ingest.store.tickets import tickets_numbered

_NEAREST_SHOWN = 5


def withdraw_entries(connection: Connection, kind: TableKind, machine: str, key: Moment) -> list[Entry]:
    registry.require_machine(connection, machine)
    calendar = SiteCalendar(registry.site_of(connection, machine))
    stored = by_instant(list(registry.load_entries(connection, ENTRY_KINDS[kind][0], machine)), calendar)
    wanted_ms = calendar.instant_ms(key)
    if wanted_ms not in stored:
        nearest = sorted(sorted(stored, key=lambda ms: abs(ms - wanted_ms))[:_NEAREST_SHOWN])
        keys = ", ".join(key_of(stored[ms][0])[1].isoformat() for ms in nearest)
        raise UserError(f"{machine} has no {kind} of {key}." + (f" The nearest are: {keys}." if keys else ""))
    _withdraw(connection, stored[wanted_ms])
    return stored[wanted_ms]


def withdraw_one(connection: Connection, subject: Subject) -> None:
    """Others of the same day stay."""
    if isinstance(subject, Machine):
        withdraw_machine(connection, subject.id)
    elif isinstance(subject, VoidingRule):
        rules = tuple(rule for rule in registry.voiding_rules(connection) if rule != subject)
        if not rules:
            raise UserError("Without this rule no fault would ever void a credit. Add another first.")
        registry.put_voiding_rules(connection, rules)
    elif isinstance(subject, FuelTicket):
        registry.change_entries(connection, removed=[subject])
    else:
        _withdraw(connection, [subject])


def withdraw_ticket(connection: Connection, number: str) -> FuelTicket:
    ticket = tickets_numbered(connection, [number]).get(number)
    if ticket is None:
        raise UserError(f"There is no fuel ticket {number!r}.")
    withdraw_one(connection, ticket)
    return ticket


def _withdraw(connection: Connection, entries: list[Entry]) -> None:
    registry.change_entries(connection, removed=entries)
    if isinstance(entries[0], Stay):
        logs.redate_local_logs(connection, entries[0].machine)


def withdraw_log(connection: Connection, machine: str, which: str) -> logs.ImportedLog:
    """`which` is the file, or its name or the start of its SHA-256 if the file is gone."""
    registry.require_machine(connection, machine)
    stored = logs.of_machine(connection, machine)
    sha256 = file_hash(Path(which)) if Path(which).is_file() else None
    found = [log for log in stored if log.sha256 == sha256]
    found = found or [
        log for log in stored if log.name == which or (len(which) >= 8 and log.sha256.startswith(which))
    ]
    if len(found) != 1:
        listed = ", ".join(f"{log.sha256[:12]} ({log.name})" for log in found or stored)
        raise UserError(
            f"Name one of the logs of {machine}: {listed}." if listed else f"{machine} has no log."
        )
    logs.remove(connection, found[0])
    return found[0]


def withdraw_machine(connection: Connection, machine: str) -> None:
    """Only one that has nothing on record, such as one imported under a mistyped id."""
    registry.require_machine(connection, machine)
    if has_had_gateway(connection, machine):
        raise UserError(f"{machine} has a gateway, whose signed records are never removed.")
    if held := held_by(connection, machine):
        raise UserError(f"{machine} still has {', '.join(held)}. Withdraw those first.")
    registry.remove_machine(connection, machine)
    rematch(connection)


def held_by(connection: Connection, machine: str) -> list[str]:
    """The kinds of thing that people have entered for it."""
    held = [
        kind.value
        for kind, (entry, _) in ENTRY_KINDS.items()
        if registry.load_entries(connection, entry, machine)
    ]
    held += ["fuel tickets"] * bool(registry.entries_of(connection, FuelTicket, [machine]))
    held += ["CAN logs"] * bool(logs.of_machine(connection, machine))
    for table in tables.metadata.tables.values():
        what = table.info.get("keeps_machine")  # A programme's word for its rows.
        if what and connection.scalar(select(table.c.machine).where(table.c.machine == machine).limit(1)):
            held.append(what)
    return held
