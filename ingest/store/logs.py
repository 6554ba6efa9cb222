"""Imported CAN logs: unsigned evidence, keyed by machine and file hash."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, select

from cleanhours.protocol.record import Measurement
from ingest.hours.stays import MachineCalendar
from ingest.store import records, registry, tables
from ingest.store.changes import log_changes

_logs = tables.logs


@dataclass(frozen=True)
class ImportedLog:
    machine: str
    sha256: str
    name: str
    options: str  # Stands for the settings that it was measured with. Empty for the defaults.
    imported_ms: int
    frames: int
    start: datetime  # The true time of its first frame. With no offset, the site's.
    first_stamp_ms: int  # What the file says there.

    @property
    def origin(self) -> str:
        return f"log:{self.sha256}"


def of_machine(connection: Connection, machine: str) -> list[ImportedLog]:
    return _select(connection, _logs.c.machine == machine)


def with_hash(connection: Connection, sha256: str) -> dict[str, ImportedLog]:
    """By machine."""
    return {log.machine: log for log in _select(connection, _logs.c.sha256 == sha256)}


def put(connection: Connection, log: ImportedLog, measurements: Sequence[Measurement]) -> None:
    """Replaces an earlier import of the same file for the same machine."""
    if earlier := with_hash(connection, log.sha256).get(log.machine):
        remove(connection, earlier)
    log_changes(connection, "logs", [(log.machine, None, vars(log))])
    connection.execute(_logs.insert().values(vars(log)))
    offset_ms = _offset_ms(connection, log)
    # The machine stands in for the run, so that one file can be imported for two engines.
    new = [
        records.NewRecord(log.origin, log.machine, seq, measured, offset_ms, has_anchor=False)
        for seq, measured in enumerate(measurements)
    ]
    records.add(connection, log.machine, new)


def remove(connection: Connection, log: ImportedLog) -> None:
    log_changes(connection, "logs", [(log.machine, vars(log), None)])
    records.remove_origin(connection, log.machine, log.origin, log.machine)
    connection.execute(_logs.delete().where(_logs.c.machine == log.machine, _logs.c.sha256 == log.sha256))


def redate_local_logs(connection: Connection, machine: str) -> None:
    """The machine's time zone or its stays have changed, and with it every start that has no offset."""
    for log in of_machine(connection, machine):
        if log.start.tzinfo is None:
            records.redate(
                connection, machine, log.origin, machine, _offset_ms(connection, log), is_sure=True
            )


def _offset_ms(connection: Connection, log: ImportedLog) -> int:
    return (
        MachineCalendar(registry.load_file(connection, log.machine)).instant_ms(log.start)
        - log.first_stamp_ms
    )


def _select(connection: Connection, which: ColumnElement[bool]) -> list[ImportedLog]:
    return [
        ImportedLog(**row._mapping)
        for row in connection.execute(select(_logs).where(which).order_by(_logs.c.name))
    ]
