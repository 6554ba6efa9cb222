"""Fetches all that a project's packet shows, for one person."""

from dataclasses import dataclass

from cleanhours.core.errors import UserError
from dashboard_api.services.records.content import FiveYearRecord
from dashboard_api.services.records.library import DocumentService
from ingest.hours.service_intervals import ServiceState
from ingest.reports.export import Units
from ingest.reports.report import Months
from programmes.nrcs372.documents.packet_files import Files, gather_files
from programmes.nrcs372.domain.criteria import Review
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.services.inventory import project_inventory
from programmes.nrcs372.services.inventory_content import ProjectInventory
from programmes.nrcs372.services.standing import ProjectProgress, standing_of
from programmes.nrcs372.store import plans, projects
from programmes.nrcs372.store.upkeep import service_states


@dataclass(frozen=True)
class PacketContent:
    standing: ProjectProgress
    review: Review
    history: list[plans.Version]
    services: list[ServiceState]
    inventory: ProjectInventory
    record: FiveYearRecord
    files: Files
    simulated: bool

    @property
    def project(self) -> Project:
        return self.standing.project.content


def gather(library: DocumentService, project_id: int) -> PacketContent:
    with library.database.read() as connection:
        stored = projects.load(connection, project_id, library.visible)
        standing = standing_of(connection, stored)
        history, services = plans.history(connection, project_id), service_states(connection, stored)
    if standing.review is None:
        raise UserError(
            f"This release cannot check the proposal. Mend it first. {' '.join(standing.lacking)}"
        )
    return PacketContent(
        standing=standing,
        review=standing.review,
        history=history,
        services=services,
        inventory=project_inventory(library.database, stored, reports=library.books),
        record=library.record(stored.machine, Months(None, None), Units.US),
        files=gather_files(library.database, standing.attachments),
        simulated=library.simulated,
    )
