from datetime import date

from ingest.domain.fleet import Absence
from ingest.store import registry
from ingest.store.imports import recording_import
from tests.support.routes import API, SIGNED_IN, WRITERS, get, send
from tests.support.world import MACHINE


def prepare(connection, world):
    connection.execution_options(actor="owner")
    with recording_import(connection, "absences", "Zircon.csv", "0" * 64) as recording:
        registry.change_entries(connection, added=[Absence(MACHINE, date(2023, 6, 1), date(2023, 6, 2))])
    connection.execution_options(actor=None)
    world.import_id = recording.number


OWNERS = {"id": lambda world, _: world.import_id}
ROWS = [
    *get(SIGNED_IN, f"{API}/imports", "/imports"),
    *get(WRITERS, "/imports/undo", **OWNERS),
    *send(WRITERS, "POST", "/imports/undo", OWNERS),
    *send(WRITERS, "POST", f"{API}/imports/undo", OWNERS),
]
