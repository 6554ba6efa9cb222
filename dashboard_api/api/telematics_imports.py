"""Hours in another's layout as the body of a request, and the mappings that read them."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from cleanhours.core.errors import UserError
from dashboard_api.api.imports import FILE_AS_BODY, received, refusal
from dashboard_api.auth.rules import Writer
from dashboard_api.services.data_entry import telematics
from dashboard_api.services.data_entry.telematics import MappingView, PreviewValue
from dashboard_api.services.data_entry.wording import for_api
from dashboard_api.services.paging import Page
from dashboard_api.web import UseBackend, UsePaging
from ingest.imports.resulting_hours import MonthsHours
from ingest.sources.exports.evidence import ColumnView
from ingest.sources.exports.mapping import ExportOptions, Source

router = APIRouter(tags=["imports"])


class TelematicsQuery(ExportOptions):
    dry_run: bool = Field(False, description="Check the file and say what would change.")
    name: str = Field("upload", description="The file's name, which may give its period.")


class TelematicsResult(BaseModel):
    dry_run: bool
    source: Source
    added: int
    replaced: int
    unchanged: int
    unmatched: int = Field(description="The file's machines that wait to be linked or added.")
    left_out: int = Field(description="The file's machines whose rows were not imported.")
    notes: list[str] = Field(description="How it was read, and what was taken from where.")
    warnings: list[str]
    first_values: list[PreviewValue]
    hours: list[MonthsHours] = Field(
        description="In a dry run, the months that change for its first machines."
    )
    import_id: int | None = Field(description="By which it is undone. Null if nothing was stored.")


@router.post("/imports/telematics", openapi_extra=FILE_AS_BODY)
async def import_telematics(
    request: Request, backend: UseBackend, viewer: Writer, query: Annotated[TelematicsQuery, Query()]
) -> TelematicsResult:
    """The body is a portal's export, an ISO 15143-3 page, or a mapped sheet. `column` maps it."""
    async with received(request, query.name) as path:
        done = await run_in_threadpool(
            telematics.attempt_import, backend.database, viewer, path, query, query.dry_run
        )
    if done.outcome is None:
        raise refusal(done.errors, done.warnings)
    fields = vars(done.outcome) | {"warnings": list(map(for_api, done.warnings))}
    return TelematicsResult(
        **fields, dry_run=query.dry_run, first_values=telematics.first_values(done.outcome)
    )


@router.post("/imports/columns", openapi_extra=FILE_AS_BODY)
async def columns(
    request: Request, _: Writer, query: Annotated[TelematicsQuery, Query()]
) -> list[ColumnView]:
    """The columns of the table in the body, by the titles that a mapping gives them. It stores nothing."""
    async with received(request, query.name) as path:
        try:
            return await run_in_threadpool(telematics.file_columns, path, query)
        except UserError as error:
            raise UserError(for_api(str(error))) from None


@router.get("/mappings")
def mappings(backend: UseBackend, viewer: Writer, paging: UsePaging) -> Page[MappingView]:
    """An admin has all, and anyone else their own."""
    return paging.cut(telematics.list_mappings(backend.database, viewer))


@router.delete("/mappings")
def remove_mapping(backend: UseBackend, viewer: Writer, name: str) -> MappingView:
    """What it has imported stays."""
    return telematics.remove_mapping(backend.database, viewer, name)
