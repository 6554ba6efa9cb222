from ingest.domain.fleet import Site
from ingest.store import registry
from tests.support.routes import ADMINS, API, get, send
from tests.support.world import SITE

MISTYPED = {"site": "Xanadu Pti"}


def prepare(connection, _world):
    registry.put_site(connection, Site(MISTYPED["site"], "America/Denver"))


ROWS = [
    *get(ADMINS, "/enter/sites"),
    *get(ADMINS, "/enter/sites", **MISTYPED),
    *send(ADMINS, "POST", "/enter/sites", MISTYPED | {"action": "rename"}, data={"to": "Yard"}),
    *send(ADMINS, "POST", f"{API}/sites/rename", MISTYPED | {"to": "Yard"}),
    *send(ADMINS, "POST", f"{API}/sites/merge", MISTYPED | {"into": SITE}),
    *send(ADMINS, "DELETE", f"{API}/sites", MISTYPED),
]
