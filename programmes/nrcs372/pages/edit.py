"""The form of each section of a project."""

from dataclasses import dataclass
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Depends, Request, Response

from cleanhours.core.errors import UserError
from cleanhours.core.time import to_datetime
from dashboard_api.auth.rules import Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.common import typed_fields
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.backend import Backend
from dashboard_api.web import UseBackend
from ingest.store import registry
from ingest.store.database import StoreUnavailableError
from programmes.nrcs372.domain.fields import FieldErrors, ProjectSection
from programmes.nrcs372.domain.project import Section
from programmes.nrcs372.domain.proposal import ProjectKind
from programmes.nrcs372.domain.stored import refused_today
from programmes.nrcs372.pages.form import SectionForm, suggestions, typed_from
from programmes.nrcs372.services import editing
from programmes.nrcs372.services.existing_engine import existing_engine
from programmes.nrcs372.services.labels import SECTION_TITLES, label, rules_of, shown
from programmes.nrcs372.services.measured_hours import twelve_measured_months
from programmes.nrcs372.services.standing import standing_of
from programmes.nrcs372.store import drafts, projects
from programmes.nrcs372.store.projects import StoredProject, flatten
from programmes.nrcs372.web import ProjectId

router = APIRouter(prefix="/nrcs372")

_BESIDE_THE_FIELDS = ("version", "reason")
_ALWAYS_SET = ("rule_set", "kind", "purpose")


@router.get("/edit")
def edit_page(
    request: Request, backend: UseBackend, viewer: Writer, project_id: ProjectId, section: Section
) -> Response:
    editor = _open(request, backend, viewer, project_id, section)
    if editor.draft:
        return editor.show(editor.form(editor.draft.fields), "restored")
    typed = typed_from(editor.project.content, section)
    if (
        section == "proposal"
        and not _is_begun(editor.project)
        and typed["kind"] != ProjectKind.NEW_INSTALLATION
    ):
        with backend.database.read() as connection:
            engine = existing_engine(connection, editor.project)
        if offered := {
            name: f"{one:.12g}" if isinstance(one, float) else str(one) for name, one in engine.items()
        }:
            return editor.show(editor.form(typed | offered), "offered")
    form = editor.form(typed)
    form.lacking = refused_today(getattr(editor.project.content, section)) or editor.lacking
    return editor.show(form)


@router.post("/edit")
def submit(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    project_id: ProjectId,
    section: Section,
    typed: Annotated[dict[str, str], Depends(typed_fields)],
) -> Response:
    editor = _open(request, backend, viewer, project_id, section)
    actions = {"draft": editor.keep_draft, "discard": editor.discard_draft, "measure": editor.measure}
    return actions.get(typed.get("action", ""), editor.save)(editor.form(typed))


@dataclass(frozen=True)
class _Editor:
    request: Request
    backend: Backend
    viewer: Viewer
    project: StoredProject  # With any pending amendment.
    section: Section
    draft: drafts.Draft | None
    zone: ZoneInfo
    is_frozen: bool
    has_pending: bool
    lacking: dict[str, str]

    def form(self, typed: dict[str, str]) -> SectionForm:
        typed = {"version": self.project.version(self.section)} | typed
        return SectionForm(self.section, typed, rules_of(self.project.content.proposal))

    def save(self, form: SectionForm) -> Response:
        if (value := form.read()) is None:
            return self.show(form)
        version, reason = form.typed["version"], form.typed.get("reason", "")
        try:
            with self.backend.database.write(self.viewer.name) as connection:
                project = projects.load(connection, self.project.id, self.viewer.visible)
                outcome = editing.save(connection, project, self.section, value, version, reason)
        except editing.ChangedMeanwhileError:
            seen = self.form({**form.typed, "version": self.project.version(self.section)})
            return self.show(seen, conflict=self._differences(value))
        except StoreUnavailableError:
            raise
        except UserError as error:
            form.errors = error.problems if isinstance(error, FieldErrors) else {"": str(error)}
            return self.show(form)
        return self._back(done=outcome, left_out=" ".join(form.left_out) or None)

    def keep_draft(self, form: SectionForm) -> Response:
        typed = {
            name: form.typed[name] for name in (*form.names, *_BESIDE_THE_FIELDS) if form.typed.get(name)
        }
        with self.backend.database.write(self.viewer.name) as connection:
            projects.load(connection, self.project.id)  # It may just have been withdrawn.
            drafts.keep(connection, self.project.id, self.section, self.viewer.name, typed)
        return self._back(done="draft")

    def discard_draft(self, _form: SectionForm) -> Response:
        with self.backend.database.write(self.viewer.name) as connection:
            drafts.discard(connection, self.project.id, self.section, self.viewer.name)
        return go_to("/nrcs372/edit", id=self.project.id, section=self.section)

    def measure(self, form: SectionForm) -> Response:
        installed_on = self.project.content.installation.installed_on
        try:
            year = twelve_measured_months(self.backend.database, self.project.machine, installed_on)
        except UserError as error:
            form.errors = {"annual_hours": str(error)}
            return self.show(form)
        measured = {"annual_hours": f"{year.annual_hours:.12g}", "hours_basis": year.basis}
        return self.show(self.form({**form.typed, **measured}), "measured")

    def show(
        self,
        form: SectionForm,
        notice: Literal["restored", "measured", "offered"] | None = None,
        conflict: list[tuple[str, str, str]] | None = None,
    ) -> Response:
        return page(
            self.request,
            "nrcs372/edit.html",
            project=self.project,
            title=SECTION_TITLES[self.section],
            form=form,
            suggestions=suggestions(),
            notice=notice,
            conflict=conflict,
            draft_time=self.draft
            and f"{to_datetime(self.draft.saved_ms).astimezone(self.zone):%Y-%m-%d %H:%M %Z}",
            is_frozen=self.is_frozen,
            has_pending=self.has_pending,
        )

    def _differences(self, yours: ProjectSection) -> list[tuple[str, str, str]]:
        now, typed = (
            flatten(facts.model_dump(mode="json", exclude_none=True), self.section)
            for facts in (getattr(self.project.content, self.section), yours)
        )
        return [
            (label(path), shown(path, now.get(path)), shown(path, typed.get(path)))
            for path in now | typed
            if now.get(path) != typed.get(path)
        ]

    def _back(self, **query: object) -> Response:
        return go_to("/nrcs372/project", id=self.project.id, section=self.section, **query)


def _is_begun(project: StoredProject) -> bool:
    return len(typed_from(project.content, "proposal")) > len(_ALWAYS_SET)


def _open(request: Request, backend: Backend, viewer: Viewer, project_id: int, section: Section) -> _Editor:
    with backend.database.read() as connection:
        project = projects.load(connection, project_id, viewer.visible)
        standing = standing_of(connection, project)
        # An empty form is not scolded for being empty.
        is_begun = section == "proposal" and _is_begun(project)
        return _Editor(
            request,
            backend,
            viewer,
            editing.as_edited(connection, project),
            section,
            drafts.of_project(connection, project.id, viewer.name).get(section),
            ZoneInfo(registry.site_of(connection, project.machine).timezone),
            editing.is_frozen(connection, project, section),
            standing.pending is not None,
            standing.review.problems if is_begun and standing.review else {},
        )
