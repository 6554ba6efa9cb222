"""The ranking of retrofits."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from cleanhours.core.errors import UserError
from dashboard_api.api.imports import FILE_AS_BODY, received
from dashboard_api.auth.rules import Reader
from dashboard_api.documents.files import csv_bytes
from dashboard_api.services.data_entry.files import without_folder
from dashboard_api.services.data_entry.wording import for_api
from dashboard_api.web import UseBackend
from ingest.sources.spreadsheets import ReadOptions
from programmes.compliance.domain.ranking import DEFAULT_RATE_PCT
from programmes.compliance.services.ranking import Ranking, RankingTerms, rank_retrofits
from programmes.compliance.services.ranking_options import TEMPLATE, read_options

router = APIRouter(prefix="/compliance", tags=["compliance"])

_CSV: dict[str, Any] = {"content": {"text/csv": {}}}


def _saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"', "X-Content-Type-Options": "nosniff"}


@router.post("/rank", openapi_extra=FILE_AS_BODY, response_model=Ranking, responses={200: _CSV})
async def rank_the_retrofits(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    site: str,
    budget: float | None = None,
    rate_pct: float = DEFAULT_RATE_PCT,
    use_pct: float = 100,
    decimal: Literal["point", "comma"] | None = None,
    percent: Literal["whole", "fraction"] | None = None,
    sheet: Annotated[str | None, Query(max_length=100)] = None,
    form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
) -> Ranking | Response:
    """The body is the table of options, as CSV or xlsx, of 1 MB at most. Nothing is stored."""
    terms, reading = RankingTerms(budget, rate_pct, use_pct), ReadOptions(decimal, None, percent, None, sheet)
    async with received(request, "options") as path:
        try:
            prices = await run_in_threadpool(read_options, path, reading)
        except UserError as error:
            raise UserError(for_api(without_folder(error, path))) from None
    ranking = await run_in_threadpool(rank_retrofits, backend.books, site, prices, terms, viewer.visible)
    return (
        ranking
        if form == "json"
        else Response(csv_bytes(ranking.to_csv()), media_type="text/csv", headers=_saved_as("ranking.csv"))
    )


@router.get("/rank/template", response_class=Response, responses={200: _CSV})
def template_of_options(_: Reader) -> Response:
    """An empty table to fill in."""
    return Response(csv_bytes(TEMPLATE), media_type="text/csv", headers=_saved_as("options.csv"))
