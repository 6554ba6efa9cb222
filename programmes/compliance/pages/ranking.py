"""Which machine next: options that are typed or uploaded, and their ranking."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args

from fastapi import APIRouter, Request, Response

from cleanhours.core.errors import UserError, file_errors
from dashboard_api.auth.rules import Reader
from dashboard_api.documents.files import csv_bytes
from dashboard_api.pages.data_entry.attachment import AttachmentField, SentAttachment
from dashboard_api.pages.data_entry.common import TypedFields
from dashboard_api.pages.rendering import page
from dashboard_api.services.data_entry.files import without_folder
from dashboard_api.services.data_entry.held import file_name
from dashboard_api.services.data_entry.wording import for_page
from dashboard_api.web import UseBackend
from ingest.imports.stored import text_of
from ingest.sources.spreadsheets import Column, ColumnKind, ReadOptions
from ingest.sources.spreadsheets.fields import read_fields
from programmes.compliance.domain.ranking import RetrofitOption
from programmes.compliance.services.ranking import Ranking, RankingTerms, rank_retrofits
from programmes.compliance.services.ranking_options import COLUMNS, PriceList, read_options, typed_options

router = APIRouter(prefix="/compliance")

MOST_TYPED = 60  # A form may have 1,000 fields.
MOST_SHOWN = 500
_TERMS = {"budget": "Budget", "rate_pct": "Discount rate", "use_pct": "Use counted"}
_DOWNLOAD = {"Content-Disposition": 'attachment; filename="ranking.csv"', "X-Content-Type-Options": "nosniff"}
_Decimal = Literal["point", "comma"]
_Percent = Literal["whole", "fraction"]


@dataclass
class _Form:
    typed: Mapping[str, str] = field(default_factory=dict)
    rows: list[dict[str, str]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    has_long_file: bool = False  # Its rows are too many for the form, so it must be chosen again.


@router.get("/rank")
def ask(request: Request, backend: UseBackend, viewer: Reader, site: str) -> Response:
    backend.select(viewer, site, in_part=True)
    return _page(request, site, _Form())


@router.post("/rank")
def rank(
    request: Request, backend: UseBackend, viewer: Reader, site: str, typed: TypedFields, sent: SentAttachment
) -> Response:
    backend.select(viewer, site, in_part=True)
    rows = ({one.name: typed.get(f"{one.name}-{at}", "") for one in COLUMNS} for at in range(MOST_TYPED))
    form = _Form(typed, [row for row in rows if any(text.strip() for text in row.values())])
    try:
        if sent.content is None:
            prices = typed_options(form.rows)
        else:
            prices = _uploaded(sent, typed)
            form.has_long_file = len(prices.options) > MOST_TYPED
            form.rows = [] if form.has_long_file else list(map(_row_of, prices.options))
        ranking = rank_retrofits(backend.books, site, prices, _terms(typed), viewer.visible)
    except UserError as error:
        form.errors = for_page(str(error)).splitlines()
        return _page(request, site, form)
    if "download" in typed:
        return Response(csv_bytes(ranking.to_csv()), media_type="text/csv", headers=_DOWNLOAD)
    return _page(request, site, form, ranking)


def _page(request: Request, site: str, form: _Form, ranking: Ranking | None = None) -> Response:
    limits = {"most_typed": MOST_TYPED, "most_shown": MOST_SHOWN}
    return page(request, "compliance/ranking.html", site=site, form=form, result=ranking, **limits)


def _terms(typed: Mapping[str, str]) -> RankingTerms:
    texts = {name: typed.get(name, "").strip().removeprefix("$").removesuffix("%") for name in _TERMS}
    sheet = read_fields(texts, [Column(name, ColumnKind.NUMBER) for name in _TERMS])
    if sheet.errors:
        raise UserError("\n".join(f"{_TERMS[error.column or '']}: {error.text}" for error in sheet.errors))
    return RankingTerms(**sheet.rows[0].values)


def _uploaded(sent: AttachmentField, typed: Mapping[str, str]) -> PriceList:
    reading = ReadOptions(
        decimal=next((one for one in get_args(_Decimal) if one == typed.get("decimal")), None),
        percent=next((one for one in get_args(_Percent) if one == typed.get("percent")), None),
        sheet=typed.get("sheet") or None,
    )
    with TemporaryDirectory() as folder:
        path = Path(folder, file_name(sent.name or ""))
        try:
            with file_errors("hold the file"):
                path.write_bytes(sent.content or b"")
            return read_options(path, reading)
        except UserError as error:
            raise UserError(without_folder(error, path)) from None


def _row_of(option: RetrofitOption) -> dict[str, str]:
    values = vars(option) | dict(option.efficiencies) | {"option": option.name}
    return {one.name: text_of(values[one.name]) for one in COLUMNS if values.get(one.name) is not None}
