from programmes.nrcs372.store import plans, projects
from tests.support.nrcs372.accepted import DECIDED, accept, sha256_to_accept
from tests.support.nrcs372_routes import ACCEPTED, OPEN
from tests.support.routes import ADMINS, API, READERS, WRITERS, get, send


def prepare(connection, _):
    accept(connection, ACCEPTED)
    written = projects.load(connection, ACCEPTED).content.specifications
    amended = written.model_copy(update={"materials": "New engine mounts."})
    plans.propose_section(connection, ACCEPTED, "specifications", amended, "The mounts are cracked.")


def of_open(world, _):
    with world.database.read() as connection:
        return sha256_to_accept(connection, OPEN)


def of_pending(world, _):
    with world.database.read() as connection:
        return plans.pending(connection, ACCEPTED).sha256


def rows():
    api, page = f"{API}/nrcs372/plans", "/nrcs372/plans"
    first = {"id": ACCEPTED, "number": 1}
    acceptance = DECIDED | {"sha256": of_open, "signed_by": "The producer"}
    decision = DECIDED | {"sha256": of_pending}
    written = {"work": "Another engine.", "disposal_requirements": "Scrap.", "records_required": "Hours."}
    amendment = {"reason": "The first is sold out.", "specifications": written}
    correction = {"decided_on": "2023-11-30", "reason": "Mistyped."}
    service = {"work": "Oil change", "time": "2024-03-01"}
    return [
        *get(READERS, page, api, id=OPEN),
        *get(READERS, page, api, f"{API}/nrcs372/services", id=ACCEPTED),
        *get(READERS, f"{api}/content", **first),
        *get(ADMINS, "/nrcs372/destroyed", f"{API}/nrcs372/destroyed-engines"),
        *send(ADMINS, "POST", f"{page}/accept", {"id": OPEN}, data=acceptance),
        *send(ADMINS, "POST", f"{api}/acceptance", {"id": OPEN}, json=acceptance),
        *send(ADMINS, "POST", f"{page}/decide", first, data=decision | {"outcome": "approved"}),
        *send(ADMINS, "POST", f"{api}/decision", first, json=decision | {"approved": True}),
        *send(ADMINS, "POST", f"{page}/correct", first | {"number": 0}, data=correction),
        *send(ADMINS, "POST", f"{api}/correction", first | {"number": 0}, json=correction),
        *send(WRITERS, "POST", "/nrcs372/service", {"id": ACCEPTED}, data=service),
        *send(WRITERS, "POST", f"{page}/withdraw", first),
        *send(WRITERS, "POST", f"{api}/withdrawal", first),
        *send(WRITERS, "POST", f"{api}/amendments", {"id": ACCEPTED}, json=amendment),
    ]


ROWS = rows()
