"""Works out who has sent a request."""

import secrets
from dataclasses import dataclass
from ipaddress import ip_address

from fastapi import Request

from dashboard_api.auth import credentials
from dashboard_api.auth.users import Role, find_user, visible_to
from dashboard_api.services.backend import backend_of
from ingest.store.registry import Visible

SESSION_COOKIE = "cleanhours_session"
DEMO_NAME = "demo"

_DEMO_CSRF_TOKEN = secrets.token_hex(32)
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")


@dataclass(frozen=True)
class Viewer:
    name: str
    role: Role
    visible: Visible
    csrf_token: str | None  # None for an API token, which no browser sends by itself.
    is_demo: bool = False  # Signed in by the demo, and not among the users.

    @property
    def is_admin(self) -> bool:
        return self.role is Role.ADMIN

    @property
    def may_write(self) -> bool:
        return self.role is not Role.MONITOR


def identify(request: Request) -> Viewer | None:
    backend = backend_of(request)
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    is_token = scheme.lower() == "bearer"
    secret = token.strip() if is_token else request.cookies.get(SESSION_COOKIE)
    if secret:
        with backend.database.read() as connection:
            kind = credentials.CredentialKind.TOKEN if is_token else credentials.CredentialKind.SESSION
            credential = credentials.look_up(connection, kind, secret)
            user = (
                find_user(connection, credential.user_name) if credential and credential.user_name else None
            )
            if user is not None and not user.disabled:
                csrf_token = None if is_token else credentials.digest(f"csrf {secret}")
                return Viewer(user.name, user.role, visible_to(connection, user), csrf_token)
    if backend.simulated and not is_token and _is_from_this_computer(request):
        return Viewer(DEMO_NAME, Role.ADMIN, None, _DEMO_CSRF_TOKEN, is_demo=True)
    return None


def _is_from_this_computer(request: Request) -> bool:
    if request.client is None or any(header in request.headers for header in _PROXY_HEADERS):
        return False
    try:
        return ip_address(request.client.host).is_loopback
    except ValueError:
        return False
