"""A project's files: take a photograph or pick some, correct a label, withdraw."""

from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import ValidationError
from starlette.datastructures import UploadFile

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.common import typed_fields
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.backend import Backend
from dashboard_api.web import UseBackend
from ingest.domain.media_types import MOST_FILE_BYTES
from ingest.store.database import StoreUnavailableError
from programmes.nrcs372.domain import assessment
from programmes.nrcs372.domain.attachment import AttachmentLabel, Topic, default_serial
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.services.attachments import attach
from programmes.nrcs372.services.projects import visible_project
from programmes.nrcs372.store import attachments, projects
from programmes.nrcs372.web import AttachmentId, ProjectId

MOST_AT_ONCE = 20
MOST_BYTES_AT_ONCE = 100 * 10**6

router = APIRouter(prefix="/nrcs372/files")

Count = Annotated[int, Query(ge=0, le=MOST_AT_ONCE)]
_FORM_OVERHEAD_BYTES = 100_000
_LONGEST_NAME_SHOWN = 100


@dataclass
class _Outcome:
    added: int = 0
    known: int = 0
    done: str | None = None
    refused: list[str] = field(default_factory=list)
    editing: int | None = None  # The attachment whose form came back. None for the upload's.
    typed: dict[str, str] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)


async def _require_length(request: Request) -> None:
    """Before the rule, which reads the whole form to find its CSRF token."""
    if "transfer-encoding" in request.headers:
        raise HTTPException(HTTPStatus.LENGTH_REQUIRED, "An upload must state its length.")
    length = request.headers.get("content-length", "")
    if length.isdecimal() and float(length) > MOST_BYTES_AT_ONCE + _FORM_OVERHEAD_BYTES:
        text = f"That is over {MOST_BYTES_AT_ONCE // 10**6} MB at once. Go back and send fewer files."
        raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, text)


@router.get("")
def files_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    project_id: ProjectId,
    topic: Topic = Topic.ENGINE_PHOTO,
    added: Count = 0,
    known: Count = 0,
    done: str | None = None,
) -> Response:
    return _show(request, backend, viewer, project_id, topic, _Outcome(added, known, done))


@router.post("", dependencies=[Depends(_require_length)])
async def upload_files(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    project_id: ProjectId,
    topic: Topic = Topic.ENGINE_PHOTO,
) -> Response:
    await run_in_threadpool(visible_project, backend, viewer, project_id)
    async with request.form() as form:
        outcome = _Outcome(typed=await typed_fields(request))
        # An input with nothing chosen is sent as a file with no name.
        files = [one for _, one in form.multi_items() if isinstance(one, UploadFile) and one.filename]
        await run_in_threadpool(_attach_each, backend, viewer, project_id, topic, files, outcome)
    if outcome.refused or outcome.problems:
        return await run_in_threadpool(_show, request, backend, viewer, project_id, topic, outcome)
    counts = {"added": outcome.added or None, "known": outcome.known or None}
    return go_to(router.prefix, id=project_id, topic=topic, **counts)


@router.post("/label")
def correct_label(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    attachment_id: AttachmentId,
    typed: Annotated[dict[str, str], Depends(typed_fields)],
) -> Response:
    outcome = _Outcome(editing=attachment_id, typed=typed)
    with backend.database.write(viewer.name) as connection:
        stored = attachments.load(connection, attachment_id, viewer.visible)
        if (label := _label(outcome)) is not None:
            attachments.relabel(connection, stored, label)
    if label is None:
        return _show(request, backend, viewer, stored.project, stored.topic, outcome)
    return go_to(router.prefix, id=stored.project, topic=stored.topic, done="label")


@router.post("/withdraw")
def withdraw_file(backend: UseBackend, viewer: Writer, attachment_id: AttachmentId) -> Response:
    with backend.database.write(viewer.name) as connection:
        stored = attachments.load(connection, attachment_id, viewer.visible)
        attachments.withdraw(connection, stored)
    return go_to(router.prefix, id=stored.project, topic=stored.topic, done="withdrawn")


def _label(outcome: _Outcome) -> AttachmentLabel | None:
    """None, with the problems in `outcome`, if what was typed will not do."""
    try:
        return AttachmentLabel(
            **{name: outcome.typed.get(name, "").strip() or None for name in AttachmentLabel.model_fields}
        )
    except ValidationError as error:
        outcome.problems = FieldErrors.of(error).problems
        return None


def _attach_each(
    backend: Backend,
    viewer: Viewer,
    project_id: int,
    topic: Topic,
    files: list[UploadFile],
    outcome: _Outcome,
) -> None:
    """A bad file does not cost the good ones: sending them again takes minutes from a field."""
    if (label := _label(outcome)) is None:
        outcome.refused.append("Nothing was attached. Correct the label, and choose the files again.")
        return
    if not files:
        outcome.refused.append("Take a photograph or choose a file first.")
    for file in files[:MOST_AT_ONCE]:
        name = file.filename or ""
        try:
            content = file.file.read(MOST_FILE_BYTES + 1)
            _, is_new = attach(backend, viewer, project_id, topic, name, content, label)
        except StoreUnavailableError:
            raise
        except UserError as error:
            outcome.refused.append(f"{name[:_LONGEST_NAME_SHOWN]} was not attached. {error}")
        else:
            outcome.added += is_new
            outcome.known += not is_new
    if left := len(files[MOST_AT_ONCE:]):
        outcome.refused.append(f"Only {MOST_AT_ONCE} files are taken at once. Send the last {left} again.")


def _show(
    request: Request, backend: Backend, viewer: Viewer, project_id: int, topic: Topic, outcome: _Outcome
) -> Response:
    with backend.database.read() as connection:
        project = projects.load(connection, project_id, viewer.visible)
        stored = attachments.of_project(connection, project_id, withdrawn_too=True)
    standing = [one for one in stored if one.withdrawn_ms is None]
    return page(
        request,
        "nrcs372/files.html",
        project=project,
        topic=topic,
        by_topic={each: [one for one in standing if one.topic is each] for each in Topic},
        serial=default_serial(project.content, topic),
        is_same_serial=assessment.is_same_serial,
        outcome=outcome,
        used_bytes=attachments.used_bytes(stored),
        quota_bytes=attachments.MOST_PROJECT_BYTES,
        most_bytes=MOST_FILE_BYTES,
        most_bytes_at_once=MOST_BYTES_AT_ONCE,
    )
