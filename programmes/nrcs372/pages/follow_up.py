"""The page of the projects that run under their promised hours, or are late with a report."""

from fastapi import APIRouter, Request, Response

from dashboard_api.auth.rules import Reader
from dashboard_api.pages.rendering import page
from dashboard_api.web import UseBackend
from programmes.nrcs372.documents import follow_up_layout as layout
from programmes.nrcs372.services.follow_up import BELOW_PCT, REPORT_EVERY_DAYS, follow_up
from programmes.nrcs372.web import BelowPct, Programme, ReportEveryDays

router = APIRouter(prefix="/nrcs372")


@router.get("/follow-up")
def follow_up_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    programme: Programme = "",
    below_pct: BelowPct = BELOW_PCT,
    report_every_days: ReportEveryDays = REPORT_EVERY_DAYS,
) -> Response:
    found = follow_up(backend, viewer, programme, below_pct, report_every_days)
    return page(
        request,
        "nrcs372/follow_up.html",
        found=found,
        query={
            "programme": found.programme,
            "below_pct": f"{below_pct:g}",
            "report_every_days": report_every_days,
        },
        options=[("", "All projects"), *((name, name) for name in found.programmes)],
        summary=layout.summary(found),
        method=layout.method(found),
        facts=layout.facts,
    )
