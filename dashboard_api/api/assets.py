"""Machines as makers know them."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from dashboard_api.api.service_router import service_routes
from dashboard_api.auth.rules import Admin, Reader
from dashboard_api.documents.files import csv_bytes
from dashboard_api.services import assets
from dashboard_api.web import UseBackend

router = APIRouter()

_route = service_routes(router, "telematics", asset=Annotated[int, Query(alias="id", ge=0, lt=2**63)])
_route("GET /assets", assets.assets_of, Reader)
_route("GET /assets/unmatched", assets.unmatched, Admin)
_route("PUT /assets/link", assets.link, Admin)
_route("DELETE /assets/link", assets.unlink, Admin)


@router.get(
    "/assets/unmatched/file",
    tags=["telematics"],
    response_class=Response,
    responses={200: {"content": {"text/csv": {}}}},
)
def unmatched_file(backend: UseBackend, _viewer: Admin) -> Response:
    """The unmatched machines as a table of machines, to fill in and import."""
    headers = {"Content-Disposition": 'attachment; filename="machines.csv"', "Cache-Control": "no-store"}
    return Response(csv_bytes(assets.unmatched_sheet(backend)), media_type="text/csv", headers=headers)
