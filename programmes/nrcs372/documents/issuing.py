"""Keeps a packet as it was handed in. It is one of the project's files, and so in backups and bundles."""

from hashlib import sha256

from cleanhours.core.errors import UserError
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.records.library import library_for
from ingest.domain.media_types import PDF, Media
from programmes.nrcs372.domain.attachment import Topic
from programmes.nrcs372.services.attachments import Attached
from programmes.nrcs372.store import attachments, projects

MOST_PACKET_BYTES = 150 * 10**6


def issue_packet(backend: Backend, viewer: Viewer, project_id: int) -> Attached:
    """Stores the packet as it is now. It is listed among the attachments, under the topic `packet`."""
    from dashboard_api.documents.pdf_booklet import to_pdf  # Slow to import.
    from programmes.nrcs372.documents.packet import packet
    from programmes.nrcs372.documents.packet_content import gather

    content = gather(library_for(backend, viewer), project_id)
    pdf = to_pdf(packet(content))
    if len(pdf) > MOST_PACKET_BYTES:
        raise UserError(f"This packet is over {MOST_PACKET_BYTES // 10**6} MB. Withdraw some files first.")
    name = f"{'simulated_' * content.simulated}nrcs372_packet_{project_id}_{content.record.made:%Y-%m-%d}.pdf"
    with backend.database.write(viewer.name) as connection:
        project = projects.load(connection, project_id, viewer.visible)
        media = Media(PDF, sha256(pdf).hexdigest(), None, pdf, None)
        return Attached.of(attachments.add(connection, project, Topic.PACKET, name, media)[0])
