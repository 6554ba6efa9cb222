"""The API's documentation: Swagger UI, served from this server."""

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from dashboard_api.auth.rules import Anyone
from dashboard_api.pages.rendering import page

router = APIRouter()


@router.get("/docs")
def docs_page(request: Request, _: Anyone) -> HTMLResponse:
    return page(request, "docs.html")
