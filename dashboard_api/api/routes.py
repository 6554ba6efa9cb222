"""The routes that are nothing but a service, each with its rule."""

from collections.abc import Callable
from datetime import datetime
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

from fastapi import APIRouter, Query

from dashboard_api.auth.rules import Admin, Reader, Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.documents import issuing
from dashboard_api.services import alerts, gateways, live, machines, series, timeline, users
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry import can_logs, changes
from dashboard_api.services.paging import Paging
from dashboard_api.services.records import library
from dashboard_api.web import EntryId, IssueNumber, UseBackend, UseChoice, UsePaging

router = APIRouter()

_PROVIDED = {Backend: UseBackend, Paging: UsePaging, library.RecordQuery: UseChoice}


def _route(
    tag: str,
    line: str,
    service: Callable[..., object],
    rule: Any,
    status: int = 200,
    name: str | None = None,
    **queries: Any,
) -> None:
    """The service's viewer is whoever passes `rule`. `queries` replace the types of other parameters."""
    declared, provided = signature(service), {**_PROVIDED, Viewer: rule}
    if not any(each.annotation is Viewer for each in declared.parameters.values()):
        raise TypeError(f"{service.__name__} takes no viewer, so no rule would guard it.")

    def from_request(each: Parameter) -> Parameter:
        return each.replace(annotation=queries.get(each.name, provided.get(each.annotation, each.annotation)))

    endpoint: Any = wraps(service)(lambda **arguments: service(**arguments))
    endpoint.__signature__ = declared.replace(parameters=[*map(from_request, declared.parameters.values())])
    method, path = line.split()
    router.add_api_route(path, endpoint, methods=[method], status_code=status, tags=[tag], name=name)


_Limit = Annotated[int, Query(ge=0, le=1000)]
_Month = Annotated[str, Query(description="YYYY-MM")]
_SERIES: dict[str, Any] = {
    "field": Annotated[str, Query(examples=["engine_speed_rpm", "fuel_l", "dpf_soot_pct"])],
    "start": Annotated[datetime | None, Query(description="By default, a day before the end.")],
    "end": Annotated[datetime | None, Query(description="By default, now. No offset means UTC.")],
    "points": Annotated[int, Query(ge=1, le=10_000, description="At most about so many steps.")],
}

_route("alerts", "GET /alerts", alerts.alerts, Reader)
_route("alerts", "GET /notification-targets", alerts.targets, Admin)
_route("alerts", "POST /notification-targets", alerts.add_target, Admin, 204)
_route("alerts", "DELETE /notification-targets", alerts.remove_target, Admin, 204)
_route("entries", "GET /can-logs", can_logs.list_can_logs, Reader)
_route("entries", "DELETE /can-logs", can_logs.withdraw_can_log, Writer, sha256=EntryId)
_route("entries", "GET /changes", changes.changes, Reader)
_route("gateways", "GET /gateways", gateways.gateways, Admin)
_route("gateways", "POST /gateways", gateways.register_gateway, Admin)
_route("gateways", "GET /gateway", gateways.gateway_history, Admin)
_route("gateways", "POST /gateway", gateways.change, Admin)
_route("intake", "GET /set-aside", gateways.set_aside_messages, Admin, limit=_Limit)
_route("machines", "GET /live", live.live, Reader)
_route("machines", "POST /watch", live.watch, Reader)
_route("machines", "GET /machines", machines.machines, Reader)
_route("machines", "GET /working", machines.working, Reader, month=_Month)
_route("machines", "GET /timeline", timeline.timeline, Reader)
_route("records", "GET /record", library.record, Reader)
_route("records", "GET /site-report", library.site_report, Reader)
_route("records", "POST /issued", issuing.issue_chosen, Writer, 201, name="issue")
_route("records", "GET /issued/report", issuing.issued_report, Reader, number=IssueNumber)
_route("series", "GET /series", series.series, Reader, **_SERIES)
_route("series", "GET /series/fields", series.series_fields, Reader)
_route("people", "GET /users", users.list_people, Admin)
_route("people", "PUT /users", users.change_person, Admin)
