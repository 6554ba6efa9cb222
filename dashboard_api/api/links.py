"""Links on which an operator enters readings with no account."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from dashboard_api.auth.rules import Admin
from dashboard_api.services.data_entry import links
from dashboard_api.services.data_entry.links import Link, LinkScope
from dashboard_api.services.paging import Page
from dashboard_api.web import UseBackend, UsePaging

router = APIRouter(tags=["reading links"])


@router.get("/links")
def list_reading_links(
    request: Request,
    response: Response,
    backend: UseBackend,
    _: Admin,
    paging: UsePaging,
    machine: str | None = None,
    contractor: str | None = None,
    site: str | None = None,
) -> Page[Link]:
    """Newest first, revoked ones too."""
    response.headers["Cache-Control"] = "no-store"
    scope = LinkScope(machine=machine, contractor=contractor, site=site)
    return paging.cut(links.list_links(backend, str(request.base_url), scope))


@router.post("/links")
def add_reading_link(request: Request, backend: UseBackend, viewer: Admin, scope: LinkScope) -> Link:
    """If one is in force for the same machines, that one."""
    return links.add_link(backend, viewer, str(request.base_url), scope)


@router.delete("/links")
def revoke_reading_link(
    backend: UseBackend, viewer: Admin, link_id: Annotated[str, Query(alias="id")]
) -> Link:
    """For good. The readings that came on it stay."""
    return links.revoke_link(backend, viewer, link_id)
