from datetime import date

from ingest.domain.fleet import Reading
from ingest.store import registry
from tests.support.nrcs372_routes import ACCEPTED
from tests.support.routes import ADMINS, API, LISTING, READERS, get, send
from tests.support.world import MACHINE

PAGES, ROUTES = "/nrcs372", f"{API}/nrcs372"


def prepare(connection, _):
    """With the world's own reading, all of 2023 is measured."""
    registry.change_entries(connection, added=[Reading(MACHINE, date(2022, 12, 31), 0)])


ROWS = [
    *get(LISTING, f"{PAGES}/inventory", f"{ROUTES}/inventory", f"{ROUTES}/inventory/file"),
    *get(READERS, f"{PAGES}/project-inventory", f"{ROUTES}/project-inventory", id=ACCEPTED),
    *get(READERS, f"{PAGES}/machine", f"{ROUTES}/machine", id=ACCEPTED),
    *get(READERS, f"{ROUTES}/measured-hours", machine=MACHINE, installed_on="2024-01-15"),
    *send(ADMINS, "POST", f"{PAGES}/machine", {"id": ACCEPTED}),
    *send(ADMINS, "POST", f"{ROUTES}/machine", {"id": ACCEPTED}),
]
