"""The programme's routes that are nothing but a service, each with its rule."""

from typing import Annotated

from fastapi import APIRouter, Body, Query
from pydantic import JsonValue, StringConstraints

from dashboard_api.api.service_router import service_routes
from dashboard_api.auth.rules import Admin, Reader, Writer
from programmes.nrcs372.documents.issuing import issue_packet
from programmes.nrcs372.services import attachments, destroyed, follow_up, inventory_views, plans, projects
from programmes.nrcs372.web import (
    AttachmentId,
    BelowPct,
    Programme,
    ProjectId,
    ReportEveryDays,
    VersionNumber,
)

router = APIRouter(prefix="/nrcs372")

_FieldName = Annotated[str, StringConstraints(max_length=100)]
_FieldText = Annotated[str, StringConstraints(max_length=100_000)]
_DraftFields = Annotated[dict[_FieldName, _FieldText], Body(max_length=200)]
_SECTION = {
    "values": Annotated[dict[str, JsonValue], Body(description="The whole section, as a Project has it.")],
    "version": Annotated[str | None, Query(description="From `versions`. 409 if the section has changed.")],
    "reason": Annotated[str, Query(description="For an amendment.")],
}

_route = service_routes(
    router,
    "nrcs372",
    project_id=ProjectId,
    attachment_id=AttachmentId,
    number=VersionNumber,
    programme=Programme,
)

_route("GET /assessment", attachments.site_assessment, Reader)
_route("GET /attachments", attachments.list_attachments, Reader)
_route("PATCH /attachment", attachments.correct_label, Writer)
_route("DELETE /attachment", attachments.withdraw_attachment, Writer, 204)

_route("GET /destroyed-engines", destroyed.list_destroyed_engines, Admin)

_route("GET /inventory", inventory_views.programme_inventory, Reader)
_route("GET /follow-up", follow_up.follow_up, Reader, below_pct=BelowPct, report_every_days=ReportEveryDays)
_route("GET /project-inventory", inventory_views.project_inventory, Reader)
_route("GET /measured-hours", inventory_views.measured_hours, Reader)
_route("GET /machine", inventory_views.machine_against_project, Reader)
_route("POST /machine", inventory_views.update_machine_from_project, Admin)

_route("GET /plans", plans.get_plans, Reader)
_route("POST /plans/acceptance", plans.accept_plans, Admin, 201)
_route("POST /plans/amendments", plans.propose_amendment, Writer, 201)
_route("POST /plans/decision", plans.decide_amendment, Admin)
_route("POST /plans/withdrawal", plans.withdraw_amendment, Writer)
_route("POST /plans/correction", plans.correct_decision, Admin)
_route("POST /packet", issue_packet, Writer, 201)
_route("GET /services", plans.get_services, Reader)

_route("GET /projects", projects.list_projects, Reader)
_route("POST /projects", projects.create_project, Writer, 201)
_route("GET /project", projects.read_project, Reader)
_route("DELETE /project", projects.delete_project, Writer, 204)
_route("PUT /project/section", projects.replace_section, Writer, **_SECTION)
_route("GET /drafts", projects.list_drafts, Writer)
_route("PUT /draft", projects.keep_draft, Writer, fields=_DraftFields)
_route("DELETE /draft", projects.discard_draft, Writer, 204)
