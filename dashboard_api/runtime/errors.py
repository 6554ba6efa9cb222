"""One shape for every error of the API, and one page for every other."""

from contextlib import suppress
from http import HTTPStatus

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.routing import Match

from cleanhours.core.errors import (
    BusyError,
    ConflictError,
    ForbiddenError,
    NotFoundError,
    TooLargeError,
    UserError,
)
from cleanhours.core.time import to_datetime
from dashboard_api.auth.form_guard import SentAgainError
from dashboard_api.pages.rendering import go_to, link, page
from dashboard_api.services.data_entry.changes import changes
from dashboard_api.services.paging import Paging
from dashboard_api.services.records.causes import describe
from dashboard_api.web import backend_of
from ingest.store.database import StoreUnavailableError
from ingest.timeseries.influx import InfluxUnavailable

_STATUS_OF = {
    NotFoundError: HTTPStatus.NOT_FOUND,
    ForbiddenError: HTTPStatus.FORBIDDEN,
    ConflictError: HTTPStatus.CONFLICT,
    TooLargeError: HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    BusyError: HTTPStatus.TOO_MANY_REQUESTS,
    StoreUnavailableError: HTTPStatus.SERVICE_UNAVAILABLE,
    InfluxUnavailable: HTTPStatus.SERVICE_UNAVAILABLE,
    UserError: HTTPStatus.UNPROCESSABLE_ENTITY,
}


_TITLES: dict[int, str] = {
    HTTPStatus.UNPROCESSABLE_ENTITY: "Check what you entered",
    HTTPStatus.CONFLICT: "Not saved",
}


class Error(BaseModel):
    error: str


def handle_errors(app: FastAPI) -> None:
    for kind in (*_STATUS_OF, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, respond)
    app.add_exception_handler(SentAgainError, lambda _, error: getattr(error, "answer"))  # noqa: B009


def respond(request: Request, error: Exception) -> Response:
    headers = None
    if isinstance(error, HTTPException):
        status, text, headers = error.status_code, error.detail, error.headers
    elif isinstance(error, RequestValidationError):
        status = HTTPStatus.UNPROCESSABLE_ENTITY
        text = "; ".join(f"{problem['loc'][-1]}: {problem['msg']}" for problem in error.errors())
    elif not isinstance(error, tuple(_STATUS_OF)):
        # Starlette raises it again once this is sent, and uvicorn logs it.
        status = HTTPStatus.INTERNAL_SERVER_ERROR
        text = "Something went wrong in the server. Its log has the details."
    else:
        status = next(status for kind, status in _STATUS_OF.items() if isinstance(error, kind))
        text = str(error)
    if request.url.path.startswith(("/api/", "/events/", "/metrics")):
        # A lone surrogate in echoed input cannot be encoded.
        return JSONResponse({"error": text.encode(errors="replace").decode()}, status, headers)
    if status == HTTPStatus.UNAUTHORIZED:
        return go_to(_sign_in_link(request))
    since = _changed_since_opened(request) if status == HTTPStatus.NOT_FOUND else []
    title = "This form is out of date" if since else _TITLES.get(status, HTTPStatus(status).phrase)
    response = page(
        request, "error.html", status, title=title, text=text, since=since, back=_came_from(request)
    )
    response.headers.update(headers or {})
    return response


def _changed_since_opened(request: Request) -> list[str]:
    """An entry's id changes with it, so a stale form's entry is not found."""
    form, machine = getattr(request.state, "open_form", None), request.query_params.get("machine")
    with suppress(UserError):
        if form:
            latest = changes(backend_of(request), request.state.viewer, Paging(limit=10), machine).items
            return [describe(one) for one in latest if one.time >= to_datetime(form.opened_ms)]
    return []


def _sign_in_link(request: Request) -> str:
    """Leads back to the page that was asked for, or to the one whose form was not saved."""
    if request.method in ("GET", "HEAD"):
        return link("/sign-in", next=f"{request.url.path}?{request.url.query}".removesuffix("?"))
    if request.url.path == "/sign-out":
        return "/sign-in"
    return link("/sign-in", next=_came_from(request), unsaved=1)


def _came_from(request: Request) -> str | None:
    # A proxy may have changed the scheme.
    host, _, path = request.headers.get("referer", "").partition("://")[2].partition("/")
    can_return = host == request.url.netloc and _can_be_opened(request, f"/{path}")
    return f"/{path}" if can_return and not path.startswith(("/", "\\")) else None


def _can_be_opened(request: Request, address: str) -> bool:
    """A form that came back with an error may stand at an address that only takes forms."""
    asked = {"type": "http", "method": "GET", "path": address.partition("?")[0], "headers": []}
    return any(route.matches(dict(asked))[0] is Match.FULL for route in request.app.routes)
