from datetime import date

from sqlalchemy import func, select

from ingest.domain.fleet import Reading
from ingest.imports.forms import annotate
from ingest.sources.media import examine
from ingest.store import tables
from ingest.store.changes import Origin, coming_from
from ingest.store.entry_attachments import NewAttachment, storing
from tests.support.nrcs372 import pictures
from tests.support.nrcs372_routes.files import PDF
from tests.support.routes import API, ITS, READERS, WRITERS, get, id_of, send
from tests.support.world import MACHINE


def prepare(connection, world):
    with (
        storing(connection, NewAttachment("Zircon.jpg", examine(pictures.jpeg()))) as number,
        coming_from(connection, Origin(attachment=number)),
    ):
        annotate(connection, Reading(MACHINE, date(2024, 2, 1), 100))
    world.photographed = connection.scalar(select(func.max(tables.changes.c.id)))


PHOTOGRAPHED = {"id": lambda world, _: world.photographed}
ROWS = [
    *get(READERS, f"{API}/changes/attachment", f"{API}/changes/preview", **PHOTOGRAPHED),
    *send(
        WRITERS,
        "POST",
        f"{API}/attachments",
        ITS | {"kind": "readings", "id": id_of("entries/readings", **ITS)},
        content=PDF,
    ),
]
