"""People for tests that go through HTTP."""

from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from dashboard_api.auth import credentials
from dashboard_api.auth.users import Role, User, add_user, find_user
from dashboard_api.auth.viewer import SESSION_COOKIE
from dashboard_api.runtime.app import create_app


def secret_for(database, name="admin", role=Role.ADMIN, assigned=(), kind=credentials.CredentialKind.TOKEN):
    with database.write() as connection:
        if find_user(connection, name) is None:
            add_user(connection, User(name, Role(role), tuple(assigned)))
        return credentials.issue(connection, kind, name)


def client_for(backend, name="admin", role=Role.ADMIN, assigned=()):
    """With an API token, which pages take too and which needs no CSRF token."""
    token = secret_for(backend.database, name, role, assigned)
    return TestClient(create_app(backend), headers={"Authorization": f"Bearer {token}"})


def sign_in(page, server, name, role, assigned=()):
    """Gives a browser page that person's session."""
    secret = secret_for(server.database, name, role, assigned, credentials.CredentialKind.SESSION)
    page.context.add_cookies([{"name": SESSION_COOKIE, "value": secret, "url": server.url}])


def samples(response):
    families = text_string_to_metric_families(response.text)
    return {
        ":".join([sample.name.removeprefix("cleanhours_"), *sample.labels.values()]): sample.value
        for family in families
        for sample in family.samples
    }
