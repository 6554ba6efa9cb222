from tests.support.nrcs372_routes import ACCEPTED
from tests.support.routes import API, READERS, get

ROWS = get(READERS, f"{API}/nrcs372/packet", f"{API}/nrcs372/certificate", id=ACCEPTED)
