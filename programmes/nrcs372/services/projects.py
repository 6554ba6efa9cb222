"""NRCS 372 projects, their sections and their drafts."""

import json
from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError
from sqlalchemy import Connection

from cleanhours.core.time import to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from programmes.nrcs372.domain.checks import Check
from programmes.nrcs372.domain.criteria import Review
from programmes.nrcs372.domain.fields import FieldErrors, ProjectSection
from programmes.nrcs372.domain.project import SECTIONS, Project, Section, model_of
from programmes.nrcs372.services import editing
from programmes.nrcs372.services.standing import ProjectProgress, Step, standing_of, standings_of
from programmes.nrcs372.store import drafts, projects
from programmes.nrcs372.store.projects import StoredProject


class ListedProject(BaseModel):
    id: int
    machine: str
    title: str
    created: datetime
    is_accepted: bool
    steps: list[Step]
    rejection: str | None = Field(None, description="If NRCS rejected the latest amendment.")


class WholeProject(ListedProject):
    content: Project
    review: Review | None = Field(description="Null if this release lacks its rule set or type of machine.")
    assessment: list[Check]
    disposal: Check | None
    outdated: list[str] = Field(description="What was stored, and would be refused today.")
    versions: dict[Section, str] = Field(description="To send back with a section.")


class NewProject(BaseModel):
    model_config = ConfigDict(extra="forbid")

    machine: str = Field(min_length=1)
    content: dict[str, JsonValue] = Field({}, description="Any sections of a Project.")


class SavedSection(BaseModel):
    outcome: editing.Outcome
    project: WholeProject


class ProjectDraft(BaseModel):
    section: str
    saved: datetime
    fields: dict[str, str]


def list_projects(
    backend: Backend, viewer: Viewer, paging: Paging, machine: str | None = None
) -> Page[ListedProject]:
    with backend.database.read() as connection:
        found = projects.list_projects(connection, viewer.visible, machine)
        return paging.page([*map(_listed, standings_of(connection, paging.of(found)))], len(found))


def create_project(backend: Backend, viewer: Viewer, new: NewProject) -> WholeProject:
    content = Project.model_validate(_checked(Project, new.content))
    with backend.database.write(viewer.name) as connection:
        return _whole(connection, projects.create(connection, new.machine, content, viewer.visible))


def read_project(backend: Backend, viewer: Viewer, project_id: int) -> WholeProject:
    with backend.database.read() as connection:
        return _whole(connection, projects.load(connection, project_id, viewer.visible))


def delete_project(backend: Backend, viewer: Viewer, project_id: int) -> None:
    """Only one with no accepted plan, attachment or recorded disposal. The history keeps its content."""
    with backend.database.write(viewer.name) as connection:
        projects.withdraw(connection, projects.load(connection, project_id, viewer.visible))


def replace_section(
    backend: Backend,
    viewer: Viewer,
    project_id: int,
    section: Section,
    values: dict[str, JsonValue],
    version: str | None = None,
    reason: str = "",
) -> SavedSection:
    """Once the plans are accepted, a new proposal or new specifications are proposed as an amendment."""
    with backend.database.write(viewer.name) as connection:
        project = projects.load(connection, project_id, viewer.visible)
        checked = _checked(model_of(section), values)
        outcome = editing.save(connection, project, section, checked, version, reason)
        return SavedSection(
            outcome=outcome, project=_whole(connection, projects.load(connection, project_id))
        )


def list_drafts(backend: Backend, viewer: Viewer, project_id: int) -> list[ProjectDraft]:
    """Your own."""
    with backend.database.read() as connection:
        project = projects.load(connection, project_id, viewer.visible)
        return [*map(_draft, drafts.of_project(connection, project.id, viewer.name).values())]


def keep_draft(
    backend: Backend, viewer: Viewer, project_id: int, section: Section, fields: dict[str, str]
) -> ProjectDraft:
    """Any text, by the form's names such as `old.rated_hp`. Only the form reads it."""
    with backend.database.write(viewer.name) as connection:
        project = editing.as_edited(connection, projects.load(connection, project_id, viewer.visible))
        typed = {"version": project.version(section)} | fields
        return _draft(drafts.keep(connection, project.id, section, viewer.name, typed))


def discard_draft(backend: Backend, viewer: Viewer, project_id: int, section: Section) -> None:
    with backend.database.write(viewer.name) as connection:
        project = projects.load(connection, project_id, viewer.visible)
        drafts.discard(connection, project.id, section, viewer.name)


def visible_project(backend: Backend, viewer: Viewer, project_id: int) -> StoredProject:
    with backend.database.read() as connection:
        return projects.load(connection, project_id, viewer.visible)


def _checked(model: type[ProjectSection], values: dict[str, JsonValue]) -> ProjectSection:
    """Strictly, or true would pass for one horsepower. An error has each field's whole path."""
    try:
        return model.model_validate_json(json.dumps(values), strict=True)
    except ValidationError as error:
        raise FieldErrors.of(error) from None


def _listed(standing: ProjectProgress) -> ListedProject:
    project = standing.project
    return ListedProject(
        id=project.id,
        machine=project.machine,
        title=project.title,
        created=to_datetime(project.created_ms),
        is_accepted=standing.in_force is not None,
        steps=standing.steps,
        rejection=standing.rejection,
    )


def _whole(connection: Connection, project: StoredProject) -> WholeProject:
    standing, edited = standing_of(connection, project), editing.as_edited(connection, project)
    return WholeProject(
        **dict(_listed(standing)),
        content=project.content,
        review=standing.review,
        assessment=standing.items,
        disposal=standing.disposal,
        outdated=standing.outdated,
        versions={section: edited.version(section) for section in SECTIONS},
    )


def _draft(draft: drafts.Draft) -> ProjectDraft:
    return ProjectDraft(section=draft.form, saved=to_datetime(draft.saved_ms), fields=draft.fields)
