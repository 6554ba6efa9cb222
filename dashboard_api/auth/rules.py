"""The rules that a route takes as a parameter: Anyone, Reader, Writer or Admin.

A rule admits a role. The route must still keep to `viewer.visible`, which
`registry.select_machines` and `ReportService` do for it.
"""

import hmac
import secrets
from base64 import b64decode
from http import HTTPStatus
from ipaddress import ip_address
from typing import Annotated

from fastapi import Depends, HTTPException, Request, Security
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPBearer

from dashboard_api.auth import credentials
from dashboard_api.auth.form_guard import guard_form
from dashboard_api.auth.users import Role, find_user, units_of, visible_to
from dashboard_api.auth.viewer import DEMO_NAME, SESSION_COOKIE, Viewer
from ingest.reports.export import Units

_DEMO_CSRF_TOKEN = secrets.token_hex(32)
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")

CSRF_HEADER = "x-csrf-token"
CSRF_FIELD = "csrf"

_TAKES_BASIC = "/api/v1/iso15143/"  # It only reads. A browser would resend such a password with any form.
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")


async def anyone(request: Request) -> Viewer | None:
    viewer = await run_in_threadpool(identify, request)
    request.state.viewer = viewer
    return viewer


async def _signed_in(
    viewer: Annotated[Viewer | None, Depends(anyone)],
    _documented: Annotated[object, Depends(HTTPBearer(auto_error=False))],
) -> Viewer:
    if viewer is None:
        text = "Sign in, or send an API token as 'Authorization: Bearer TOKEN'."
        raise HTTPException(HTTPStatus.UNAUTHORIZED, text, {"WWW-Authenticate": "Bearer"})
    return viewer


# Scopes check nothing. They name the roles in the OpenAPI schema, for /docs.
_AnyRole = Annotated[Viewer, Security(_signed_in, scopes=["admin", "monitor", "owner", "contractor"])]
_AdminOrOwner = Annotated[Viewer, Security(_signed_in, scopes=["admin", "owner", "contractor"])]
_AdminOnly = Annotated[Viewer, Security(_signed_in, scopes=["admin"])]


async def reader(request: Request, viewer: _AnyRole) -> Viewer:
    if viewer.csrf_token is not None and request.method not in ("GET", "HEAD"):
        sent: object = request.headers.get(CSRF_HEADER)
        form = None
        if sent is None and request.headers.get("content-type", "").startswith(_FORM_TYPES):
            form = await request.form()
            sent = form.get(CSRF_FIELD)
        if not isinstance(sent, str) or not hmac.compare_digest(
            sent.encode(errors="replace"), viewer.csrf_token.encode()
        ):
            raise HTTPException(
                HTTPStatus.FORBIDDEN, "This form has expired. Go back, reload it and try again."
            )
        if form is not None:
            await guard_form(request, viewer.csrf_token, form)
    return viewer


async def writer(request: Request, viewer: _AdminOrOwner) -> Viewer:
    if not viewer.may_write:
        raise HTTPException(HTTPStatus.FORBIDDEN, "A monitor can read records, but not change them.")
    return await reader(request, viewer)


async def admin(request: Request, viewer: _AdminOnly) -> Viewer:
    if not viewer.is_admin:
        raise HTTPException(HTTPStatus.FORBIDDEN, "Only an admin can do this.")
    return await reader(request, viewer)


Anyone = Annotated[Viewer | None, Depends(anyone)]
Reader = Annotated[Viewer, Depends(reader)]
Writer = Annotated[Viewer, Depends(writer)]
Admin = Annotated[Viewer, Depends(admin)]


def identify(request: Request) -> Viewer | None:
    backend = request.app.state.backend
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic" and request.url.path.startswith(_TAKES_BASIC):
        scheme, token = "bearer", _basic_password(token)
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
                units = units_of(connection, user.name)
                return Viewer(user.name, user.role, visible_to(connection, user), csrf_token, units=units)
    if backend.simulated and not is_token and _is_from_this_computer(request):
        units = getattr(request.app.state, "demo_units", Units.METRIC)
        return Viewer(DEMO_NAME, Role.ADMIN, None, _DEMO_CSRF_TOKEN, is_demo=True, units=units)
    return None


def _basic_password(encoded: str) -> str:
    try:
        return b64decode(encoded).decode().partition(":")[2]
    except ValueError:
        return ""


def _is_from_this_computer(request: Request) -> bool:
    if request.client is None or any(header in request.headers for header in _PROXY_HEADERS):
        return False
    try:
        return ip_address(request.client.host).is_loopback
    except ValueError:
        return False
