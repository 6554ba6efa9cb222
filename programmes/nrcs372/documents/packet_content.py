"""Fetches all that a project's packet shows, for one person."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cleanhours.core.errors import UserError
from dashboard_api.documents.booklet import Appended, Part, Photo
from dashboard_api.documents.layout import FactList, Text
from dashboard_api.documents.pdf_append import NotAppendableError, pages_only
from dashboard_api.services.records.content import FiveYearRecord
from dashboard_api.services.records.library import DocumentService
from ingest.hours.service_intervals import ServiceState
from ingest.reports.export import Units
from ingest.reports.report import Months
from ingest.store.database import Database
from programmes.nrcs372.domain.attachment import Attachment, Topic
from programmes.nrcs372.domain.criteria import Review
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.services.inventory import project_inventory
from programmes.nrcs372.services.inventory_content import ProjectInventory
from programmes.nrcs372.services.plans import correction_facts
from programmes.nrcs372.services.standing import ProjectProgress, standing_of
from programmes.nrcs372.store import attachments, plans, projects
from programmes.nrcs372.store.upkeep import service_states

MOST_APPENDED_PAGES = 200
MOST_APPENDED_BYTES = 100 * 10**6


@dataclass
class Files:
    """A project's photographs and PDFs. Each is listed, whether it can be shown or not."""

    listed: Sequence[Attachment]
    previews: dict[int, bytes] = field(default_factory=dict)
    appended: list[Appended] = field(default_factory=list)
    whereabouts: dict[int, str] = field(default_factory=dict)
    left_out: list[Attachment] = field(default_factory=list)

    def of_topics(self, *topics: Topic) -> list[Part]:
        return [self._part(one) for topic in topics for one in self.listed if one.topic is topic]

    def listing(self) -> list[Part]:
        if not self.listed:
            return [Text("No file is attached.")]
        rows = [
            (
                f"{one.topic.words}\nAttachment {one.id}",
                f"{one.name}, {one.size_bytes:,} bytes\n"
                f"{one.stamp}. {self.whereabouts[one.id]}\n{one.sha256}",
            )
            for one in self.listed
        ]
        return [Text("The last line of each is the SHA-256 of the file as it was uploaded."), FactList(rows)]

    def _part(self, one: Attachment) -> Part:
        if one.id not in self.previews:
            said = (one.name, one.caption, self.whereabouts[one.id])
            return FactList([(f"{one.topic.words}\nAttachment {one.id}", "\n".join(filter(None, said)))])
        labels = [
            (f"Attachment {one.id}", one.topic.words),
            ("Serial number", one.serial or "Not given"),
            ("Time stamp", one.stamp),
            *([("Caption", one.caption)] if one.caption else []),
            ("File", one.name),
            ("SHA-256 of the file", f"{one.sha256[:32]}\n{one.sha256[32:]}"),
        ]
        return Photo(self.previews[one.id], labels)


def gather_files(database: Database, listed: Sequence[Attachment]) -> Files:
    """Reads one file at a time, and holds the store only while it does."""
    files = Files(listed)
    for one in listed:
        try:
            with database.read() as connection:
                content = attachments.content_of(connection, one)
                preview = attachments.preview_of(connection, one)
            if preview is None:
                files.whereabouts[one.id] = _append(files, one, content)
            else:
                files.previews[one.id], files.whereabouts[one.id] = preview, "Shown in its chapter."
        except attachments.DamagedAttachmentError:
            files.left_out.append(one)
            files.whereabouts[one.id] = "Not in this packet: the stored copy no longer has its SHA-256."
        except NotAppendableError as error:
            files.left_out.append(one)
            files.whereabouts[one.id] = f"Not appended, because {error}. Hand it in separately."
    return files


def _append(files: Files, one: Attachment, content: bytes) -> str:
    """Says where its pages are."""
    if same := next((each for each in files.appended if each.sha256 == one.sha256), None):
        return f"Appended once, as {same.label}."
    clean = pages_only(content, MOST_APPENDED_PAGES - sum(each.page_count for each in files.appended))
    if len(clean.pdf) + sum(len(each.pdf) for each in files.appended) > MOST_APPENDED_BYTES:
        raise NotAppendableError(f"the appended files would pass {MOST_APPENDED_BYTES // 10**6} MB")
    files.appended.append(Appended(f"Attachment {one.id}, {one.name}", one.sha256, clean.pdf, clean.count))
    return " ".join([f"Appended at the end: {clean.count} page{'s' * (clean.count > 1)}.", *clean.caveats])


@dataclass(frozen=True)
class PacketContent:
    standing: ProjectProgress
    review: Review
    history: list[plans.Version]
    services: list[ServiceState]
    inventory: ProjectInventory
    record: FiveYearRecord
    files: Files
    simulated: bool
    corrections: Sequence[tuple[str, str]] = ()

    @property
    def project(self) -> Project:
        return self.standing.project.content


def gather(library: DocumentService, project_id: int) -> PacketContent:
    with library.database.read() as connection:
        stored = projects.load(connection, project_id, library.visible)
        standing = standing_of(connection, stored)
        history, services = plans.history(connection, project_id), service_states(connection, stored)
        corrections = correction_facts(connection, stored)
    if standing.review is None:
        raise UserError(
            f"This release cannot check the proposal. Mend it first. {' '.join(standing.lacking)}"
        )
    return PacketContent(
        standing=standing,
        review=standing.review,
        history=history,
        services=services,
        inventory=project_inventory(library.database, stored, reports=library.books),
        record=library.record(stored.machine, Months(None, None), Units.US),
        files=gather_files(library.database, standing.attachments),
        simulated=library.simulated,
        corrections=corrections,
    )
