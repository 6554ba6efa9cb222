"""What each machine's newest records say, read again only when its revision has moved."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, select, true

from cleanhours.protocol.record import EngineState, FaultRow
from edge_agent.j1939.signals import HOUR_METER, TOTAL_FUEL
from ingest.domain.points import fields_of
from ingest.hours.usage import DatedRecord
from ingest.store import records, tables

# These stay as they were while the key is off.
LASTING_FIELDS = frozenset({HOUR_METER, TOTAL_FUEL, "dpf_soot_pct", "dpf_ash_pct", "def_level_pct"})

_MACHINES_PER_QUERY = 5_000  # SQLite limits a query's parameters.
_MACHINES_BY_NAME = 100  # For more, it is quicker to read every machine's revision.


@dataclass(frozen=True)
class LatestRecord:
    end_ms: int
    engine: EngineState
    running_ms: int
    values: dict[str, float]
    faults: tuple[FaultRow, ...] | None  # Of the last record that heard the bus.
    faults_ms: int


class LatestRecords:
    def __init__(self) -> None:
        self._kept: dict[str, tuple[int, LatestRecord | None]] = {}

    def of(self, connection: Connection, machines: Sequence[str]) -> dict[str, LatestRecord | None]:
        query = select(tables.machines.c.id, tables.machines.c.revision)
        if len(machines) <= _MACHINES_BY_NAME:
            query = query.where(tables.machines.c.id.in_(machines))
        revisions = {row.id: row.revision for row in connection.execute(query)}
        kept = {machine: self._kept.get(machine, (-1, None)) for machine in machines}
        stale = [machine for machine in machines if kept[machine][0] != revisions.get(machine, -1)]
        newest = dict(_newest(connection, stale, true()))
        silent = [machine for machine, record in newest.items() if record.measurement.faults is None]
        heard = dict(_newest(connection, silent, tables.records.c.body.contains('"faults":[')))
        for machine in stale:
            record = newest.get(machine)
            latest = None if record is None else _latest(record, heard.get(machine, record))
            kept[machine] = self._kept[machine] = (revisions.get(machine, -1), latest)
        return {machine: latest for machine, (_, latest) in kept.items()}


def lasting(values: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if name in LASTING_FIELDS}


def _latest(newest: DatedRecord, heard: DatedRecord) -> LatestRecord:
    measured = newest.measurement
    return LatestRecord(
        end_ms=newest.start_ms + measured.duration_ms,
        engine=measured.engine,
        running_ms=measured.running_ms,
        values=lasting(fields_of(heard.measurement)) | fields_of(measured),
        faults=heard.measurement.faults,
        faults_ms=heard.start_ms + heard.measurement.duration_ms,
    )


def _newest(
    connection: Connection, machines: Sequence[str], condition: ColumnElement[bool]
) -> Iterator[tuple[str, DatedRecord]]:
    record, machine = tables.records.c, tables.machines.c
    newest_id = (
        select(record.id)
        .where(record.machine == machine.id, condition)
        .order_by(record.start_ms.desc(), record.id.desc())
        .limit(1)
        .correlate(tables.machines)
        .scalar_subquery()
    )
    for first in range(0, len(machines), _MACHINES_PER_QUERY):
        ids = select(newest_id).where(machine.id.in_(machines[first : first + _MACHINES_PER_QUERY]))
        for row in connection.execute(
            select(record.machine, *records.DATED_COLUMNS).where(record.id.in_(ids))
        ):
            yield row.machine, records.dated(row)
