"""The emissions inventory, measured annual hours, and a machine's entry against its project."""

from datetime import date

from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from ingest.store import registry
from programmes.nrcs372.services import inventory, machine_update
from programmes.nrcs372.services.inventory_content import ProgrammeInventory, ProjectInventory
from programmes.nrcs372.services.machine_update import MachineUpdate
from programmes.nrcs372.services.measured_hours import MeasuredYear, twelve_measured_months
from programmes.nrcs372.services.projects import visible_project


def programme_inventory(backend: Backend, viewer: Viewer, programme: str = "") -> ProgrammeInventory:
    """Promised against measured reductions, by project and year, of the machines that you may see."""
    return inventory.programme_inventory(
        backend.database, programme, viewer.visible, backend.simulated, reports=backend.books
    )


def project_inventory(backend: Backend, viewer: Viewer, project_id: int) -> ProjectInventory:
    """One project's part of the inventory."""
    return inventory.project_inventory(
        backend.database, visible_project(backend, viewer, project_id), reports=backend.books
    )


def measured_hours(
    backend: Backend, viewer: Viewer, machine: str, installed_on: date | None = None
) -> MeasuredYear:
    """The hours of the last twelve whole months, or of those before `installed_on`, if all were measured."""
    with backend.database.read() as connection:
        registry.select_machines(connection, viewer.visible, machine=machine)
    return twelve_measured_months(backend.database, machine, installed_on)


def machine_against_project(backend: Backend, viewer: Viewer, project_id: int) -> MachineUpdate:
    """Where the machine's own entry differs from the project. An admin also gets the entry's checks."""
    visible_project(backend, viewer, project_id)
    return machine_update.preview_update(backend.database, project_id, with_checks=viewer.is_admin)


def update_machine_from_project(
    backend: Backend, viewer: Viewer, project_id: int, seen: str | None = None
) -> MachineUpdate:
    """Enter the project's engines, date, method and device on its machine, all or nothing."""
    return machine_update.update_machine(backend.database, project_id, viewer.name, seen)
