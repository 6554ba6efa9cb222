"""The page on which plans are accepted and amendments decided, and the admins' list of destroyed engines."""

from collections.abc import Callable, Mapping
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, Request, Response
from pydantic import ValidationError
from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Admin, Reader, Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.documents.layout import Block, FactList
from dashboard_api.pages.data_entry.common import typed_fields
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.web import UseBackend, backend_of
from ingest.store.database import StoreUnavailableError
from programmes.nrcs372.documents import plans_layout
from programmes.nrcs372.documents.review_layout import calculation_blocks
from programmes.nrcs372.domain.checks import ADVICE
from programmes.nrcs372.domain.fields import FieldErrors, ProjectSection
from programmes.nrcs372.domain.project import PLAN_SECTIONS
from programmes.nrcs372.services import labels
from programmes.nrcs372.services.destroyed import destroyed_engines
from programmes.nrcs372.services.plans import correction_facts, plans_of
from programmes.nrcs372.store import plans, projects
from programmes.nrcs372.web import ProjectId, VersionNumber

router = APIRouter(prefix="/nrcs372")

Typed = Annotated[dict[str, str], Depends(typed_fields)]
_Decision = TypeVar("_Decision", bound=ProjectSection)


@router.get("/plans")
def plans_page(request: Request, viewer: Reader, project_id: ProjectId) -> Response:
    return _show(request, viewer, project_id)


@router.post("/plans/accept")
def record_acceptance(request: Request, viewer: Admin, project_id: ProjectId, typed: Typed) -> Response:
    def accept(connection: Connection) -> None:
        plans.accept(connection, project_id, _read(plans.Acceptance, typed))

    return _apply(request, viewer, project_id, typed, accept)


@router.post("/plans/decide")
def record_decision(
    request: Request, viewer: Admin, project_id: ProjectId, number: VersionNumber, typed: Typed
) -> Response:
    def decide(connection: Connection) -> None:
        decision = _read(plans.Decision, typed)
        if typed.get("outcome") not in (plans.PlanState.APPROVED, plans.PlanState.REJECTED):
            raise FieldErrors({"outcome": "choose what NRCS decided"})
        plans.decide(connection, project_id, number, decision, typed["outcome"] == plans.PlanState.APPROVED)

    return _apply(request, viewer, project_id, typed, decide)


@router.post("/plans/correct")
def record_correction(
    request: Request, viewer: Admin, project_id: ProjectId, number: VersionNumber, typed: Typed
) -> Response:
    def correct(connection: Connection) -> None:
        plans.correct(connection, project_id, number, _read(plans.Correction, typed))

    return _apply(request, viewer, project_id, typed | {"correcting": str(number)}, correct)


@router.post("/plans/withdraw")
def record_withdrawal(
    request: Request, viewer: Writer, project_id: ProjectId, number: VersionNumber
) -> Response:
    return _apply(
        request, viewer, project_id, {}, lambda writing: plans.withdraw(writing, project_id, number)
    )


@router.get("/destroyed")
def destroyed_page(request: Request, backend: UseBackend, _: Admin) -> Response:
    return page(request, "nrcs372/destroyed.html", engines=destroyed_engines(backend.database))


def _read(model: type[_Decision], typed: Mapping[str, str]) -> _Decision:
    given = {name: typed[name] for name in model.model_fields if typed.get(name, "").strip()}
    try:
        return model.model_validate(given)
    except ValidationError as error:
        problems = FieldErrors.of(error).problems
        raise FieldErrors(
            {name: problems[name] if name in given else "fill this in" for name in problems}
        ) from None


def _apply(
    request: Request,
    viewer: Viewer,
    project_id: int,
    typed: Mapping[str, str],
    change: Callable[[Connection], object],
) -> Response:
    try:
        with backend_of(request).database.write(viewer.name) as connection:
            projects.load(connection, project_id, viewer.visible)
            change(connection)
    except (projects.UnknownProjectError, StoreUnavailableError):
        raise
    except UserError as error:
        return _show(request, viewer, project_id, typed, error)
    return go_to("/nrcs372/plans", id=project_id)


def _show(
    request: Request,
    viewer: Viewer,
    project_id: int,
    typed: Mapping[str, str] | None = None,
    error: UserError | None = None,
) -> Response:
    with backend_of(request).database.read() as connection:
        project = projects.load(connection, project_id, viewer.visible)
        history, current = plans.history(connection, project_id), plans.in_force(connection, project_id)
        unaccepted = None if current else plans_of(connection, project)
        corrections = correction_facts(connection, project)
    ready = unaccepted.to_accept if unaccepted else None
    content = current.content if current else ready.content if ready else None
    proposal = project.content.proposal
    sections: list[tuple[str, str | None, list[Block]]] = [
        (labels.SECTION_TITLES[name], name, [FactList(facts)] if facts else [])
        for name in PLAN_SECTIONS
        for facts in [labels.section_facts(project.content, name)]
    ]
    if content and labels.rules_of(content.plan.proposal):
        sections.append(("Calculation", None, calculation_blocks(content.plan.proposal, content.calculation)))
    errors = error.problems if isinstance(error, FieldErrors) else {}
    problem = error and ("Nothing was recorded. See what is marked below." if errors else str(error))
    shown_now = ready or (history[-1] if history else None)
    if typed and "correcting" not in typed and shown_now and typed.get("sha256") != shown_now.sha256:
        # The form comes back for the present version, and must not slip it past whoever read another.
        problem = "Nothing was recorded: the plans have changed since they were shown. Read them again."
    return page(
        request,
        "nrcs372/plans.html",
        project=project,
        current=current,
        ready=ready,
        open_criteria=plans_layout.open_criteria_blocks(ready.content, "as of now") if ready else [],
        lacking=[
            (path.partition(".")[0], labels.label(path, labels.rules_of(proposal), proposal.kind), text)
            for path, text in (unaccepted.lacking if unaccepted else {}).items()
        ],
        sections=sections,
        warnings=unaccepted.warnings if unaccepted else [],
        corrections=[FactList(corrections)] if corrections else [],
        versions=[
            (version, plans_layout.version_title(version), plans_layout.version_blocks(version, history))
            for version in reversed(history)
        ],
        typed=typed or {},
        errors=errors,
        problem=problem,
        advice=ADVICE,
    )
