"""A project's plans and specifications: their acceptance, their amendments, and the services that are due."""

from collections.abc import Sequence
from datetime import date, datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.time import to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from ingest.hours.service_intervals import ServiceState
from programmes.nrcs372.domain.fields import FieldErrors, ProjectSection, Prose
from programmes.nrcs372.domain.plan_content import PlanContent, digest
from programmes.nrcs372.domain.project import PLAN_SECTIONS, PlanChange, Specifications, field_changes
from programmes.nrcs372.domain.proposal import Proposal
from programmes.nrcs372.services.reappearances import all_reappearances, returns_of
from programmes.nrcs372.store import plans, projects
from programmes.nrcs372.store.upkeep import service_states

_CORRECTABLE = {"decided_on": "the date", "decided_by": "the decider", "signed_by": "the signer"}


class PlanVersion(BaseModel):
    number: int
    state: plans.PlanState
    sha256: str
    content: PlanContent
    changes: list[PlanChange] = Field(description="From the version that it amends.")
    reason: str | None
    proposed_by: str
    proposed: datetime
    decided_by: str | None
    decided_on: date | None
    signed_by: str | None
    recorded_by: str | None
    recorded: datetime | None


class ToAccept(BaseModel):
    sha256: str
    content: PlanContent


class Plans(BaseModel):
    to_accept: ToAccept | None = Field(description="Null once accepted, or while something is lacking.")
    lacking: dict[str, str] = Field(description="What an acceptance still needs, by field.")
    in_force: int | None = Field(description="The number of that version.")
    versions: list[PlanVersion]
    warnings: list[str] = Field([], description="To read before an acceptance, which they do not block.")


class Amendment(ProjectSection):
    """A section is given whole. One that is left out stays as it is, or as a pending amendment has it."""

    reason: Prose
    proposal: Proposal | None = None
    specifications: Specifications | None = None


class Ruling(plans.Decision):
    approved: bool


def plans_of(connection: Connection, project: projects.StoredProject) -> Plans:
    history, current = plans.history(connection, project.id), plans.in_force(connection, project.id)
    if current is not None:
        versions = [_shown(version, history) for version in history]
        return Plans(to_accept=None, lacking={}, in_force=current.number, versions=versions)
    try:
        content = plans.to_accept(project)
    except FieldErrors as error:
        return Plans(to_accept=None, lacking=error.problems, in_force=None, versions=[])
    ready = ToAccept(sha256=digest(content.text()), content=content)
    used = returns_of(project, False, all_reappearances(connection)).used
    return Plans(
        to_accept=ready, lacking={}, in_force=None, versions=[], warnings=[used.reason] if used else []
    )


def get_plans(backend: Backend, viewer: Viewer, project_id: int) -> Plans:
    """What is ready to be accepted, or else every version since."""
    with backend.database.read() as connection:
        return plans_of(connection, projects.load(connection, project_id, viewer.visible))


def accept_plans(
    backend: Backend, viewer: Viewer, project_id: int, acceptance: plans.Acceptance
) -> PlanVersion:
    """Records that NRCS has accepted the plans, which freezes them."""
    with backend.database.write(viewer.name) as connection:
        return _shown(plans.accept(connection, project_id, acceptance), [])


def propose_amendment(backend: Backend, viewer: Viewer, project_id: int, amendment: Amendment) -> PlanVersion:
    """It builds on any pending amendment, and takes its place."""
    sections = {name: given for name in PLAN_SECTIONS if (given := getattr(amendment, name)) is not None}
    with backend.database.write(viewer.name) as connection:
        projects.load(connection, project_id, viewer.visible)
        version = plans.propose_sections(connection, project_id, sections, amendment.reason)
        return _shown(version, plans.history(connection, project_id))


def decide_amendment(
    backend: Backend, viewer: Viewer, project_id: int, number: int, ruling: Ruling
) -> PlanVersion:
    """Records that NRCS has approved or rejected the pending amendment."""
    with backend.database.write(viewer.name) as connection:
        version = plans.decide(connection, project_id, number, ruling, ruling.approved)
        return _shown(version, plans.history(connection, project_id))


def correct_decision(
    backend: Backend, viewer: Viewer, project_id: int, number: int, correction: plans.Correction
) -> PlanVersion:
    """Corrects the day or the names of an acceptance or a decision. The history and the packet show it."""
    with backend.database.write(viewer.name) as connection:
        version = plans.correct(connection, project_id, number, correction)
        return _shown(version, plans.history(connection, project_id))


def correction_facts(connection: Connection, project: projects.StoredProject) -> list[tuple[str, str]]:
    facts = []
    for row in plans.corrections(connection, project):
        changed = "; ".join(
            f"{words} {row.earlier[name]} became {row.later[name]}"
            for name, words in _CORRECTABLE.items()
            if name in row.earlier
        )
        by = f"Corrected by {row.actor} on {to_datetime(row.changed_ms):%Y-%m-%d} (UTC)"
        facts.append((f"Plans, {row.later['plans']}", f"{by}: {changed}. Reason: {row.later['correction']}"))
    return facts


def withdraw_amendment(backend: Backend, viewer: Viewer, project_id: int, number: int) -> PlanVersion:
    """Withdraws the pending amendment. It stays on record."""
    with backend.database.write(viewer.name) as connection:
        projects.load(connection, project_id, viewer.visible)
        version = plans.withdraw(connection, project_id, number)
        return _shown(version, plans.history(connection, project_id))


def get_services(backend: Backend, viewer: Viewer, project_id: int) -> list[ServiceState]:
    """Each service of the operation and maintenance plan, by measured hours."""
    with backend.database.read() as connection:
        return service_states(connection, projects.load(connection, project_id, viewer.visible))


def _shown(version: plans.Version, history: Sequence[plans.Version]) -> PlanVersion:
    before = plans.amended_by(version, history)
    return PlanVersion(
        **vars(version),
        changes=field_changes(before.plan, version.plan) if before else [],
        proposed=to_datetime(version.proposed_ms),
        recorded=None if version.recorded_ms is None else to_datetime(version.recorded_ms),
    )
