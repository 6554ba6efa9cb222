"""NRCS 372 projects, their sections and their drafts."""

import json
from datetime import datetime
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Query
from pydantic import BaseModel, ConfigDict, Field, JsonValue, StringConstraints, ValidationError
from sqlalchemy import Connection

from cleanhours.core.time import to_datetime
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page
from dashboard_api.web import UseBackend, UsePaging
from programmes.nrcs372.domain.checks import Check
from programmes.nrcs372.domain.criteria import Review
from programmes.nrcs372.domain.fields import FieldErrors, ProjectSection
from programmes.nrcs372.domain.project import SECTIONS, Project, Section, model_of
from programmes.nrcs372.services import editing
from programmes.nrcs372.services.standing import ProjectProgress, Step, standing_of
from programmes.nrcs372.store import drafts, projects
from programmes.nrcs372.store.projects import StoredProject

router = APIRouter(prefix="/nrcs372", tags=["nrcs372"])

ProjectId = Annotated[int, Query(alias="id", description="The project's.")]
_FieldName = Annotated[str, StringConstraints(max_length=100)]
_FieldText = Annotated[str, StringConstraints(max_length=100_000)]


class ListedProject(BaseModel):
    id: int
    machine: str
    title: str
    created: datetime
    is_accepted: bool
    steps: list[Step]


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


@router.get("/projects")
def list_projects(
    backend: UseBackend, viewer: Reader, paging: UsePaging, machine: str | None = None
) -> Page[ListedProject]:
    with backend.database.read() as connection:
        found = projects.list_projects(connection, viewer.visible, machine)
        return paging.page([_listed(standing_of(connection, each)) for each in paging.of(found)], len(found))


@router.post("/projects", status_code=HTTPStatus.CREATED)
def create_project(backend: UseBackend, viewer: Writer, new: NewProject) -> WholeProject:
    content = Project.model_validate(_checked(Project, new.content))
    with backend.database.write(viewer.name) as connection:
        return _whole(connection, projects.create(connection, new.machine, content, viewer.visible))


@router.get("/project")
def read_project(backend: UseBackend, viewer: Reader, project_id: ProjectId) -> WholeProject:
    with backend.database.read() as connection:
        return _whole(connection, projects.load(connection, project_id, viewer.visible))


@router.delete("/project", status_code=HTTPStatus.NO_CONTENT)
def delete_project(backend: UseBackend, viewer: Writer, project_id: ProjectId) -> None:
    """Only one with no accepted plan, attachment or recorded disposal. The history keeps its content."""
    withdraw_project(backend, viewer, project_id)


@router.put("/project/section")
def replace_section(
    backend: UseBackend,
    viewer: Writer,
    project_id: ProjectId,
    section: Section,
    values: Annotated[dict[str, JsonValue], Body(description="The whole section, as a Project has it.")],
    version: Annotated[
        str | None, Query(description="From `versions`. 409 if the section has changed.")
    ] = None,
    reason: Annotated[str, Query(description="For an amendment.")] = "",
) -> SavedSection:
    """Once the plans are accepted, a new proposal or new specifications are proposed as an amendment."""
    with backend.database.write(viewer.name) as connection:
        project = projects.load(connection, project_id, viewer.visible)
        try:
            outcome = editing.save(
                connection, project, section, _checked(model_of(section), values), version, reason
            )
        except editing.ChangedMeanwhileError as error:
            raise HTTPException(HTTPStatus.CONFLICT, str(error)) from None
        return SavedSection(
            outcome=outcome, project=_whole(connection, projects.load(connection, project_id))
        )


@router.get("/drafts")
def list_drafts(backend: UseBackend, viewer: Writer, project_id: ProjectId) -> list[ProjectDraft]:
    """Your own."""
    with backend.database.read() as connection:
        project = projects.load(connection, project_id, viewer.visible)
        return [*map(_draft, drafts.of_project(connection, project.id, viewer.name).values())]


@router.put("/draft")
def keep_draft(
    backend: UseBackend,
    viewer: Writer,
    project_id: ProjectId,
    section: Section,
    fields: Annotated[dict[_FieldName, _FieldText], Body(max_length=200)],
) -> ProjectDraft:
    """Any text, by the form's names such as `old.rated_hp`. Only the form reads it."""
    with backend.database.write(viewer.name) as connection:
        project = editing.as_edited(connection, projects.load(connection, project_id, viewer.visible))
        typed = {"version": project.version(section)} | fields
        return _draft(drafts.keep(connection, project.id, section, viewer.name, typed))


@router.delete("/draft", status_code=HTTPStatus.NO_CONTENT)
def discard_draft(backend: UseBackend, viewer: Writer, project_id: ProjectId, section: Section) -> None:
    with backend.database.write(viewer.name) as connection:
        drafts.discard(
            connection, projects.load(connection, project_id, viewer.visible).id, section, viewer.name
        )


def visible_project(backend: Backend, viewer: Viewer, project_id: int) -> StoredProject:
    with backend.database.read() as connection:
        return projects.load(connection, project_id, viewer.visible)


def withdraw_project(backend: Backend, viewer: Viewer, project_id: int) -> None:
    with backend.database.write(viewer.name) as connection:
        projects.withdraw(connection, projects.load(connection, project_id, viewer.visible))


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
