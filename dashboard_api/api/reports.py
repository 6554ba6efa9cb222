"""Monthly records."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from dashboard_api.auth.rules import Reader
from dashboard_api.web import UseBackend
from ingest.reports.groups import GroupBy
from ingest.reports.report import Months, Report

router = APIRouter(tags=["reports"])


@router.get("/report", response_model=Report)
def report(
    backend: UseBackend,
    viewer: Reader,
    site: str | None = None,
    machine: str | None = None,
    first: Annotated[str | None, Query(alias="from", description="YYYY-MM")] = None,
    last: Annotated[str | None, Query(alias="to", description="YYYY-MM")] = None,
    per_machine: bool = False,
    contractor: str | None = None,
    by: GroupBy | None = None,
) -> Report | StreamingResponse:
    """Hours and emissions by month, with and without the ECT. Numbers are not rounded."""
    months, listed = Months(first, last), backend.select(viewer, site, machine, contractor, in_part=True)
    reporter, summaries = backend.books.reporter(listed), backend.books.summaries(listed)
    backend.recent.keep_fresh(listed)
    if by:
        return reporter.grouped(summaries, months, by, per_machine, machine)
    if per_machine:
        return StreamingResponse(reporter.per_machine_json(summaries, months), media_type="application/json")
    return reporter.report(summaries, months, machine=machine)
