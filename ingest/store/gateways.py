"""Which key speaks for which machine. ingest.store.lifecycle moves, retires and revokes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, select

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from ingest.domain.placement import FROM_THE_START_MS, Placement
from ingest.store import bulk, tables
from ingest.store.changes import log_changes
from ingest.store.registry import UnknownNameError


class GatewayState(StrEnum):
    ACTIVE = "active"
    RETIRED = "retired"  # Its backlog is still taken.
    REVOKED = "revoked"  # Nothing more is taken.


@dataclass(frozen=True)
class Gateway:
    id: str
    machine: str  # The latest. A record's machine follows from `placements_of`.
    public_key: str
    registered_ms: int
    last_contact_ms: int | None = None
    retired_ms: int | None = None
    revoked_ms: int | None = None
    quarantined_batches: int = 0

    @property
    def state(self) -> GatewayState:
        if self.revoked_ms is not None:
            return GatewayState.REVOKED
        return GatewayState.ACTIVE if self.retired_ms is None else GatewayState.RETIRED


class ActiveGateway(NamedTuple):
    """What intake needs of a gateway that is neither retired nor revoked."""

    machine: str
    public_key: str
    registered_ms: int
    placements: list[Placement]


def find_active(connection: Connection, names: Collection[str]) -> dict[str, ActiveGateway]:
    # With IS NULL in WHERE, PostgreSQL may expect one gateway, and so try each against every name.
    statement = """
        SELECT id, gateways.machine, public_key, registered_ms, from_ms, placements.machine,
            retired_ms IS NULL AND revoked_ms IS NULL
        FROM given CROSS JOIN gateways CROSS JOIN placements WHERE id = given.name AND gateway = id
    """
    found: dict[str, ActiveGateway] = {}
    rows = bulk.with_given(connection, {"name": "text"}, [(name,) for name in names], statement).all()
    for name, latest, public_key, registered_ms, from_ms, machine, is_active in rows:
        if is_active:
            gateway = found.setdefault(name, ActiveGateway(latest, public_key, registered_ms, []))
            gateway.placements.append(Placement(from_ms, machine))
    return found


def public_keys(connection: Connection) -> dict[str, str]:
    query = select(tables.gateways.c.id, tables.gateways.c.public_key)
    return {name: key for name, key in connection.execute(query).all()}  # noqa: C416 - a Row is no tuple


def find_gateway(connection: Connection, name: str) -> Gateway | None:
    row = connection.execute(select(tables.gateways).where(tables.gateways.c.id == name)).one_or_none()
    return None if row is None else Gateway(**row._mapping)


def require_gateway(connection: Connection, name: str) -> Gateway:
    gateway = find_gateway(connection, name)
    if gateway is None:
        raise UnknownNameError("gateway", name, [known.id for known in list_gateways(connection)])
    return gateway


def placements_of(connection: Connection, name: str) -> list[Placement]:
    """In order of time."""
    placement = tables.placements.c
    query = select(placement.from_ms, placement.machine).where(placement.gateway == name)
    return [Placement(*row) for row in connection.execute(query.order_by(placement.from_ms))]


def has_had_gateway(connection: Connection, machine: str) -> bool:
    placement = tables.placements.c
    query = select(placement.gateway).where(placement.machine == machine)
    return connection.scalar(query.limit(1)) is not None


def list_gateways(connection: Connection) -> list[Gateway]:
    return [Gateway(**row._mapping) for row in connection.execute(select(tables.gateways).order_by("id"))]


def register_gateway(connection: Connection, name: str, machine: str, public_key: str) -> None:
    """Safe to repeat. A name keeps its key for good, as its stored batches are checked against it."""
    gateway = tables.gateways.c
    alike = select(tables.gateways).where((gateway.id == name) | (gateway.public_key == public_key))
    for other in [Gateway(**row._mapping) for row in connection.execute(alike.order_by(gateway.id))]:
        if other.state is not GatewayState.ACTIVE and (other.id == name or other.public_key == public_key):
            raise UserError(f"The gateway {other.id} is {other.state}. Give a new name and a new key.")
        if (other.id, other.machine, other.public_key) == (name, machine, public_key):
            return
        if other.id == name:
            raise UserError(
                f"The gateway {name} is registered already, on {other.machine}. "
                "Give another name for another key, or move it with 'cleanhours gateways move'."
            )
        if other.public_key == public_key:
            # Its outbox would deliver one machine's records to the other.
            raise UserError(
                f"That key belongs to the gateway {other.id}, on {other.machine}. "
                "To put it on another machine, use 'cleanhours gateways move'."
            )
    log_changes(connection, "gateways", [(machine, None, {"name": name, "key": public_key})])
    connection.execute(
        tables.gateways.insert().values(
            id=name, machine=machine, public_key=public_key, registered_ms=now_ms()
        )
    )
    connection.execute(
        tables.placements.insert().values(gateway=name, from_ms=FROM_THE_START_MS, machine=machine)
    )


def note_contact(connection: Connection, name: str, time_ms: int) -> None:
    connection.execute(
        tables.gateways.update().where(tables.gateways.c.id == name).values(last_contact_ms=time_ms)
    )


def note_contacts(connection: Connection, times_ms: Mapping[str, int]) -> None:
    statement = "UPDATE gateways SET last_contact_ms = given.time_ms FROM given WHERE id = given.name"
    bulk.with_given(connection, {"name": "text", "time_ms": "bigint"}, list(times_ms.items()), statement)


def note_quarantined(connection: Connection, name: str) -> None:
    gateway = tables.gateways.c
    counted = {"quarantined_batches": gateway.quarantined_batches + 1}
    connection.execute(tables.gateways.update().where(gateway.id == name).values(counted))
