"""The fleet page and the site page, which is the same for one site."""

import time
from dataclasses import dataclass, replace
from math import ceil
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import HTMLResponse, StreamingResponse
from markupsafe import Markup

from dashboard_api.auth.rules import Reader
from dashboard_api.auth.viewer import Viewer
from dashboard_api.documents import quantities
from dashboard_api.pages.figures import chart_of, reductions
from dashboard_api.pages.fleet_roster import roster_view
from dashboard_api.pages.rendering import REFRESH_S, link, page, render, stream
from dashboard_api.pages.viewer_units import fine_mass, in_units
from dashboard_api.services.backend import Backend
from dashboard_api.services.overview.fleet import Totals, overview
from dashboard_api.services.overview.machines import Sort, find
from dashboard_api.web import UseBackend
from ingest.reports.export import Units
from ingest.store.places import places_seen

router = APIRouter()

PER_PAGE = 25
_LARGEST_FIRST = (Sort.HOURS, Sort.MEASURED, Sort.PM, Sort.NOX, Sort.MISSING)


@dataclass(frozen=True)
class View:
    """What the address asks for."""

    site: str | None = None
    q: str = ""
    sort: Sort = Sort.STATE
    descending: bool = False
    page: Annotated[int, Query(ge=1, le=10**6)] = 1
    contractor: str | None = None

    @property
    def path(self) -> str:
        return "/" if self.site is None else "/site"

    def file_link(self, units: Units) -> str:
        asked = {name: getattr(self, name) for name in ("site", "contractor", "q", "sort", "descending")}
        return link("/api/v1/fleet/file", **asked, units=units)

    def link(self, path: str | None = None, **changes: Any) -> str:
        defaults, asked = vars(View()), vars(replace(self, **changes))
        return link(path or self.path, **{name: one for name, one in asked.items() if one != defaults[name]})

    def sorted_by(self, column: str) -> str:
        descending = not self.descending if column == self.sort else column in _LARGEST_FIRST
        return self.link(sort=Sort(column), descending=descending, page=1)


UseView = Annotated[View, Depends()]


@router.get("/")
@router.get("/site")
def fleet_page(request: Request, backend: UseBackend, viewer: Reader, view: UseView) -> HTMLResponse:
    live_part, contractor = Markup(_render(backend, viewer, view)), view.contractor or None
    only_site = _only_site(backend, viewer)
    site = only_site if view.site is None else view.site
    return page(
        request,
        "fleet.html",
        view=view,
        site=site,
        contractor=contractor,
        only_site=only_site,
        live_part=live_part,
        roster=None if site is None else roster_view(backend, viewer, site, contractor),
    )


@router.get("/events/fleet")
def fleet_events(request: Request, backend: UseBackend, viewer: Reader, view: UseView) -> StreamingResponse:
    # A 404 must come before the stream starts.
    backend.select(viewer, view.site, contractor=view.contractor or None, in_part=True)

    def fragment(viewer: Viewer) -> str:
        key = "fleet page", viewer.visible, viewer.role, viewer.units, view
        return backend.shared.get(key, time.monotonic() // REFRESH_S, lambda: _render(backend, viewer, view))

    return stream(request, fragment)


def _only_site(backend: Backend, viewer: Viewer) -> str | None:
    """The site that has all the hours that they may see."""
    with backend.database.read() as connection:
        sites = {place.site for place in places_seen(connection, viewer.visible)}
    if len(sites - {None}) != 1:
        return None
    totals = overview(backend, viewer.visible).totals if None in sites else None
    return None if totals and totals.off_site else (sites - {None}).pop()


def _render(backend: Backend, viewer: Viewer, view: View) -> str:
    fleet = overview(backend, viewer.visible, view.site, view.contractor or None)
    found = find(fleet.machines, view.q, view.sort, view.descending)
    pages = max(1, ceil(len(found) / PER_PAGE))
    view = replace(view, page=min(view.page, pages))
    first = (view.page - 1) * PER_PAGE
    totals = fleet.totals
    key = "fleet chart", viewer.visible, view.site, view.contractor, viewer.units
    with in_units(viewer.units):
        return render(
            "fleet_live.html",
            fleet=fleet,
            view=view,
            may_write=viewer.may_write,
            is_admin=viewer.is_admin,
            units=viewer.units,
            machines=found[first : first + PER_PAGE],
            found=len(found),
            first=first,
            pages=pages,
            chart=backend.shared.get(key, totals, lambda: _chart(totals)),
            reductions=reductions,
            fine_mass=fine_mass,
            ago=lambda time_s: quantities.ago(time.time() - time_s),
        )


def _chart(totals: Totals | None) -> Markup:
    if totals is None or not totals.months:
        return Markup()
    return Markup(render("fleet_chart.html", data=chart_of(totals.months, totals.total)))
