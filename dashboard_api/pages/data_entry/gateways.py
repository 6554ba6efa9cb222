"""The pages on which an admin registers, enrols, moves, retires and revokes gateways."""

from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request, Response

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Admin
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.common import MachineChoice, TypedFields, choose, paging_at, show
from dashboard_api.pages.data_entry.form import sentence
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.backend import Backend
from dashboard_api.services.gateways import apply_change, gateway_history, gateways, new_code, setup_of
from dashboard_api.web import Offset, UseBackend
from ingest.enrolment.codes import DEFAULT_HOURS
from ingest.imports.gateway_changes import GatewayAction, is_already_on
from ingest.imports.gateways import GatewayFieldError, add_gateway
from ingest.store import registry
from ingest.store.database import StoreUnavailableError
from ingest.store.gateways import find_gateway

router = APIRouter()


@router.get("/enter/gateways")
def gateways_page(
    request: Request,
    backend: UseBackend,
    viewer: Admin,
    machine: str | None = None,
    name: str = "",
    offset: Offset = 0,
) -> Response:
    with backend.database.read() as connection:
        gateway = find_gateway(connection, name)
    setup = gateway and setup_of(backend, name)
    return _list_page(
        request,
        backend,
        viewer,
        choose(backend, viewer, machine),
        offset,
        setup=setup,
        opened=gateway,
        typed={},
        errors={},
    )


@router.post("/enter/gateways")
def register(
    request: Request, backend: UseBackend, viewer: Admin, typed: TypedFields, machine: str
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
        return go_to("/enter/gateways", machine=choice.id, name=name)
    return _list_page(request, backend, viewer, choice, 0, setup=None, typed=typed, errors=errors)


def _list_page(
    request: Request, backend: Backend, viewer: Viewer, choice: MachineChoice, offset: int, **context: object
) -> Response:
    listed = gateways(backend, viewer, paging_at(offset), choice.id)
    return show(request, "gateways", choice=choice, listed=listed, **context)


@router.get("/enter/gateway")
def gateway_page(
    request: Request, backend: UseBackend, viewer: Admin, name: str, saved: bool = False
) -> Response:
    return _gateway_page(request, backend, viewer, name, saved=saved, typed={}, failed=None, error=None)


@router.post("/enter/gateway")
def change(
    request: Request,
    backend: UseBackend,
    viewer: Admin,
    typed: TypedFields,
    name: str,
    action: GatewayAction,
) -> Response:
    machine = choose(backend, viewer, typed.get("machine"), or_the_only=False).id
    try:
        if action is GatewayAction.REVOKE and typed.get("confirm", "").strip() != name:
            raise UserError(f"Type {name} to revoke it.")
        time = typed.get("time", "").strip()
        with backend.database.read() as connection:
            if action is GatewayAction.MOVE and machine and is_already_on(connection, name, machine, time):
                when = "was on {} at that time" if time else "is on {}"
                raise UserError(f"{name} {when.format(machine)} already. Choose the machine that it went to.")
        apply_change(backend.database, name, action, machine, time, viewer.name)
    except StoreUnavailableError:
        raise
    except UserError as error:
        return _gateway_page(
            request, backend, viewer, name, saved=False, typed=typed, failed=action, error=error
        )
    return go_to("/enter/gateway", name=name, saved="true")


def _gateway_page(
    request: Request, backend: Backend, viewer: Viewer, name: str, **context: object
) -> Response:
    gateway = gateway_history(backend, viewer, name)
    zone_of = {each.id: ZoneInfo(each.timezone) for each in choose(backend, viewer, None).machines}
    machines = [(each, each) for each in zone_of]
    return show(request, "gateway", gateway=gateway, machines=machines, zone_of=zone_of, **context)


@router.get("/enrol")
def enrol_page(request: Request, backend: UseBackend, _viewer: Admin, machine: str) -> Response:
    with backend.database.read() as connection:
        registry.require_machine(connection, machine)
    return page(request, "enrol.html", machine=machine, code=None, hours=DEFAULT_HOURS)


@router.post("/enrol")
def show_code(request: Request, backend: UseBackend, viewer: Admin, machine: str) -> Response:
    """No redirect follows: the code must not get into an address."""
    code, server_url = new_code(backend, viewer, machine), str(request.base_url).rstrip("/")
    return page(request, "enrol.html", machine=machine, code=code, server_url=server_url)
