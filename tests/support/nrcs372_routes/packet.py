from tests.support.nrcs372_routes import ACCEPTED
from tests.support.routes import API, READERS, WRITERS, get, send

ROWS = [
    *get(READERS, f"{API}/nrcs372/packet", f"{API}/nrcs372/certificate", id=ACCEPTED),
    *send(WRITERS, "POST", "/nrcs372/packet", {"id": ACCEPTED}),
    *send(WRITERS, "POST", f"{API}/nrcs372/packet", {"id": ACCEPTED}),
]
