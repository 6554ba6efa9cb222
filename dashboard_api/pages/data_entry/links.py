"""Reading links: the list, and a sheet with a QR code for the cab."""

from typing import Annotated

import segno
from fastapi import APIRouter, Query, Request, Response

from cleanhours.core.errors import NotFoundError
from cleanhours.protocol.broker_address import is_loopback
from dashboard_api.auth.rules import Admin
from dashboard_api.pages.data_entry.common import TypedFields, choose, place_suggestions, show
from dashboard_api.pages.data_entry.form import as_chosen
from dashboard_api.pages.rendering import go_to
from dashboard_api.services.data_entry import links
from dashboard_api.services.data_entry.links import LinkScope
from dashboard_api.web import UseBackend

router = APIRouter(prefix="/links")

LinkId = Annotated[str, Query(alias="id")]


@router.get("")
def links_page(
    request: Request,
    backend: UseBackend,
    viewer: Admin,
    machine: str | None = None,
    contractor: str | None = None,
    site: str | None = None,
    revoked: bool = False,
) -> Response:
    choice = choose(backend, viewer, machine, or_the_only=False)
    scope = LinkScope(machine=choice.id, contractor=contractor or None)
    listed = links.list_links(backend, str(request.base_url), scope)
    names = place_suggestions(backend)
    return show(
        request, "links", choice=choice, scope=scope, site=site, links=listed, names=names, revoked=revoked
    )


@router.post("")
def add_link(request: Request, backend: UseBackend, viewer: Admin, typed: TypedFields) -> Response:
    names = place_suggestions(backend)
    scope = LinkScope(
        machine=choose(backend, viewer, typed.get("machine"), or_the_only=False).id,
        **{name: as_chosen(typed[name], names[name]) for name in ("contractor", "site") if typed.get(name)},
    )
    return go_to("/links/sheet", id=links.add_link(backend, viewer, str(request.base_url), scope).id)


@router.get("/sheet")
def sheet(request: Request, backend: UseBackend, _: Admin, link_id: LinkId) -> Response:
    found = links.find_link(backend, str(request.base_url), link_id)
    if found.url is None:
        raise NotFoundError("That link has been revoked. Make a new one.")
    # Level Q still reads with a quarter of it under dirt.
    qr = segno.make_qr(found.url, error="q").svg_inline(
        omitsize=True, light="#fff", title="QR code of the link"
    )
    is_local = is_loopback(request.url.hostname or "")
    return show(request, "link_sheet", found=found, qr=qr, is_local=is_local)


@router.get("/revoke")
def ask(request: Request, backend: UseBackend, _: Admin, link_id: LinkId) -> Response:
    return show(request, "link_revoke", found=links.find_link(backend, str(request.base_url), link_id))


@router.post("/revoke")
def revoke(backend: UseBackend, viewer: Admin, link_id: LinkId) -> Response:
    links.revoke_link(backend, viewer, link_id)
    return go_to("/links", revoked="true")
