"""Saves one section of a project, for the forms and the API alike."""

from dataclasses import replace
from typing import Literal

from sqlalchemy import Connection

from cleanhours.core.errors import ConflictError
from ingest.store.changes import actor_of
from programmes.nrcs372.domain.fields import FieldErrors, ProjectSection
from programmes.nrcs372.domain.project import PLAN_SECTIONS, Section
from programmes.nrcs372.store import drafts, plans, projects
from programmes.nrcs372.store.projects import StoredProject

Outcome = Literal["saved", "unchanged", "amendment"]


class ChangedMeanwhileError(ConflictError):
    def __init__(self) -> None:
        super().__init__("This section has changed since you read it. Read it again before you replace it.")


def as_edited(connection: Connection, project: StoredProject) -> StoredProject:
    """With the amendment that awaits a decision, since a further change builds on it."""
    waiting = plans.pending(connection, project.id)
    if waiting is None:
        return project
    sections = {str(name): getattr(waiting.plan, name) for name in PLAN_SECTIONS}
    return replace(project, content=project.content.model_copy(update=sections))


def is_frozen(connection: Connection, project: StoredProject, section: Section) -> bool:
    return section in PLAN_SECTIONS and projects.is_accepted(connection, project.id)


def save(
    connection: Connection,
    project: StoredProject,
    section: Section,
    value: ProjectSection,
    version: str | None,
    reason: str,
) -> Outcome:
    """`version` is the section's when it was read. FieldErrors are by path within it, or 'reason'."""
    edited = as_edited(connection, project)
    drafts.discard(connection, project.id, section, actor_of(connection))
    if value == getattr(edited.content, section):
        return "unchanged"
    if version is not None and version != edited.version(section):
        raise ChangedMeanwhileError
    if not is_frozen(connection, project, section):
        projects.save_section(connection, project.id, section, value)
        return "saved"
    try:
        plans.propose_section(connection, project.id, section, value, reason)
    except FieldErrors as error:
        within = {path.removeprefix(f"{section}."): problem for path, problem in error.problems.items()}
        raise FieldErrors(within) from None
    return "amendment"
