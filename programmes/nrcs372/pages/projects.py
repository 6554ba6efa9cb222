"""The list of projects, and one project's page."""

from collections.abc import Sequence
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.documents.layout import Block
from dashboard_api.pages.data_entry.common import choose, paging_at, typed_fields
from dashboard_api.pages.hooks import ChangeLabels
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.data_entry.entries import save_entry
from dashboard_api.web import Offset, UseBackend
from ingest.imports.columns import TableKind
from ingest.store.changes import Via
from programmes.nrcs372.documents.inventory_layout import inventory_blocks
from programmes.nrcs372.documents.issuing import issue_packet
from programmes.nrcs372.documents.plans_layout import service_blocks
from programmes.nrcs372.documents.review_layout import calculation_blocks
from programmes.nrcs372.domain.assessment import scope_note
from programmes.nrcs372.domain.attachment import Topic, evidence_topic
from programmes.nrcs372.domain.disposal import destroyed_engine
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.project import SECTIONS, Project, Section
from programmes.nrcs372.domain.rules import DEFAULT_RULE_SET
from programmes.nrcs372.pages.form import SectionForm
from programmes.nrcs372.services.inventory import project_inventory
from programmes.nrcs372.services.labels import (
    SECTION_TITLES,
    field_label,
    label,
    rules_of,
    section_facts,
    shown,
)
from programmes.nrcs372.services.projects import delete_project, visible_project
from programmes.nrcs372.services.report_notes import report_note
from programmes.nrcs372.services.standing import ProjectProgress, standing_of, standings_of
from programmes.nrcs372.store import attachments, drafts, projects
from programmes.nrcs372.store.upkeep import service_states
from programmes.nrcs372.web import ProjectId

router = APIRouter(prefix="/nrcs372")

_DONE = {
    "started": "Project started.",
    "saved": "Saved.",
    "unchanged": "Nothing had changed.",
    "amendment": "Amendment proposed. It counts once it is approved.",
    "issued": "Packet issued. It is kept under Issued packets.",
    "service": "Service recorded.",
    "draft": "Draft kept. Nothing in it counts until you save.",
}


@router.get("")
def projects_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    machine: str | None = None,
    offset: Offset = 0,
    done: Literal["withdrawn"] | None = None,
) -> Response:
    choice, paging = choose(backend, viewer, machine, or_the_only=False), paging_at(offset)
    with backend.database.read() as connection:
        latest_first = projects.list_projects(connection, viewer.visible, choice.id)[::-1]
        listed = standings_of(connection, paging.of(latest_first))
    return page(
        request,
        "nrcs372/projects.html",
        choice=choice,
        listed=listed,
        paging=paging,
        total=len(latest_first),
        rule_sets=field_label("rule_set").choices,
        default_rule_set=DEFAULT_RULE_SET,
        done=done,
    )


@router.post("")
def start(
    backend: UseBackend, viewer: Writer, typed: Annotated[dict[str, str], Depends(typed_fields)]
) -> Response:
    """From the list with a rule set, or from the calculator with a whole proposal."""
    machine, form = choose(backend, viewer, typed.get("machine")).id, SectionForm("proposal", typed)
    if machine is None:
        raise UserError("A project belongs to a machine. Go back and choose one.")
    if (proposal := form.read()) is None:
        raise FieldErrors({form.caption(name): text for name, text in form.errors.items()})
    with backend.database.write(viewer.name) as connection:
        content = Project.model_validate({"proposal": proposal})
        project = projects.create(connection, machine, content, viewer.visible)
    return go_to("/nrcs372/project", id=project.id, done="started")


@router.get("/project")
def project_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    project_id: ProjectId,
    done: str = "",
    section: Section = "about",
    left_out: Annotated[str, Query(max_length=2000)] = "",
) -> Response:
    """`done`, `section` and `left_out` tell of the form that has led here."""
    with backend.database.read() as connection:
        project = projects.load(connection, project_id, viewer.visible)
        standing = standing_of(connection, project)
        own_drafts = drafts.of_project(connection, project.id, viewer.name) if viewer.may_write else {}
        services = service_states(connection, project)
        packets = [one for one in attachments.of_project(connection, project.id) if one.topic is Topic.PACKET]
        note = report_note(connection, project)
        may_withdraw = projects.why_kept(connection, project) is None
    content = project.content
    form = SectionForm(section, {}, rules_of(content.proposal))
    return page(
        request,
        "nrcs372/project.html",
        standing=standing,
        drafts=own_drafts,
        scope_note=scope_note(content) if standing.items else None,
        titles=SECTION_TITLES,
        facts={name: section_facts(content, name) for name in SECTIONS},
        calculation=_calculation(standing),
        report_note=note,
        services=service_blocks(services) if services else [],
        inventory=inventory_blocks(project_inventory(backend.database, project, reports=backend.books))
        if form.rules
        else [],
        has_disposal=destroyed_engine(content) is not None,
        evidence_topic=evidence_topic(content),
        packets=packets,
        jobs=[(one.work, one.work) for one in services],
        may_withdraw=may_withdraw,
        done=_DONE.get(done),
        lacking=standing.lacking if (done, section) == ("saved", "proposal") else [],
        left_out=[form.caption(name) for name in form.names if name in left_out.split()],
    )


@router.post("/withdraw")
def withdraw(backend: UseBackend, viewer: Writer, project_id: ProjectId) -> Response:
    delete_project(backend, viewer, project_id)
    return go_to("/nrcs372", done="withdrawn")


@router.post("/packet")
def issue(backend: UseBackend, viewer: Writer, project_id: ProjectId) -> Response:
    issue_packet(backend, viewer, project_id)
    return go_to("/nrcs372/project", id=project_id, done="issued")


@router.post("/service")
def record_service(
    backend: UseBackend,
    viewer: Writer,
    project_id: ProjectId,
    typed: Annotated[dict[str, str], Depends(typed_fields)],
) -> Response:
    """A maintenance entry under the plan's own name for the job."""
    machine = visible_project(backend, viewer, project_id).machine
    texts = {name: typed.get(name, "") for name in ("work", "time")}
    for dry_run in (True, False):
        entered = save_entry(backend, viewer, TableKind.MAINTENANCE, machine, texts, None, dry_run, Via.FORM)
        if problems := "; ".join(one.text for one in entered.errors + entered.warnings):
            raise UserError(f"The service was not recorded: {problems}. Go back and correct it.")
    return go_to("/nrcs372/project", id=project_id, done="service")


def _calculation(standing: ProjectProgress) -> Sequence[Block]:
    proposal, source = standing.project.content.proposal, standing.in_force or standing.review
    if source is None or source.calculation is None or rules_of(proposal) is None:
        return []
    return calculation_blocks(proposal, source.calculation)


def _field_name(field: str) -> str:
    title = next((text for name, text in SECTION_TITLES.items() if field.startswith(f"{name}.")), None)
    return (f"{title} \N{MIDDLE DOT} " if title else "") + label(field)


CHANGE_LABELS = ChangeLabels(
    projects.CHANGE_KIND, "NRCS 372 project {project}", {"plans": "Plans"}, _field_name, shown
)
