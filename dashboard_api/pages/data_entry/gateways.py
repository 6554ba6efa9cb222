"""Registers a gateway's key."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Admin
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.common import MachineChoice, choose, go_to, paging_at, show, typed_fields
from dashboard_api.pages.data_entry.form import sentence
from dashboard_api.services.backend import Backend
from dashboard_api.services.gateways import gateways, setup_of
from dashboard_api.web import Offset, UseBackend
from ingest.imports.gateways import GatewayFieldError, add_gateway
from ingest.store.database import StoreUnavailableError
from ingest.store.gateways import find_gateway

router = APIRouter(prefix="/enter/gateways")


@router.get("")
def gateways_page(
    request: Request,
    backend: UseBackend,
    viewer: Admin,
    machine: str | None = None,
    name: str = "",
    offset: Offset = 0,
) -> Response:
    with backend.database.read() as connection:
        setup = setup_of(backend, name) if find_gateway(connection, name) else None
    return _page(
        request, backend, viewer, choose(backend, viewer, machine), offset, setup=setup, typed={}, errors={}
    )


@router.post("")
def register(
    request: Request,
    backend: UseBackend,
    viewer: Admin,
    typed: Annotated[dict[str, str], Depends(typed_fields)],
    machine: str,
) -> Response:
    choice, name = choose(backend, viewer, machine), typed.get("name", "").strip()
    try:
        add_gateway(backend.database, name, choice.id or "", typed.get("key", ""), viewer.name)
    except StoreUnavailableError:
        raise
    except GatewayFieldError as error:
        errors = {error.field: sentence(error.reason)}
    except UserError as error:
        with backend.database.read() as connection:
            errors = {"name" if find_gateway(connection, name) else "key": str(error)}
    else:
        return go_to(router.prefix, machine=choice.id, name=name)
    return _page(request, backend, viewer, choice, 0, setup=None, typed=typed, errors=errors)


def _page(
    request: Request, backend: Backend, viewer: Viewer, choice: MachineChoice, offset: int, **context: object
) -> Response:
    listed = gateways(backend, viewer, paging_at(offset), choice.id)
    return show(request, "gateways", choice=choice, listed=listed, **context)
