"""Many projects at once: a table of them in, and the list to follow up out."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from dashboard_api.api.imports import FILE_AS_BODY, ImportQuery, ImportResult, received, refusal
from dashboard_api.auth.rules import Admin, Reader
from dashboard_api.documents.files import csv_bytes
from dashboard_api.services.data_entry.wording import for_api
from dashboard_api.web import UseBackend
from programmes.nrcs372.documents.follow_up_layout import follow_up_csv
from programmes.nrcs372.services.follow_up import BELOW_PCT, REPORT_EVERY_DAYS, follow_up
from programmes.nrcs372.services.table_columns import KIND, template
from programmes.nrcs372.services.table_import import import_upload
from programmes.nrcs372.web import BelowPct, Programme, ReportEveryDays

router = APIRouter(tags=["nrcs372"])

_MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def _giving(*formats: str) -> dict[str, Any]:
    return {
        "response_class": Response,
        "responses": {200: {"content": {_MEDIA_TYPES[one]: {} for one in formats}}},
    }


@router.post(f"/imports/{KIND}", openapi_extra=FILE_AS_BODY)
async def import_projects(
    request: Request, backend: UseBackend, viewer: Admin, query: Annotated[ImportQuery, Query()]
) -> ImportResult:
    """The body is a table of projects. All or nothing, and safe to repeat. It cannot be undone."""
    async with received(request, query.name) as path:
        result = await run_in_threadpool(
            import_upload, backend.database, viewer.name, path, query, query.dry_run
        )
    if result.errors:
        raise refusal(result.errors, result.warnings)
    return ImportResult(
        dry_run=query.dry_run,
        added=result.outcome.added,
        replaced=result.outcome.replaced,
        unchanged=result.outcome.unchanged,
        warnings=list(map(for_api, result.warnings)),
        first_rows=result.rows,
        summary=None,
        import_id=None,
    )


@router.get("/nrcs372/import-template", **_giving("csv", "xlsx"))
def projects_template(
    _: Reader, file_format: Annotated[Literal["csv", "xlsx"], Query(alias="format")] = "csv"
) -> Response:
    """An empty table of projects."""
    return _file(template(as_workbook=file_format == "xlsx"), KIND, file_format)


@router.get("/nrcs372/follow-up/file", **_giving("csv"))
def follow_up_file(
    backend: UseBackend,
    viewer: Reader,
    programme: Programme = "",
    below_pct: BelowPct = BELOW_PCT,
    report_every_days: ReportEveryDays = REPORT_EVERY_DAYS,
) -> Response:
    """The projects that run under their promised hours or are late with a report, as CSV."""
    found = follow_up(backend, viewer, programme, below_pct, report_every_days)
    name = f"{'simulated_' * found.simulated}nrcs372-follow-up{'_your-machines' * found.only_visible}"
    return _file(csv_bytes(follow_up_csv(found)), name, "csv")


def _file(content: bytes, name: str, file_format: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.{file_format}"'}
    return Response(content, media_type=_MEDIA_TYPES[file_format], headers=headers)
