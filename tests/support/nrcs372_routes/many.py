from dashboard_api.services.data_entry.held import PendingUploads
from tests.support.routes import ADMINS, API, SIGNED_IN, get, send
from tests.support.world import MACHINE

PAGES, ROUTES = "/nrcs372", f"{API}/nrcs372"
TABLE = f"machine,project\n{MACHINE},A third\n"


def held_table(world, who):
    token, path = PendingUploads(world.database).make(who, "projects.csv")
    path.write_text(TABLE)
    return token


ROWS = [
    *get(SIGNED_IN, f"{PAGES}/follow-up", f"{ROUTES}/follow-up", f"{ROUTES}/follow-up/file"),
    *get(SIGNED_IN, f"{ROUTES}/import-template"),
    *get(ADMINS, f"{PAGES}/import"),
    *get(ADMINS, f"{PAGES}/import/preview", token=held_table),
    *send(ADMINS, "POST", f"{PAGES}/import", changes=False, files={"file": TABLE}),
    *send(ADMINS, "POST", f"{PAGES}/import/confirm", {"token": held_table}),
    *send(ADMINS, "POST", f"{API}/imports/nrcs372-projects", content=TABLE),
]
