"""The emissions inventory, measured annual hours, and a machine's entry against its project."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query, Response

from dashboard_api.auth.rules import Admin, Reader
from dashboard_api.documents.files import csv_bytes
from dashboard_api.web import UseBackend
from ingest.store import registry
from programmes.nrcs372.documents.inventory_layout import inventory_csv
from programmes.nrcs372.services import inventory, machine_update
from programmes.nrcs372.services.inventory_content import ProgrammeInventory, ProjectInventory
from programmes.nrcs372.services.machine_update import MachineUpdate
from programmes.nrcs372.services.measured_hours import MeasuredYear, twelve_measured_months
from programmes.nrcs372.services.projects import ProjectId, visible_project

router = APIRouter(prefix="/nrcs372", tags=["nrcs372"])


Programme = Annotated[str, Query(max_length=200, description="Every project if left out.")]


@router.get("/inventory")
def programme_inventory(backend: UseBackend, viewer: Reader, programme: Programme = "") -> ProgrammeInventory:
    """Promised against measured reductions, by project and year, of the machines that you may see."""
    return inventory.programme_inventory(backend.database, programme, viewer.visible, backend.simulated)


@router.get("/inventory/file", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def inventory_file(backend: UseBackend, viewer: Reader, programme: Programme = "") -> Response:
    """The same as CSV, with a row for each project and year."""
    found = programme_inventory(backend, viewer, programme)
    name = f"{'simulated_' * found.simulated}nrcs372-inventory{'_your-machines' * found.only_visible}.csv"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(csv_bytes(inventory_csv(found)), media_type="text/csv", headers=headers)


@router.get("/project-inventory")
def project_inventory(backend: UseBackend, viewer: Reader, project_id: ProjectId) -> ProjectInventory:
    """One project's part of the inventory."""
    return inventory.project_inventory(backend.database, visible_project(backend, viewer, project_id))


@router.get("/measured-hours")
def measured_hours(
    backend: UseBackend, viewer: Reader, machine: str, installed_on: date | None = None
) -> MeasuredYear:
    """The hours of the last twelve whole months, or of those before `installed_on`, if all were measured."""
    with backend.database.read() as connection:
        registry.select_machines(connection, viewer.visible, machine=machine)
    return twelve_measured_months(backend.database, machine, installed_on)


@router.get("/machine")
def machine_against_project(backend: UseBackend, viewer: Reader, project_id: ProjectId) -> MachineUpdate:
    """Where the machine's own entry differs from the project. An admin also gets the entry's checks."""
    visible_project(backend, viewer, project_id)
    return machine_update.preview_update(backend.database, project_id, with_checks=viewer.is_admin)


@router.post("/machine")
def update_machine_from_project(
    backend: UseBackend, viewer: Admin, project_id: ProjectId, seen: str | None = None
) -> MachineUpdate:
    """Enter the project's engines, date, method and device on its machine, all or nothing."""
    return machine_update.update_machine(backend.database, project_id, viewer.name, seen)
