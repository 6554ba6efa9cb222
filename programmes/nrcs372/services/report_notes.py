"""The line, on a project and on its machine, that says why their kilograms differ."""

from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from ingest.programme import MachineNote
from ingest.store import registry
from programmes.nrcs372.domain.against_report import against_entry
from programmes.nrcs372.domain.calculator import calculate
from programmes.nrcs372.store import plans, projects
from programmes.nrcs372.store.projects import StoredProject


def report_note(connection: Connection, project: StoredProject) -> str | None:
    """None also while the project has no calculation."""
    proposal, in_force = project.content.proposal, plans.in_force(connection, project.id)
    try:
        calculation = in_force.calculation if in_force else calculate(proposal)
    except (UserError, ValueError):  # The project's page says what it lacks.
        return None
    return against_entry(
        proposal, calculation, registry.load_machines(connection, project.machine)[project.machine]
    )


def machine_notes(connection: Connection, machine: str) -> list[MachineNote]:
    """Of its latest project."""
    return [
        MachineNote(text, project.title, f"/nrcs372/project?id={project.id}#calculation")
        for project in projects.list_projects(connection, machine=machine)[-1:]
        if (text := report_note(connection, project))
    ]
