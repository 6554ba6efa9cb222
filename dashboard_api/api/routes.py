"""The routes that are nothing but a service, each with its rule."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query

from dashboard_api.api.service_router import service_routes
from dashboard_api.auth.rules import Admin, Reader, Writer
from dashboard_api.documents import issuing
from dashboard_api.services import (
    alerts,
    gateways,
    live,
    machines,
    reports,
    roster,
    series,
    sites,
    timeline,
    users,
)
from dashboard_api.services.data_entry import can_logs, changes
from dashboard_api.services.records import library
from dashboard_api.web import EntryId, IssueNumber

router = APIRouter()

_Limit = Annotated[int, Query(ge=0, le=1000)]
_Month = Annotated[str, Query(description="YYYY-MM")]
_SERIES: dict[str, Any] = {
    "field": Annotated[str, Query(examples=["engine_speed_rpm", "fuel_l", "dpf_soot_pct"])],
    "start": Annotated[datetime | None, Query(description="By default, a day before the end.")],
    "end": Annotated[datetime | None, Query(description="By default, now. No offset means UTC.")],
    "points": Annotated[int, Query(ge=1, le=10_000, description="At most about so many steps.")],
}

_route = service_routes(router, "alerts")
_route("GET /alerts", alerts.alerts, Reader)
_route("POST /alerts/acknowledge", alerts.acknowledge, Reader, number=IssueNumber)
_route("GET /notification-targets", alerts.targets, Admin)
_route("POST /notification-targets", alerts.add_target, Admin, 204)
_route("DELETE /notification-targets", alerts.remove_target, Admin, 204)

_route = service_routes(router, "entries")
_route("GET /can-logs", can_logs.list_can_logs, Reader)
_route("DELETE /can-logs", can_logs.withdraw_can_log, Writer, sha256=EntryId)
_route("GET /changes", changes.changes, Reader)

_route = service_routes(router, "fleet")
_route("GET /roster", roster.roster, Reader)
_route("PUT /sites", sites.change_site, Admin)
_route("POST /sites/rename", sites.rename_site, Admin)
_route("POST /sites/merge", sites.merge_site, Admin)
_route("DELETE /sites", sites.remove_site, Admin)

_route = service_routes(router, "gateways")
_route("GET /gateways", gateways.gateways, Admin)
_route("POST /gateways", gateways.register_gateway, Admin)
_route("GET /gateway", gateways.gateway_history, Admin)
_route("POST /gateway", gateways.change, Admin)

_route = service_routes(router, "intake")
_route("GET /set-aside", gateways.set_aside_messages, Admin, limit=_Limit)

_route = service_routes(router, "machines")
_route("GET /live", live.live, Reader)
_route("POST /watch", live.watch, Reader)
_route("GET /machines", machines.machines, Reader)
_route("GET /working", machines.working, Reader, month=_Month)
_route("GET /timeline", timeline.timeline, Reader)

_route = service_routes(router, "records")
_route("GET /record", library.record, Reader)
_route("GET /site-report", library.site_report, Reader)
_route("POST /issued", issuing.issue_chosen, Writer, 201, name="issue")
_route("POST /issued/withdraw", issuing.withdraw_issue, Writer, number=IssueNumber)
_route("GET /issued/report", issuing.issued_report, Reader, number=IssueNumber)

_route = service_routes(router, "reports")
_route("GET /missing", reports.missing, Reader, month=_Month)

_route = service_routes(router, "series")
_route("GET /series", series.series, Reader, **_SERIES)
_route("GET /series/fields", series.series_fields, Reader)

_route = service_routes(router, "people")
_route("GET /users", users.list_people, Admin)
_route("PUT /users", users.change_person, Admin)
