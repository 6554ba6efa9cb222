"""The preview of an upload of hours in another's layout, its mapping step, and the saved mappings."""

from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Request, Response

from cleanhours.core.errors import UserError
from cleanhours.core.messages import Message
from dashboard_api.auth.rules import Writer
from dashboard_api.pages.data_entry.common import show
from dashboard_api.pages.rendering import go_to
from dashboard_api.services.data_entry import held, telematics
from dashboard_api.services.data_entry.telematics import Attempt
from dashboard_api.services.data_entry.wording import CHOICES, LABELS, for_page, options_named
from dashboard_api.web import UseBackend
from ingest.imports.resulting_hours import MOST_MACHINES_PREVIEWED
from ingest.imports.telematics import TELEMATICS
from ingest.sources.exports.evidence import ColumnView
from ingest.sources.exports.mapping import ABOUT_ROLE, COUNTERS, IDENTIFIERS, SUMS, TIMES, ExportOptions, Role

router = APIRouter()

_READING = ("from", "to", "year", "mapping", "date_order", "decimal", "sheet", "header_row", "encoding")
_ANSWERS = ("source", "fuel_unit", "add_repeats", "save_as")
_AMOUNT_GROUPS = {
    "A lifetime counter": (COUNTERS[0], Role.HOURS_COUNTER_AT_START, *COUNTERS[1:]),
    "A period's sum": SUMS,
}
_ROLE_GROUPS = {"The machine": (*IDENTIFIERS, Role.MAKE, Role.MODEL), "When": TIMES, **_AMOUNT_GROUPS}


def _given(request: Request) -> dict[str, Any]:
    """A form sends its empty fields too."""
    query = request.query_params
    given: dict[str, Any] = {
        name: text for name in (*_READING, *_ANSWERS) if (text := query.get(name, "").strip())
    }
    return given | ({"column": chosen} if (chosen := list(filter(None, query.getlist("column")))) else {})


Given = Annotated[dict[str, Any], Depends(_given)]


@router.get("/upload/telematics")
def preview(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    token: str,
    given: Given,
    mapping_step: bool = False,
) -> Response:
    return _import(request, backend, viewer, token, given, mapping_step, dry_run=True)


@router.post("/upload/telematics")
def confirm(request: Request, backend: UseBackend, viewer: Writer, token: str, given: Given) -> Response:
    return _import(request, backend, viewer, token, given, mapping_step=False, dry_run=False)


def _import(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    token: str,
    given: dict[str, Any],
    mapping_step: bool,
    dry_run: bool,
) -> Response:
    files = held.PendingUploads(backend.database)
    path, is_answered = files.find(viewer.name, token), bool(given.keys() & {"column", *_ANSWERS})
    attempt, options, columns = Attempt(), ExportOptions(), list[ColumnView]()
    try:
        options = ExportOptions.checked(**given)
    except UserError as error:
        attempt.errors.append(str(error))
    if not attempt.errors and (is_answered or options.mapping or not mapping_step):
        attempt = telematics.attempt_import(backend.database, viewer, path, options, dry_run)
    if (done := attempt.outcome) and not dry_run:
        files.discard(viewer.name, token)
        counts = {name: getattr(done, name) for name in ("added", "replaced", "unchanged", "unmatched")}
        return go_to("/upload", kind=TELEMATICS, number=done.import_id, **counts)
    if attempt.is_unknown_layout:  # That is what the page asks about.
        attempt.errors, attempt.warnings = [], attempt.errors if options_named(attempt.errors[0]) else []
    if (mapping_step and not options.mapping) or is_answered or attempt.is_unknown_layout:
        try:
            columns = telematics.file_columns(path, options)
        except UserError as error:
            attempt.errors = attempt.errors or [str(error)]
    named = options_named(Message(*attempt.errors, *attempt.warnings))
    return show(
        request,
        "telematics",
        file_name=path.name,
        token=token,
        outcome=done,
        values=telematics.first_values(done) if done else [],
        errors=list(map(for_page, attempt.errors)),
        warnings=list(map(for_page, attempt.warnings)),
        given=given,
        confirm_query=urlencode({"token": token, **given}, doseq=True),
        columns=columns,
        is_answered=is_answered,
        asked=[name for name in _READING if name in given or name in named],
        options=_READING,
        saved=[(one.name, one.name) for one in telematics.list_mappings(backend.database, viewer)],
        labels=LABELS,
        choices=CHOICES,
        role_groups=_ROLE_GROUPS,
        amount_groups=_AMOUNT_GROUPS,
        about_role=ABOUT_ROLE,
        most_machines=MOST_MACHINES_PREVIEWED,
    )


@router.get("/mappings")
def mappings_page(request: Request, backend: UseBackend, viewer: Writer) -> Response:
    listed = telematics.list_mappings(backend.database, viewer)
    return show(request, "mappings", listed=listed, about_role=ABOUT_ROLE, choices=CHOICES)


@router.post("/mappings/remove")
def remove_mapping(backend: UseBackend, viewer: Writer, name: str) -> Response:
    telematics.remove_mapping(backend.database, viewer, name)
    return go_to("/mappings")
