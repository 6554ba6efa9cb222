"""Our machines for other fleet software, by ISO 15143-3 (AEMP 2.0)."""

from math import ceil
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response

from cleanhours.core.time import now_ms
from dashboard_api.auth.rules import Reader
from dashboard_api.documents.iso15143 import to_json, to_xml
from dashboard_api.services.counters import latest_counters
from dashboard_api.services.paging import Paging
from dashboard_api.web import UseBackend

router = APIRouter(tags=["telematics"])

PAGE_SIZE = 100
_XML, _JSON = "application/xml", "application/json"


@router.get(
    "/iso15143/Fleet/{page}", response_class=Response, responses={200: {"content": {_XML: {}, _JSON: {}}}}
)
def fleet_snapshot(
    request: Request, backend: UseBackend, viewer: Reader, page: Annotated[int, Path(ge=1, le=10**6)]
) -> Response:
    """Each machine's latest hour meter, fuel and idle counters. XML, unless `Accept` asks for JSON first.

    Fleet software that knows only HTTP Basic may send the token as the password.
    """
    machines, total = latest_counters(backend, viewer, Paging((page - 1) * PAGE_SIZE, PAGE_SIZE))
    last = max(1, ceil(total / PAGE_SIZE))
    pages = {"self": page, "first": 1, "prev": page - 1, "next": page + 1, "last": last}
    links = {
        relation: str(request.url_for("fleet_snapshot", page=number))
        for relation, number in pages.items()
        if 1 <= number <= last
    }
    asked = request.headers.get("accept", "").lower().partition("xml")[0]
    media_type, render = (_JSON, to_json) if "json" in asked else (_XML, to_xml)
    headers = {"Vary": "Accept", "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    return Response(render(machines, links, now_ms()), media_type=media_type, headers=headers)
