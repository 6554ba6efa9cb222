"""The pages of the emissions inventory, and of a machine's entry against its project."""

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, RedirectResponse

from dashboard_api.auth.rules import Admin, Reader
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.web import Offset, UseBackend
from programmes.nrcs372.documents import inventory_layout as layout
from programmes.nrcs372.services import inventory_views
from programmes.nrcs372.services.projects import visible_project
from programmes.nrcs372.web import Programme, ProjectId

router = APIRouter(prefix="/nrcs372")

_PROJECTS_PER_PAGE = 50


@router.get("/inventory")
def inventory_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    programme: Programme = "",
    offset: Offset = 0,
) -> HTMLResponse:
    inventory = inventory_views.programme_inventory(backend, viewer, programme)
    end = offset + _PROJECTS_PER_PAGE
    return page(
        request,
        "nrcs372/inventory.html",
        inventory=inventory,
        options=[("", "All projects"), *((name, name) for name in inventory.programmes)],
        blocks=layout.programme_blocks(inventory),
        projects=[(one, layout.project_facts(one)) for one in inventory.projects[offset:end]],
        earlier=max(0, offset - _PROJECTS_PER_PAGE) if offset else None,
        later=end if end < len(inventory.projects) else None,
    )


@router.get("/project-inventory")
def project_inventory_page(
    request: Request, backend: UseBackend, viewer: Reader, project_id: ProjectId
) -> HTMLResponse:
    inventory = inventory_views.project_inventory(backend, viewer, project_id)
    blocks = layout.inventory_blocks(inventory)
    return page(request, "nrcs372/project_inventory.html", inventory=inventory, blocks=blocks)


@router.get("/machine")
def machine_page(
    request: Request, backend: UseBackend, viewer: Reader, project_id: ProjectId
) -> HTMLResponse:
    update = inventory_views.machine_against_project(backend, viewer, project_id)
    return page(
        request,
        "nrcs372/machine.html",
        project=visible_project(backend, viewer, project_id),
        update=update,
        table=layout.differences_table(update.differences),
    )


@router.post("/machine")
def machine_form(
    backend: UseBackend, viewer: Admin, project_id: ProjectId, seen: str | None = None
) -> RedirectResponse:
    inventory_views.update_machine_from_project(backend, viewer, project_id, seen)
    return go_to("/nrcs372/machine", id=project_id)
