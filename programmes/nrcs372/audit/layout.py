"""The files and lines that projects add to a bundle."""

from datetime import date, datetime

from ingest.audit.layout import ATTACHED_FILES, BundleModel
from programmes.nrcs372.domain.attachment import SUFFIXES, Attachment, Topic

FIRST_FORMAT_WITH_PROJECTS = 2
PROJECTS = "projects/projects.jsonl"
PLANS = "projects/plans.jsonl"
ATTACHMENTS = "projects/attachments.jsonl"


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
