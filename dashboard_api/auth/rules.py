"""The rules that a route takes as a parameter: Anyone, Reader, Writer or Admin.

A rule admits a role. The route must still keep to `viewer.visible`, which
`registry.select_machines` and `Books` do for it.
"""

import hmac
from http import HTTPStatus
from typing import Annotated

from fastapi import Depends, HTTPException, Request, Security
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPBearer

from dashboard_api.auth.viewer import Viewer, identify

CSRF_HEADER = "x-csrf-token"
CSRF_FIELD = "csrf"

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
_AnyRole = Annotated[Viewer, Security(_signed_in, scopes=["admin", "monitor", "owner"])]
_AdminOrOwner = Annotated[Viewer, Security(_signed_in, scopes=["admin", "owner"])]
_AdminOnly = Annotated[Viewer, Security(_signed_in, scopes=["admin"])]


async def reader(request: Request, viewer: _AnyRole) -> Viewer:
    if viewer.csrf_token is not None and request.method not in ("GET", "HEAD"):
        sent: object = request.headers.get(CSRF_HEADER)
        if sent is None and request.headers.get("content-type", "").startswith(_FORM_TYPES):
            sent = (await request.form()).get(CSRF_FIELD)
        if not isinstance(sent, str) or not hmac.compare_digest(
            sent.encode(errors="replace"), viewer.csrf_token.encode()
        ):
            raise HTTPException(
                HTTPStatus.FORBIDDEN, "This form has expired. Go back, reload it and try again."
            )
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
