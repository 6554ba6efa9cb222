"""The alerts page."""

from dataclasses import dataclass, replace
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
from dashboard_api.pages.rendering import go_to, link, page, render, stream
from dashboard_api.services import alerts as api
from dashboard_api.services.backend import Backend
from dashboard_api.services.overview.machines import natural
from dashboard_api.services.paging import Paging
from dashboard_api.web import IssueNumber, UseBackend, UsePaging
from ingest.alerts import notify
from ingest.store import registry
from ingest.store.places import places_seen

router = APIRouter()

_PER_PAGE = 50


@dataclass(frozen=True)
class AlertQuery:
    state: api.AlertState = "open"
    site: str | None = None
    contractor: str | None = None

    def link(self, path: str = "/alerts", **changes: object) -> str:
        return link(path, **{name: value or None for name, value in (vars(self) | changes).items()})


@router.get("/alerts")
def alerts_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    paging: UsePaging,
    state: api.AlertState = "open",
    site: str | None = None,
    contractor: str | None = None,
) -> HTMLResponse:
    return _page(request, backend, viewer, paging, AlertQuery(state, site, contractor))


@router.get("/events/alerts")
def alert_events(
    request: Request,
    backend: UseBackend,
    _: Reader,
    paging: UsePaging,
    state: api.AlertState = "open",
    site: str | None = None,
    contractor: str | None = None,
) -> StreamingResponse:
    query = AlertQuery(state, site, contractor)
    return stream(
        request, lambda viewer: render("alerts_list.html", **_listing(backend, viewer, paging, query))
    )


@router.get("/alerts/acknowledge")
def acknowledge_page(
    request: Request, backend: UseBackend, viewer: Reader, number: IssueNumber
) -> HTMLResponse:
    return page(request, "alert.html", alert=api.find_open(backend, viewer, number))


@router.post("/alerts/acknowledge")
def acknowledge(
    backend: UseBackend,
    viewer: Reader,
    number: IssueNumber,
    note: Annotated[str, Form(max_length=2000)] = "",
    snooze_days: Annotated[int, Form(ge=0, le=90)] = 0,
) -> RedirectResponse:
    api.acknowledge(backend, viewer, number, api.Acknowledgement(note=note, snooze_days=snooze_days))
    return go_to(f"/alerts#alert-{number}")


@router.post("/alerts/targets")
def add_target(
    request: Request,
    backend: UseBackend,
    viewer: Admin,
    url: Annotated[str, Form()] = "",
    contractor: Annotated[str, Form()] = "",
) -> Response:
    try:
        with backend.database.write(viewer.name) as connection:
            notify.add_target(connection, url, now_ms(), contractor or None)
    except UserError as error:
        return _page(request, backend, viewer, Paging(), AlertQuery(), url, contractor, str(error))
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
    query: AlertQuery,
    url: str = "",
    contractor: str = "",
    error: str | None = None,
) -> HTMLResponse:
    listing = _listing(backend, viewer, paging, query)
    with backend.database.read() as connection:
        contractors = {place.contractor for place in places_seen(connection, viewer.visible)}
    return page(
        request,
        "alerts.html",
        HTTPStatus.UNPROCESSABLE_ENTITY if error else HTTPStatus.OK,
        targets=api.targets(backend, viewer, Paging(limit=notify.MAX_TARGETS)).items
        if viewer.is_admin
        else [],
        contractors=[(name, name) for name in sorted(filter(None, contractors), key=natural)],
        url=url,
        contractor=contractor,
        error=error,
        **listing,
    )


def _listing(backend: Backend, viewer: Viewer, paging: Paging, query: AlertQuery) -> dict[str, object]:
    paging = replace(paging, limit=_PER_PAGE)
    asked = query.state, query.site or None, None, query.contractor or None
    alerts = api.alerts(backend, viewer, paging, *asked)
    if alerts.total and not alerts.items:  # Past the end, as when some have closed.
        alerts = api.alerts(
            backend, viewer, Paging((alerts.total - 1) // _PER_PAGE * _PER_PAGE, _PER_PAGE), *asked
        )
    with backend.database.read() as connection:
        sites = registry.load_sites(connection)

    def local(moment: datetime, site: str | None) -> str:
        zone = ZoneInfo("UTC" if site is None else sites[site].timezone)
        return f"{moment.astimezone(zone):%Y-%m-%d %H:%M %Z}"

    return {"alerts": alerts, "query": query, "local": local}
