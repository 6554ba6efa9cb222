"""NRCS 372 projects in a bundle: with their plans and attachments, and without anyone's drafts."""

from collections.abc import Collection
from datetime import date, datetime

from sqlalchemy import Connection, select

from cleanhours.core.errors import UserError
from ingest.audit import archive
from ingest.audit.layout import ATTACHED_FILES, BundleModel
from ingest.domain.media_types import SUFFIXES
from programmes.nrcs372.domain.attachment import Attachment, Topic
from programmes.nrcs372.store import attachments, projects, tables

FIRST_FORMAT_WITH_PROJECTS = 2
PROJECTS = "projects/projects.jsonl"
PLANS = "projects/plans.jsonl"
ATTACHMENTS = "projects/attachments.jsonl"

CHANGE_KINDS = (projects.CHANGE_KIND, attachments.CHANGE_KIND)

_MOST_BYTES = archive.MAX_UNPACKED_BYTES // 2  # The rest is for the records.


class ProjectLine(BundleModel):
    id: int
    machine: str
    created_ms: int
    body: str


class PlanLine(BundleModel):
    project: int
    number: int
    state: str
    content: str  # The text that `sha256` is of.
    sha256: str
    proposed_by: str
    proposed_ms: int
    reason: str | None
    decided_by: str | None
    signed_by: str | None
    decided_on: date | None
    recorded_by: str | None
    recorded_ms: int | None


class AttachmentLine(BundleModel):
    file: str
    id: int
    project: int
    topic: Topic
    name: str
    media_type: str
    size_bytes: int
    sha256: str
    actor: str
    uploaded_ms: int
    serial: str | None
    caption: str | None
    taken: datetime | None
    withdrawn_ms: int | None

    @classmethod
    def of(cls, one: Attachment) -> "AttachmentLine":
        file = f"{ATTACHED_FILES}{one.project}/{one.sha256}{SUFFIXES.get(one.media_type, '')}"
        return cls(file=file, **vars(one))

    @property
    def attachment(self) -> Attachment:
        return Attachment(**self.model_dump(exclude={"file"}))


def write_projects(connection: Connection, bundle: archive.BundleWriter, machines: Collection[str]) -> None:
    """As stored, damaged or not: finding that out is for whoever verifies."""
    own = tables.projects.c.machine.in_(machines)
    listed = select(tables.projects).where(own).order_by(tables.projects.c.id)
    lines = [ProjectLine(**row._asdict()) for row in connection.execute(listed)]
    bundle.add_lines(PROJECTS, (line.model_dump_json() for line in lines))
    plans = select(tables.project_plans).join(tables.projects).where(own)
    rows = connection.execute(plans.order_by(*tables.project_plans.primary_key))
    bundle.add_lines(PLANS, (PlanLine(**row._asdict()).model_dump_json() for row in rows))

    attached = [one for line in lines for one in attachments.of_project(connection, line.id, True)]
    bundle.add_lines(ATTACHMENTS, (AttachmentLine.of(one).model_dump_json() for one in attached))
    files = {AttachmentLine.of(one).file: one for one in attached}
    if len(files) > archive.MAX_ATTACHMENTS or sum(one.size_bytes for one in files.values()) > _MOST_BYTES:
        raise UserError("These machines have too many attachments for one bundle. Export a site at a time.")
    for name, attachment in files.items():
        bundle.add_attachment(name, attachments.unchecked_content_of(connection, attachment))
