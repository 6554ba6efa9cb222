"""Gateways: letting them in, moving them, and what they have sent by USB or had set aside."""

from base64 import b64encode
from datetime import datetime
from typing import IO

from pydantic import BaseModel, Field

from cleanhours.core.time import to_datetime
from cleanhours.protocol.envelope import Reason
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend, server_key_of
from dashboard_api.services.paging import Page, Paging
from ingest.enrolment.codes import DEFAULT_HOURS, issue_code
from ingest.enrolment.registrar import Registrar
from ingest.imports.gateway_changes import THE_START, TIME_HELP, GatewayAction, change_gateway
from ingest.imports.gateways import EMBEDDED_BROKER_NOTE, add_gateway, server_section
from ingest.intake.endpoint import server_key
from ingest.intake.usb import import_usb
from ingest.store import dead_letter
from ingest.store.database import Database
from ingest.store.gateways import GatewayState, list_gateways, placements_of, require_gateway

SET_ASIDE_SHOWN = 50


class NewGateway(BaseModel):
    name: str = Field(max_length=200)
    machine: str = Field(max_length=200)
    key: str = Field(max_length=200, description="What 'cleanhours-agent key' prints on the gateway.")


class GatewayView(NewGateway):
    state: GatewayState
    registered: datetime
    last_contact: datetime | None


class GatewaySetup(BaseModel):
    agent_toml: str = Field(description="The section to put in the gateway's agent.toml.")
    warnings: list[str]


def setup_of(backend: Backend, name: str) -> GatewaySetup:
    settings = backend.configured
    return GatewaySetup(
        agent_toml=server_section(settings, backend.database, name),
        warnings=[EMBEDDED_BROKER_NOTE] if settings.broker is None else [],
    )


def gateways(
    backend: Backend, viewer: Viewer, paging: Paging, machine: str | None = None
) -> Page[GatewayView]:
    wanted = {listed.id for listed in backend.select(viewer, machine=machine)}
    with backend.database.read() as connection:
        found = [gateway for gateway in list_gateways(connection) if gateway.machine in wanted]
    items = [
        GatewayView(
            name=gateway.id,
            machine=gateway.machine,
            key=gateway.public_key,
            state=gateway.state,
            registered=to_datetime(gateway.registered_ms),
            last_contact=_when(gateway.last_contact_ms),
        )
        for gateway in paging.of(found)
    ]
    return paging.page(items, len(found))


def register_gateway(backend: Backend, viewer: Viewer, gateway: NewGateway) -> GatewaySetup:
    """Safe to repeat. A name keeps its key for good."""
    add_gateway(backend.database, gateway.name, gateway.machine, gateway.key, viewer.name)
    return setup_of(backend, gateway.name)


class Code(BaseModel):
    code: str = Field(description="For 'cleanhours-agent enroll URL CODE'. It is shown only this once.")
    expires: datetime
    warnings: list[str]


def new_code(backend: Backend, viewer: Viewer, machine: str, hours: int = DEFAULT_HOURS) -> Code:
    settings = backend.configured
    obstacle = Registrar(settings, backend.database).obstacle_for_remote_gateway()
    with backend.database.write(viewer.name) as connection:
        issued = issue_code(connection, machine, server_key(settings), hours)
    warnings = [obstacle] if obstacle else []
    return Code(code=issued.code, expires=to_datetime(issued.expires_ms), warnings=warnings)


class SetAsideMessages(BaseModel):
    counts: dict[Reason, int]
    latest: list[dead_letter.DeadLetter]


def set_aside_messages(backend: Backend, _: Viewer, limit: int = 100) -> SetAsideMessages:
    """Messages that were not accepted: how many for each reason, and the latest."""
    with backend.database.read() as connection:
        return SetAsideMessages(
            counts=dead_letter.counts(connection), latest=dead_letter.latest(connection, limit)
        )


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


def gateway_history(backend: Backend, _: Viewer, name: str) -> GatewayHistory:
    with backend.database.read() as connection:
        gateway, placements = require_gateway(connection, name), placements_of(connection, name)
        kept = dead_letter.latest(connection, SET_ASIDE_SHOWN, signed_by=name)
    return GatewayHistory(
        name=name,
        machine=gateway.machine,
        state=gateway.state,
        retired=_when(gateway.retired_ms),
        revoked=_when(gateway.revoked_ms),
        placements=[GatewayPlacement(machine=each.machine, since=_when(each.from_ms)) for each in placements],
        quarantined_batches=gateway.quarantined_batches,
        set_aside=[SetAsideBatch(**vars(each), received=to_datetime(each.received_ms)) for each in kept],
    )


def change(backend: Backend, viewer: Viewer, name: str, asked: GatewayChange) -> GatewayChanged:
    """Each is logged in the history of changes. Revoking is for good."""
    return GatewayChanged(
        done=apply_change(backend.database, name, asked.action, asked.machine, asked.time, viewer.name)
    )


def apply_change(
    database: Database,
    name: str,
    action: GatewayAction,
    machine: str | None,
    time: str | None,
    actor: str | None = None,
) -> str:
    """Says what was done."""
    with database.write(actor) as connection:
        return change_gateway(connection, name, action, machine, time)


def _when(time_ms: int | None) -> datetime | None:
    return to_datetime(time_ms) if time_ms else None


class UsbImported(BaseModel):
    gateway: str
    added: int
    known: int = Field(description="Records that were stored already.")
    refused: int
    warnings: list[str]
    receipts: str = Field(description="The file for `cleanhours-agent import-receipts`, in Base64.")


def take(backend: Backend, viewer: Viewer, file: IO[bytes], exported: str | None) -> UsbImported:
    done = import_usb(backend.database, file, server_key_of(backend), exported, viewer.name, viewer.visible)
    return UsbImported(**vars(done) | {"receipts": b64encode(done.receipts).decode()})
