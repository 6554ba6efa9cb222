"""The roster on a site's page, and the setting beneath it."""

import time
from typing import Annotated

from fastapi import APIRouter, Form
from fastapi.responses import RedirectResponse

from cleanhours.core.time import now_ms
from dashboard_api.auth.rules import Admin
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.rendering import go_to, link
from dashboard_api.services import sites
from dashboard_api.services.backend import Backend
from dashboard_api.services.roster import Roster, roster_of
from dashboard_api.web import UseBackend
from ingest.alerts.silence import MAX_SILENT_DAYS

router = APIRouter()

MOST_ROWS = 200  # In each of its two tables.


@router.post("/site/silent-days")
def set_silent_days(
    backend: UseBackend, viewer: Admin, site: str, days: Annotated[str, Form()] = ""
) -> RedirectResponse:
    sites.set_silent_days(backend.database, site, sites.parse_silent_days(days), viewer.name)
    return go_to(link("/site", site=site) + "#silent-days")


def roster_view(backend: Backend, viewer: Viewer, site: str, contractor: str | None) -> dict[str, object]:
    """What fleet_roster.html shows. It does not wait for a large site's figures."""
    listed = backend.select(viewer, site, contractor=contractor, in_part=True)

    def make() -> Roster:
        summaries = backend.recent.of(listed).summaries
        with backend.database.read() as connection:
            return roster_of(connection, site, listed, summaries, now_ms())

    key = "roster", site, tuple((entry.id, entry.part) for entry in listed)
    roster = backend.shared.get(key, time.monotonic(), make, may_lag=len(listed) > MOST_ROWS)
    return {
        "site": site,
        "present": [row for row in roster.machines if not row.status.is_over],
        "gone": [row for row in roster.machines if row.status.is_over],
        "is_plain": not any(row.first_day or row.contractor for row in roster.machines),
        "silent_days": roster.silent_days,
        "alert_rule": sites.describe_silent_days(roster.silent_days),
        "most_rows": MOST_ROWS,
        "most_days": MAX_SILENT_DAYS,
    }
