"""Stored NRCS 372 projects. Every change is logged."""

import hashlib
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, select

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from ingest.hours.calendar import SiteCalendar
from ingest.store import registry
from ingest.store.changes import log_changes
from programmes.nrcs372.domain.fields import FieldErrors, ProjectSection
from programmes.nrcs372.domain.project import PLAN_SECTIONS, Disposal, Project, Section
from programmes.nrcs372.domain.project import flatten as flatten
from programmes.nrcs372.domain.stored import read_stored
from programmes.nrcs372.store import tables

CHANGE_KIND = "project"
MOST_PER_MACHINE = 20

_LARGEST_ID = 2**63 - 1
_projects = tables.projects


class UnknownProjectError(registry.UnknownNameError):
    def __init__(self) -> None:
        UserError.__init__(self, "There is no such project. It may have been withdrawn.")


@dataclass(frozen=True)
class StoredProject:
    id: int
    machine: str
    created_ms: int
    content: Project

    @property
    def title(self) -> str:
        return self.content.about.name or f"Project {self.id}"

    def version(self, section: Section) -> str:
        """Changes whenever that section does."""
        text = getattr(self.content, section).model_dump_json(exclude_none=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def create(
    connection: Connection, machine: str, content: Project, visible: registry.Visible = None
) -> StoredProject:
    if len(list_projects(connection, visible, machine)) >= MOST_PER_MACHINE:
        raise UserError(f"{machine} has {MOST_PER_MACHINE} projects. Withdraw one that came to nothing.")
    refuse_future(connection, machine, content)
    created_ms = now_ms()
    insert = _projects.insert().values(machine=machine, created_ms=created_ms, body=_body(content))
    project_id = connection.execute(insert.returning(_projects.c.id)).scalar_one()
    log_changes(connection, CHANGE_KIND, [(machine, None, _logged(project_id, content))])
    return StoredProject(project_id, machine, created_ms, content)


def load(connection: Connection, project_id: int, visible: registry.Visible = None) -> StoredProject:
    """A project that may not be seen is one that does not exist."""
    query = select(_projects).where(_projects.c.id == project_id)
    row = connection.execute(query).first() if 0 < project_id <= _LARGEST_ID else None
    if row is None or (visible is not None and row.machine not in visible):
        raise UnknownProjectError
    return StoredProject(row.id, row.machine, row.created_ms, read_stored(Project, row.body))


def list_projects(
    connection: Connection, visible: registry.Visible = None, machine: str | None = None
) -> list[StoredProject]:
    query = select(_projects).order_by(_projects.c.id)
    if machine is not None:
        registry.select_machines(connection, visible, machine=machine)
        query = query.where(_projects.c.machine == machine)
    return [
        StoredProject(row.id, row.machine, row.created_ms, read_stored(Project, row.body))
        for row in connection.execute(query)
        if visible is None or row.machine in visible
    ]


def save_section(
    connection: Connection, project_id: int, section: Section, value: ProjectSection
) -> StoredProject:
    """The caller has checked that the project is visible."""
    project = load(connection, project_id)
    content = project.content.model_copy(update={section: value})
    if section in PLAN_SECTIONS and content != project.content and is_accepted(connection, project_id):
        raise UserError("The plans and specifications have been accepted. Propose an amendment instead.")
    refuse_future(connection, project.machine, value)
    return replace_content(connection, project, content)


def refuse_future(connection: Connection, machine: str, facts: ProjectSection) -> None:
    """Each day in a project is of something done. The model lets tomorrow pass, as it knows no site."""
    today = SiteCalendar(registry.site_of(connection, machine)).day_of(now_ms())
    days = {
        path: day for path, day in flatten(facts.model_dump(warnings=False)).items() if isinstance(day, date)
    }
    if ahead := [path for path, day in days.items() if day > today]:
        raise FieldErrors(dict.fromkeys(ahead, f"that day has not come yet: it is {today} at the site"))


def replace_content(connection: Connection, project: StoredProject, content: Project) -> StoredProject:
    """Does not guard the plan: it is also how an approved amendment takes effect."""
    if content != project.content:
        connection.execute(_projects.update().where(_projects.c.id == project.id).values(body=_body(content)))
        earlier, later = _logged(project.id, project.content), _logged(project.id, content)
        same = {name for name in earlier if name != "project" and earlier[name] == later.get(name)}
        changed = ({k: v for k, v in side.items() if k not in same} for side in (earlier, later))
        log_changes(connection, CHANGE_KIND, [(project.machine, next(changed), next(changed))])
    return StoredProject(project.id, project.machine, project.created_ms, content)


def is_accepted(connection: Connection, project_id: int) -> bool:
    plans = tables.project_plans.c
    return connection.scalar(select(plans.number).where(plans.project == project_id).limit(1)) is not None


def why_kept(connection: Connection, project: StoredProject) -> str | None:
    """Why it cannot be withdrawn: it has become evidence."""
    files = tables.attachments.c
    attached = select(files.id).where(files.project == project.id)  # A withdrawn one is never erased either.
    if is_accepted(connection, project.id):
        return "its plans have been accepted"
    if connection.scalar(attached.limit(1)) is not None:
        return "attachments have been added to it"
    return "it records a disposal" if project.content.disposal != Disposal() else None


def withdraw(connection: Connection, project: StoredProject) -> None:
    if reason := why_kept(connection, project):
        raise UserError(f"This project cannot be withdrawn, because {reason}.")
    connection.execute(tables.project_drafts.delete().where(tables.project_drafts.c.project == project.id))
    connection.execute(_projects.delete().where(_projects.c.id == project.id))
    log_changes(connection, CHANGE_KIND, [(project.machine, _logged(project.id, project.content), None)])


def _body(content: Project) -> str:
    # Defaults are written out, so that a later release cannot change what they meant.
    return content.model_dump_json(exclude_none=True)


def _logged(project_id: int, content: Project) -> dict[str, object]:
    return {"project": project_id} | flatten(content.model_dump(mode="json", exclude_none=True))
