"""Gives an admin the command that enrols a gateway on a machine."""

from fastapi import APIRouter, Request, Response

from dashboard_api.auth.rules import Admin
from dashboard_api.pages.rendering import page
from dashboard_api.services.gateways import new_code
from dashboard_api.web import UseBackend
from ingest.enrolment.codes import DEFAULT_HOURS
from ingest.store import registry

router = APIRouter(prefix="/enrol")


@router.get("")
def enrol_page(request: Request, backend: UseBackend, _viewer: Admin, machine: str) -> Response:
    with backend.database.read() as connection:
        registry.require_machine(connection, machine)
    return page(request, "enrol.html", machine=machine, code=None, hours=DEFAULT_HOURS)


@router.post("")
def show_code(request: Request, backend: UseBackend, viewer: Admin, machine: str) -> Response:
    """No redirect follows: the code must not get into an address."""
    code, server_url = new_code(backend, viewer, machine), str(request.base_url).rstrip("/")
    return page(request, "enrol.html", machine=machine, code=code, server_url=server_url)
