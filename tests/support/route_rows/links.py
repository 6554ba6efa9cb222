from cleanhours.protocol.keys import load_or_create_key
from ingest.store import reading_links
from ingest.store.drivers.location import SERVER_KEY_NAME
from tests.support.nrcs372_routes.files import PDF
from tests.support.routes import ADMINS, ANYONE, API, FORM_TOKEN, ITS, get, send


def prepare(connection, world):
    world.reading_link = reading_links.add_link(connection, "Roller 7")


def code(world, _):
    return world.reading_link.code(load_or_create_key(world.database.path.with_name(SERVER_KEY_NAME)))


ONE = {"id": lambda world, _: world.reading_link.id}
OPENED = FORM_TOKEN | {"code": code}
READING = {"machine": "Roller 7", "hour_meter": "12", "operator": "Operator"}

ROWS = [
    *get(ADMINS, "/links", f"{API}/links"),
    *get(ADMINS, "/links/sheet", "/links/revoke", **ONE),
    *send(ADMINS, "POST", "/links", data=ITS),
    *send(ADMINS, "POST", f"{API}/links", json=ITS),
    *send(ADMINS, "POST", "/links/revoke", ONE),
    *send(ADMINS, "DELETE", f"{API}/links", ONE),
    *get(ANYONE, "/meter"),
    *send(ANYONE, "POST", "/meter/open", changes=False, data=OPENED),
    *send(ANYONE, "POST", "/meter", data=OPENED | READING, files={"attachment": PDF}),
]
