"""What is downloaded for the field office."""

from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, Response

from dashboard_api.auth.rules import Reader
from dashboard_api.documents.booklet import Booklet
from dashboard_api.documents.files import csv_bytes
from dashboard_api.services.records.library import library_for
from dashboard_api.web import UseBackend
from programmes.nrcs372.documents.certificate import certificate
from programmes.nrcs372.documents.inventory_layout import inventory_csv
from programmes.nrcs372.domain.plan_content import PlanContent
from programmes.nrcs372.services.inventory_views import programme_inventory
from programmes.nrcs372.services.projects import visible_project
from programmes.nrcs372.store import plans, projects
from programmes.nrcs372.web import Programme, ProjectId, VersionNumber

router = APIRouter(prefix="/nrcs372", tags=["nrcs372"])

_PDF: dict[str, Any] = {"response_class": Response, "responses": {200: {"content": {"application/pdf": {}}}}}


@router.get("/packet", **_PDF)
def project_packet(backend: UseBackend, viewer: Reader, project_id: ProjectId) -> Response:
    """All of a project in one PDF, marked incomplete while anything is missing."""
    from programmes.nrcs372.documents.packet import packet  # pypdf is slow to import.
    from programmes.nrcs372.documents.packet_content import gather

    return _download(packet(gather(library_for(backend, viewer), project_id)), f"packet_{project_id}")


@router.get("/certificate", **_PDF)
def destruction_certificate(backend: UseBackend, viewer: Reader, project_id: ProjectId) -> Response:
    """To print and sign, with a line for whatever has not been entered. Only a replacement has one."""
    document = certificate(visible_project(backend, viewer, project_id), datetime.now(UTC), backend.simulated)
    return _download(document, f"certificate_{project_id}")


@router.get("/inventory/file", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def inventory_file(backend: UseBackend, viewer: Reader, programme: Programme = "") -> Response:
    """The same as CSV, with a row for each project and year."""
    found = programme_inventory(backend, viewer, programme)
    name = f"{'simulated_' * found.simulated}nrcs372-inventory{'_your-machines' * found.only_visible}.csv"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(csv_bytes(inventory_csv(found)), media_type="text/csv", headers=headers)


@router.get("/plans/content", response_model=PlanContent)
def get_plan_content(
    backend: UseBackend, viewer: Reader, project_id: ProjectId, number: VersionNumber
) -> Response:
    """The very bytes that a version's SHA-256 is of."""
    with backend.database.read() as connection:
        projects.load(connection, project_id, viewer.visible)
        return Response(plans.stored_text(connection, project_id, number), media_type="application/json")


def _download(document: Booklet, name: str) -> Response:
    from dashboard_api.documents.pdf_booklet import to_pdf  # Slow to import.

    file_name = f"{'simulated_' * document.simulated}nrcs372_{name}.pdf"
    headers = {
        "Content-Disposition": f'attachment; filename="{file_name}"',
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
    return Response(to_pdf(document), media_type="application/pdf", headers=headers)
