"""A project's photographs and PDFs, and the site assessment that they support."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from cleanhours.core.errors import UserError
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.sources import media
from programmes.nrcs372.domain import assessment
from programmes.nrcs372.domain.attachment import Attachment, AttachmentLabel, Topic
from programmes.nrcs372.domain.checks import ADVICE, Check
from programmes.nrcs372.store import attachments, projects


class Attached(BaseModel):
    id: int
    project: int
    topic: Topic
    name: str
    media_type: str
    size_bytes: int
    sha256: str
    serial: str | None
    caption: str | None
    time: datetime = Field(description="A camera's time has an offset only if the camera gave one.")
    time_source: Literal["camera", "upload"]
    uploaded: datetime
    uploaded_by: str

    @classmethod
    def of(cls, one: Attachment) -> "Attached":
        times = {"time": one.taken or one.uploaded, "time_source": one.time_source, "uploaded": one.uploaded}
        return cls(**vars(one) | times, uploaded_by=one.actor)


class SiteAssessment(BaseModel):
    scope: str
    items: list[Check]
    advice: str = ADVICE


def attach(
    backend: Backend,
    viewer: Viewer,
    project_id: int,
    topic: Topic,
    name: str,
    content: bytes,
    label: AttachmentLabel,
) -> tuple[Attachment, bool]:
    """The attachment, and whether it is new."""
    if topic is Topic.PACKET:
        raise UserError("A packet is issued from the project's page. Attach a signed copy under the plans.")
    examined = media.examine(content)
    with backend.database.write(viewer.name) as connection:
        project = projects.load(connection, project_id, viewer.visible)
        return attachments.add(connection, project, topic, name, examined, label)


def site_assessment(backend: Backend, viewer: Viewer, project_id: int) -> SiteAssessment:
    """The nine items, each met or missing evidence."""
    with backend.database.read() as connection:
        content = projects.load(connection, project_id, viewer.visible).content
        items = assessment.nine_items(content, attachments.of_project(connection, project_id))
    return SiteAssessment(scope=assessment.scope_note(content), items=items)


def list_attachments(
    backend: Backend, viewer: Viewer, paging: Paging, project_id: int, topic: Topic | None = None
) -> Page[Attached]:
    with backend.database.read() as connection:
        projects.load(connection, project_id, viewer.visible)
        found = [one for one in attachments.of_project(connection, project_id) if topic in (None, one.topic)]
    return paging.page([Attached.of(one) for one in paging.of(found)], len(found))


def correct_label(backend: Backend, viewer: Viewer, attachment_id: int, label: AttachmentLabel) -> Attached:
    """What is left out stays, and null clears."""
    with backend.database.write(viewer.name) as connection:
        stored = attachments.load(connection, attachment_id, viewer.visible)
        kept = {"serial": stored.serial, "caption": stored.caption}
        corrected = AttachmentLabel(**kept | label.model_dump(exclude_unset=True))
        return Attached.of(attachments.relabel(connection, stored, corrected))


def withdraw_attachment(backend: Backend, viewer: Viewer, attachment_id: int) -> None:
    """Hides it. It stays in backups and audit bundles."""
    with backend.database.write(viewer.name) as connection:
        attachments.withdraw(connection, attachments.load(connection, attachment_id, viewer.visible))
