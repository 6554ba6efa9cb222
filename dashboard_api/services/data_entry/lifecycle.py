"""One gateway: where it has been and what of it was set aside; moving, retiring and revoking it."""

from datetime import datetime

from fastapi import APIRouter
from pydantic import BaseModel, Field

from cleanhours.core.time import to_datetime
from cleanhours.protocol.envelope import Reason
from dashboard_api.auth.rules import Admin
from dashboard_api.web import UseBackend
from ingest.imports.gateway_changes import THE_START, TIME_HELP, GatewayAction, change_gateway
from ingest.store import dead_letter as set_aside
from ingest.store.gateways import GatewayState, placements_of, require_gateway

SET_ASIDE_SHOWN = 50

router = APIRouter(tags=["gateways"])


class GatewayPlacement(BaseModel):
    machine: str
    since: datetime | None = Field(description="Null for the first.")


class SetAsideBatch(BaseModel):
    received: datetime
    reason: Reason = Field(description="`revoked` is the quarantine.")
    detail: str
    size_bytes: int


class GatewayHistory(BaseModel):
    name: str
    machine: str
    state: GatewayState
    retired: datetime | None
    revoked: datetime | None
    placements: list[GatewayPlacement]
    quarantined_batches: int
    set_aside: list[SetAsideBatch] = Field(description="The latest that are kept, of those that it signed.")


class GatewayChange(BaseModel):
    action: GatewayAction
    machine: str | None = Field(None, max_length=200, description="For a move.")
    time: str | None = Field(
        None,
        max_length=100,
        description=f"{TIME_HELP} Left out, it is now. `{THE_START}` corrects the first machine.",
    )


class GatewayChanged(BaseModel):
    done: str


@router.get("/gateway")
def gateway_history(backend: UseBackend, _: Admin, name: str) -> GatewayHistory:
    with backend.database.read() as connection:
        gateway, placements = require_gateway(connection, name), placements_of(connection, name)
        kept = set_aside.latest(connection, SET_ASIDE_SHOWN, signed_by=name)
    return GatewayHistory(
        name=name,
        machine=gateway.machine,
        state=gateway.state,
        retired=_when(gateway.retired_ms),
        revoked=_when(gateway.revoked_ms),
        placements=[GatewayPlacement(machine=each.machine, since=_when(each.from_ms)) for each in placements],
        quarantined_batches=gateway.quarantined_batches,
        set_aside=[
            SetAsideBatch(
                received=to_datetime(each.received_ms),
                reason=each.reason,
                detail=each.detail,
                size_bytes=each.size_bytes,
            )
            for each in kept
        ],
    )


@router.post("/gateway")
def change(backend: UseBackend, viewer: Admin, name: str, asked: GatewayChange) -> GatewayChanged:
    """Each is logged in the history of changes. Revoking is for good."""
    with backend.database.write(viewer.name) as connection:
        return GatewayChanged(done=change_gateway(connection, name, asked.action, asked.machine, asked.time))


def _when(time_ms: int | None) -> datetime | None:
    return to_datetime(time_ms) if time_ms else None
