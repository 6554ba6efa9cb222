"""Gateways' keys."""

from datetime import datetime

from fastapi import APIRouter
from pydantic import BaseModel, Field

from cleanhours.core.time import to_datetime
from dashboard_api.auth.rules import Admin
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page
from dashboard_api.web import UseBackend, UsePaging
from ingest.imports.gateways import EMBEDDED_BROKER_NOTE, add_gateway, server_section
from ingest.settings import Settings
from ingest.store import registry
from ingest.store.gateways import GatewayState, list_gateways

router = APIRouter(tags=["gateways"])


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
    settings = backend.settings or Settings(home=backend.database.path.parent)
    return GatewaySetup(
        agent_toml=server_section(settings, backend.database, name),
        warnings=[EMBEDDED_BROKER_NOTE] if settings.broker is None else [],
    )


@router.get("/gateways")
def gateways(
    backend: UseBackend, viewer: Admin, paging: UsePaging, machine: str | None = None
) -> Page[GatewayView]:
    with backend.database.read() as connection:
        wanted = {
            listed.id for listed in registry.select_machines(connection, viewer.visible, machine=machine)
        }
        found = [gateway for gateway in list_gateways(connection) if gateway.machine in wanted]
    items = [
        GatewayView(
            name=gateway.id,
            machine=gateway.machine,
            key=gateway.public_key,
            state=gateway.state,
            registered=to_datetime(gateway.registered_ms),
            last_contact=to_datetime(gateway.last_contact_ms) if gateway.last_contact_ms else None,
        )
        for gateway in paging.of(found)
    ]
    return paging.page(items, len(found))


@router.post("/gateways")
def register_gateway(backend: UseBackend, viewer: Admin, gateway: NewGateway) -> GatewaySetup:
    """Safe to repeat. A name keeps its key for good."""
    add_gateway(backend.database, gateway.name, gateway.machine, gateway.key, viewer.name)
    return setup_of(backend, gateway.name)
