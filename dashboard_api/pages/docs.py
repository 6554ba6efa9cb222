"""The API's documentation, made from its schema."""

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from dashboard_api.auth.rules import Anyone
from dashboard_api.pages.openapi import Reference
from dashboard_api.pages.rendering import page

router = APIRouter()


@router.get("/docs")
def docs_page(request: Request, _: Anyone) -> HTMLResponse:
    reference = Reference(request.app.openapi(), str(request.base_url).rstrip("/"))
    return page(request, "docs.html", tags=reference.by_tag())
