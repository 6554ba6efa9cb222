"""A photograph or PDF in a project: what it is about, its label and its time stamp."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Literal

from cleanhours.core.time import to_datetime
from ingest.domain.media_types import PDF
from programmes.nrcs372.domain.fields import Line, ProjectSection
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.domain.proposal import ProjectKind
from programmes.nrcs372.domain.rules import DisposalMethod


class Topic(StrEnum):
    ENGINE_PHOTO = "engine_photo"
    ASSESSMENT = "assessment"
    PLANS = "plans"
    EFFICIENCY = "efficiency"
    SOURCE_TEST = "source_test"
    INSTALLATION = "installation"
    DISPOSAL_PHOTO = "disposal_photo"
    DISPOSAL_RECEIPT = "disposal_receipt"
    DISPOSAL_CERTIFICATE = "disposal_certificate"
    PACKET = "packet"  # Issued, never uploaded.

    @property
    def words(self) -> str:
        return _TOPIC_WORDS[self]

    @property
    def is_for_photographs(self) -> bool:
        return self in (Topic.ENGINE_PHOTO, Topic.DISPOSAL_PHOTO)


_TOPIC_WORDS = {
    Topic.ENGINE_PHOTO: "Photographs of the existing engine",
    Topic.ASSESSMENT: "Other papers of the site assessment",
    Topic.PLANS: "Plans and specifications",
    Topic.EFFICIENCY: "Proof of energy efficiency",
    Topic.SOURCE_TEST: "Source test or emission certificate",
    Topic.INSTALLATION: "The finished installation",
    Topic.DISPOSAL_PHOTO: "Photographs of the destroyed engine",
    Topic.DISPOSAL_RECEIPT: "Dismantler's receipt",
    Topic.DISPOSAL_CERTIFICATE: "Signed disposal certificate",
    Topic.PACKET: "Issued packets",
}


class AttachmentLabel(ProjectSection):
    serial: Line | None = None
    caption: Line | None = None


@dataclass(frozen=True)
class Attachment:
    id: int
    project: int
    topic: Topic
    name: str
    media_type: str
    size_bytes: int
    sha256: str
    actor: str
    uploaded_ms: int
    serial: str | None = None
    caption: str | None = None
    taken: datetime | None = None  # By the camera's clock, with a zone only if the camera gave one.
    withdrawn_ms: int | None = None

    @property
    def is_photo(self) -> bool:
        return self.media_type != PDF

    @property
    def uploaded(self) -> datetime:
        return to_datetime(self.uploaded_ms)

    @property
    def time_source(self) -> Literal["camera", "upload"]:
        return "upload" if self.taken is None else "camera"

    @property
    def camera_time_is_impossible(self) -> bool:
        """Later than the upload, in any zone."""
        if self.taken is None:
            return False
        return self.taken.replace(tzinfo=self.taken.tzinfo or UTC) > self.uploaded + timedelta(days=1)

    @property
    def stamp(self) -> str:
        """The time, and whose it is."""
        uploaded = f"{self.uploaded:%Y-%m-%d %H:%M} UTC"
        if self.taken is None:
            return f"Uploaded {uploaded}" + (" (no camera time)" if self.is_photo else "")
        doubt = f", which is after its upload on {uploaded}" if self.camera_time_is_impossible else ""
        return f"Taken {f'{self.taken:%Y-%m-%d %H:%M %Z}'.strip()} by the camera's clock{doubt}"


def evidence_topic(project: Project) -> Topic:
    """What shows the disposal: a dismantler gives a receipt, named yet or not."""
    disposal = project.disposal
    method = disposal.displaced_method if disposal.method is DisposalMethod.REUSE else disposal.method
    has_receipt = method is DisposalMethod.DISMANTLER or (method is None and disposal.dismantler)
    return Topic.DISPOSAL_RECEIPT if has_receipt else Topic.DISPOSAL_PHOTO


def default_serial(project: Project, topic: Topic) -> str | None:
    """Of the engine that the topic concerns. A source test may be of either."""
    proposal = project.proposal
    existing = None if proposal.kind is ProjectKind.NEW_INSTALLATION else proposal.old.serial
    match topic:
        case Topic.ENGINE_PHOTO | Topic.ASSESSMENT:
            return existing
        case Topic.PLANS | Topic.EFFICIENCY | Topic.INSTALLATION:
            is_retrofit = proposal.kind is ProjectKind.RETROFIT
            return existing if is_retrofit else project.installation.serial or proposal.new.serial
        case Topic.DISPOSAL_PHOTO | Topic.DISPOSAL_RECEIPT | Topic.DISPOSAL_CERTIFICATE:
            is_reused = project.disposal.method is DisposalMethod.REUSE
            return project.disposal.displaced.serial if is_reused else existing
        case Topic.SOURCE_TEST | Topic.PACKET:
            return None
