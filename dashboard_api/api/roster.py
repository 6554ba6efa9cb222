"""A site's roster as a file."""

import re

from fastapi import APIRouter, Response

from dashboard_api.auth.rules import Reader
from dashboard_api.documents.files import csv_bytes
from dashboard_api.services.roster import roster
from dashboard_api.web import UseBackend

router = APIRouter(tags=["fleet"])

_LONGEST_NAME = 60


@router.get("/roster/file", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def roster_file(backend: UseBackend, viewer: Reader, site: str, contractor: str | None = None) -> Response:
    """The roster as CSV. An empty cell is null."""
    body = csv_bytes(roster(backend, viewer, site, contractor).to_csv())
    mark = "simulated" if backend.simulated and site not in backend.published_sites else ""
    name = "_".join(
        filter(None, (mark, "roster", "-".join(re.findall("[A-Za-z0-9]+", site))[:_LONGEST_NAME]))
    )
    headers = {
        "Content-Disposition": f'attachment; filename="{name}.csv"',
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
    return Response(body, media_type="text/csv", headers=headers)
