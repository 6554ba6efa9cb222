"""The alerts page."""

from dataclasses import replace
from datetime import datetime
from http import HTTPStatus
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Form, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response, StreamingResponse

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from dashboard_api.auth.rules import Admin, Reader
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.rendering import go_to, page, render, stream
from dashboard_api.services import alerts as api
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Paging
from dashboard_api.web import UseBackend, UsePaging
from ingest.alerts import notify
from ingest.store import registry

router = APIRouter()

_PER_PAGE = 50


@router.get("/alerts")
def alerts_page(
    request: Request, backend: UseBackend, viewer: Reader, paging: UsePaging, state: api.AlertState = "open"
) -> HTMLResponse:
    return _page(request, backend, viewer, paging, state)


@router.get("/events/alerts")
def alert_events(
    request: Request, backend: UseBackend, _: Reader, paging: UsePaging, state: api.AlertState = "open"
) -> StreamingResponse:
    return stream(
        request, lambda viewer: render("alerts_list.html", **_listing(backend, viewer, paging, state))
    )


@router.post("/alerts/targets")
def add_target(
    request: Request, backend: UseBackend, viewer: Admin, url: Annotated[str, Form()] = ""
) -> Response:
    try:
        with backend.database.write(viewer.name) as connection:
            notify.add_target(connection, url, now_ms())
    except UserError as error:
        return _page(request, backend, viewer, Paging(), "open", url, str(error))
    return go_to("/alerts#targets")


@router.post("/alerts/targets/remove")
def remove_target(backend: UseBackend, viewer: Admin, target: str) -> RedirectResponse:
    api.remove_target(backend, viewer, target)
    return go_to("/alerts#targets")


def _page(
    request: Request,
    backend: Backend,
    viewer: Viewer,
    paging: Paging,
    state: api.AlertState,
    url: str = "",
    error: str | None = None,
) -> HTMLResponse:
    targets = api.targets(backend, viewer, Paging()).items if viewer.is_admin else []
    status = HTTPStatus.UNPROCESSABLE_ENTITY if error else HTTPStatus.OK
    listing = _listing(backend, viewer, paging, state)
    return page(request, "alerts.html", status, targets=targets, url=url, error=error, **listing)


def _listing(backend: Backend, viewer: Viewer, paging: Paging, state: api.AlertState) -> dict[str, object]:
    alerts = api.alerts(backend, viewer, replace(paging, limit=_PER_PAGE), state)
    with backend.database.read() as connection:
        sites = registry.load_sites(connection)

    def local(moment: datetime, site: str) -> str:
        return f"{moment.astimezone(ZoneInfo(sites[site].timezone)):%Y-%m-%d %H:%M %Z}"

    return {"alerts": alerts, "state": state, "local": local}
