"""No input gives a 5xx. CLEANHOURS_FUZZ_EXAMPLES=200 looks harder."""

import os
import secrets

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode

from dashboard_api.auth import credentials
from dashboard_api.auth.users import Role, User, add_user
from tests.support import nrcs372_routes
from tests.support.office import app_for
from tests.support.world import MACHINE, SITE, VISITOR

EXAMPLES = int(os.environ.get("CLEANHOURS_FUZZ_EXAMPLES", 5))
LEFT_OUT = {("post", "/api/v1/notification-targets")}  # It takes the address of another host.
OPERATIONS = [
    (method, path)
    for path, methods in app_for(None).openapi()["paths"].items()
    for method in methods
    if (method, path) not in LEFT_OUT
]
# Made-up names would all end at the 404.
REAL = {"machine": MACHINE, "site": SITE, "name": "owner", "field": "fuel_l", "month": "2024-03"}


@pytest.fixture(scope="module")
def schema(shared_world):
    return schemathesis.openapi.from_asgi("/openapi.json", shared_world.client.app)


@pytest.mark.parametrize(("method", "path"), OPERATIONS)
def test_no_input_gives_a_server_error(world, schema, method, path):
    operation = schema[path][method]
    name = secrets.token_hex()  # No input can name it, to disable it or revoke its token.
    with world.database.write() as connection:
        add_user(connection, User(name, Role.ADMIN))
        token = credentials.issue(connection, credentials.CredentialKind.TOKEN, name, label=name)
    headers = {"Authorization": f"Bearer {token}"}
    real = {each.name: REAL[each.name] for each in operation.query if each.name in REAL}
    if "machine" in real:
        real.pop("site", None)
    if method in ("put", "delete") and "/entries/" in path:
        real["machine"] = VISITOR if path.endswith("/stays") else MACHINE
        real["id"] = world.first_id(path.removeprefix("/api/v1/"), machine=real["machine"])
    if "/issued/" in path:
        real["id"] = world.first_id("issued", machine=MACHINE)
    if "/nrcs372/" in path and any(each.name == "id" for each in operation.query):
        real["id"] = nrcs372_routes.OPEN
    cases = st.one_of(operation.as_strategy(mode, headers=headers) for mode in GenerationMode)

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(cases)
    def check(case):
        for query in [case.query, {**(case.query or {}), **real}][: 1 + bool(real)]:
            case.query = query
            response = case.call(headers=headers)
            assert response.status_code < 500, response.text
            assert response.status_code not in (401, 403), response.text
            if response.status_code >= 400:
                assert list(response.json()) == ["error"]

    check()
