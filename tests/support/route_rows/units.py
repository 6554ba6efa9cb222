from tests.support.routes import API, SIGNED_IN, get, send

ROWS = [
    *get(SIGNED_IN, f"{API}/account/units"),
    *send(SIGNED_IN, "PUT", f"{API}/account/units", json={"units": "us"}),
    *send(SIGNED_IN, "POST", "/account/units", data={"units": "us"}),
]
