"""Where an installation disagrees with the acceptance, the machine's entry or its readings."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, select

from ingest.domain.fleet import MachineFile
from ingest.store import registry, tables
from programmes.nrcs372.domain.proposal import ProjectKind
from programmes.nrcs372.domain.to_machine import day_of
from programmes.nrcs372.services.machine_update import compare_entry
from programmes.nrcs372.store.projects import StoredProject


@dataclass(frozen=True)
class InstallationGaps:
    entry_differs: bool = False
    other_repower: date | None = None  # The entry's day, if it is not the project's.
    lacks_reading: bool = False

    def words(self, installed_on: date, accepted_on: date | None) -> Iterator[str]:
        """Short, so that all of them fit on the packet's first page."""
        if accepted_on and installed_on < accepted_on:
            yield f"Installed on {installed_on}, before the plans were accepted on {accepted_on}."
        if self.other_repower:
            yield f"The machine's entry has the repower on {self.other_repower}, not on {installed_on}."
        if self.entry_differs:
            yield "The machine's entry has not been updated from this project."
        if self.lacks_reading:
            yield f"No hour meter reading on {installed_on}: hours up to the next one are not on record."


def installation_gaps(connection: Connection, project: StoredProject) -> InstallationGaps:
    if (installed_on := project.content.installation.installed_on) is None:
        return InstallationGaps()
    file = registry.load_file(connection, project.machine)
    update, _ = compare_entry(connection, project.id, file)
    # After a refusal, the entry is not this project's to update.
    differing = set() if update.refusal else {one.field for one in update.differences}
    repowered = file.machine.repowered
    return InstallationGaps(
        entry_differs=bool(differing),
        other_repower=day_of(file, repowered) if repowered and "repowered" in differing else None,
        lacks_reading=not (_was_read(project, file, installed_on) or _has_gateway(connection, project)),
    )


def _was_read(project: StoredProject, file: MachineFile, installed_on: date) -> bool:
    days = {day_of(file, one.time) for one in file.readings if one.hour_meter is not None}
    keeps_its_meter = project.content.proposal.kind is ProjectKind.RETROFIT
    return installed_on in days or (keeps_its_meter and any(day < installed_on for day in days))


def _has_gateway(connection: Connection, project: StoredProject) -> bool:
    placed = select(tables.placements.c.gateway).where(tables.placements.c.machine == project.machine)
    return connection.scalar(placed.limit(1)) is not None
