"""One gateway's page: move, retire or revoke it, and see what of it was set aside."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Admin
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.common import choose, go_to, show, typed_fields
from dashboard_api.services.backend import Backend
from dashboard_api.services.gateways import apply_change, gateway_history
from dashboard_api.web import UseBackend
from ingest.imports.gateway_changes import GatewayAction
from ingest.store.database import StoreUnavailableError

router = APIRouter(prefix="/enter/gateway")


@router.get("")
def gateway_page(
    request: Request, backend: UseBackend, viewer: Admin, name: str, saved: bool = False
) -> Response:
    return _page(request, backend, viewer, name, saved=saved, typed={}, failed=None, error=None)


@router.post("")
def change(
    request: Request,
    backend: UseBackend,
    viewer: Admin,
    typed: Annotated[dict[str, str], Depends(typed_fields)],
    name: str,
    action: GatewayAction,
) -> Response:
    machine = choose(backend, viewer, typed.get("machine"), or_the_only=False).id
    try:
        if action is GatewayAction.REVOKE and typed.get("confirm", "").strip() != name:
            raise UserError(f"Type {name} to revoke it.")
        apply_change(backend.database, name, action, machine, typed.get("time", "").strip(), viewer.name)
    except StoreUnavailableError:
        raise
    except UserError as error:
        return _page(request, backend, viewer, name, saved=False, typed=typed, failed=action, error=error)
    return go_to(router.prefix, name=name, saved="true")


def _page(request: Request, backend: Backend, viewer: Viewer, name: str, **context: object) -> Response:
    gateway = gateway_history(backend, viewer, name)
    machines = [(each.id, each.id) for each in choose(backend, viewer, None).machines]
    return show(request, "gateway", gateway=gateway, machines=machines, **context)
