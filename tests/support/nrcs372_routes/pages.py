from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.store import drafts, projects
from tests.support.nrcs372_routes import OPEN
from tests.support.routes import API, ITS, LISTING, READERS, SIGNED_IN, WRITERS, get, send

NRCS = f"{API}/nrcs372"
ABOUT = {"id": OPEN, "section": "about"}
EMPTY = {"id": lambda world, _: world.empty_project}


def prepare(connection, world):
    world.empty_project = projects.create(connection, ITS["machine"], Project()).id
    for who in ("admin", "owner"):
        drafts.keep(connection, OPEN, "about", who, {"name": "Half a na"})


ROWS = [
    *get(LISTING, "/nrcs372", f"{NRCS}/projects"),
    *get(READERS, "/nrcs372", f"{NRCS}/projects", **ITS),
    *get(SIGNED_IN, "/nrcs372/calculator"),
    *get(READERS, "/nrcs372/project", f"{NRCS}/project", id=OPEN),
    *get(WRITERS, "/nrcs372/edit", **ABOUT),
    *get(WRITERS, f"{NRCS}/drafts", id=OPEN),
    *send(WRITERS, "POST", "/nrcs372", data=ITS),
    *send(WRITERS, "POST", "/nrcs372/edit", ABOUT, data={"name": "Renamed"}),
    *send(WRITERS, "POST", "/nrcs372/withdraw", EMPTY),
    *send(WRITERS, "POST", f"{NRCS}/projects", json=ITS),
    *send(WRITERS, "DELETE", f"{NRCS}/project", EMPTY),
    *send(WRITERS, "PUT", f"{NRCS}/project/section", ABOUT, json={"name": "Renamed"}),
    *send(WRITERS, "PUT", f"{NRCS}/draft", ABOUT, json={"name": "Rena"}),
    *send(WRITERS, "DELETE", f"{NRCS}/draft", ABOUT),
]
