from tests.support.routes import ADMINS, API, ITS, get, send

ARRIVAL = {"site": "Quarry", "from": "2025-01-06"}
DEPARTURE = {"to": "2025-01-06"}

ROWS = [
    *get(ADMINS, "/arrived", "/left"),
    *get(ADMINS, "/arrived", "/left", **ITS),
    *send(ADMINS, "POST", "/arrived", ITS, data=ARRIVAL),
    *send(ADMINS, "POST", "/left", ITS, data=DEPARTURE),
    *send(ADMINS, "POST", f"{API}/arrived", ITS, json=ARRIVAL),
    *send(ADMINS, "POST", f"{API}/left", ITS, json=DEPARTURE),
]
