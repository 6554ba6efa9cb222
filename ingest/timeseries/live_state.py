"""What each machine is doing now: from its latest record or status, whichever is newer."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from sqlalchemy import Connection, select

from cleanhours.protocol.live import LiveStatus
from cleanhours.protocol.record import EngineState, FaultRow
from ingest.intake.statuses import Statuses
from ingest.store import tables
from ingest.timeseries.latest import LatestRecord, LatestRecords, lasting

MIN_STALE_MS = 180_000  # Three records of the usual length.

_FEW_MACHINES = 100  # For more, reading every gateway costs less than naming them.
_gateway = tables.gateways.c
IN_SERVICE = _gateway.retired_ms.is_(None) & _gateway.revoked_ms.is_(None)


class LiveSources(NamedTuple):
    record: LatestRecord | None
    status: LiveStatus | None
    contact_ms: int  # 0: never.


class LiveState(NamedTuple):
    basis: Literal["record", "status"]
    time_ms: int
    engine: EngineState
    values: dict[str, float]
    faults: tuple[FaultRow, ...]
    stale_from_ms: int  # From then on, an engine that was running is no longer taken to be.


def gather_sources(
    connection: Connection, latest: LatestRecords, statuses: Statuses | None, machines: Sequence[str]
) -> dict[str, LiveSources]:
    """Of those machines that have a gateway in service. The number of queries does not grow with them."""
    query = select(_gateway.id, _gateway.machine, _gateway.last_contact_ms).where(IN_SERVICE)
    if len(machines) <= _FEW_MACHINES:
        query = query.where(_gateway.machine.in_(machines))
    contacts_ms: dict[str, int] = {}
    newest: dict[str, LiveStatus] = {}
    for gateway, machine, contact_ms in connection.execute(query).all():
        heard = statuses.latest(gateway) if statuses else None
        contacts_ms[machine] = max(
            contacts_ms.get(machine, 0), contact_ms or 0, heard.received_ms if heard else 0
        )
        if (
            heard
            and heard.machine == machine
            and heard.status.time_ms >= newest.get(machine, heard.status).time_ms
        ):
            newest[machine] = heard.status
    records = latest.of(connection, [machine for machine in machines if machine in contacts_ms])
    return {
        machine: LiveSources(record, newest.get(machine), contacts_ms[machine])
        for machine, record in records.items()
    }


def present_of(record: LatestRecord | None, status: LiveStatus | None) -> LiveState | None:
    basis: Literal["record", "status"]
    if status and (record is None or status.time_ms >= record.end_ms):
        basis, time_ms, engine = "status", status.time_ms, status.engine
        values = lasting(record.values if record else {}) | status.values
    elif record:
        basis, time_ms, engine, values = "record", record.end_ms, record.engine, record.values
    else:
        return None
    faults = record.faults if record else None
    if (
        status
        and status.faults is not None
        and (not record or faults is None or status.time_ms >= record.faults_ms)
    ):
        faults = status.faults
    fresh_ms = max(MIN_STALE_MS, 3 * record.running_ms if record else 0)
    return LiveState(basis, time_ms, engine, values, faults or (), time_ms + fresh_ms)
