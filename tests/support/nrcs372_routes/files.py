from ingest.sources import media
from programmes.nrcs372.domain.attachment import Topic
from programmes.nrcs372.store import attachments, projects
from tests.support.nrcs372 import pictures
from tests.support.nrcs372_routes import OPEN
from tests.support.routes import API, READERS, WRITERS, get, send

PAGE, ONE, ALL = "/nrcs372/files", f"{API}/nrcs372/attachment", f"{API}/nrcs372/attachments"
PHOTOGRAPH = {"id": 1}
UPLOAD = {"id": OPEN, "topic": "plans"}
# A row must pass through JSON, so the file is text.
PDF = pictures.pdf().decode("latin-1").encode("ascii", "replace").decode()


def prepare(connection, _):
    project = projects.load(connection, OPEN)
    attachments.add(connection, project, Topic.ENGINE_PHOTO, "Zircon.jpg", media.examine(pictures.jpeg()))


ROWS = [
    *get(READERS, PAGE, ALL, f"{API}/nrcs372/assessment", id=OPEN),
    *get(READERS, f"{ONE}/file", f"{ONE}/preview", **PHOTOGRAPH),
    *send(WRITERS, "POST", ALL, UPLOAD, content=PDF),
    *send(WRITERS, "POST", PAGE, UPLOAD, files={"files": PDF}),
    *send(WRITERS, "PATCH", ONE, PHOTOGRAPH, json={"serial": "RG6466-002"}),
    *send(WRITERS, "POST", f"{PAGE}/label", PHOTOGRAPH, data={"serial": "RG6466-002"}),
    *send(WRITERS, "DELETE", ONE, PHOTOGRAPH),
    *send(WRITERS, "POST", f"{PAGE}/withdraw", PHOTOGRAPH),
]
