"""The page behind a reading link. Its code comes in the body of each form, and never in an address."""

from dataclasses import dataclass
from http import HTTPStatus

from fastapi import APIRouter, Request, Response

from cleanhours.core.errors import BusyError, ConflictError, NotFoundError, UserError
from dashboard_api.auth import cookies
from dashboard_api.auth.people import MAX_NAME_LENGTH, checked_name
from dashboard_api.auth.rules import Anyone
from dashboard_api.pages.data_entry.attachment import SentAttachment
from dashboard_api.pages.data_entry.common import TypedFields, show
from dashboard_api.pages.data_entry.form import Form, as_chosen
from dashboard_api.services.data_entry.link_readings import (
    CORRECTABLE_MS,
    LINK_COLUMNS,
    DeadLinkError,
    OpenLink,
    enter_by_link,
    open_link,
    slips,
)
from dashboard_api.web import UseBackend
from ingest.imports.columns import TableKind
from ingest.sources.spreadsheets import Column, Problem
from ingest.sources.spreadsheets.fields import read_fields

router = APIRouter(prefix="/meter")


@dataclass
class LinkForm(Form):
    kind: TableKind = TableKind.READINGS

    @property
    def columns(self) -> list[Column]:
        return LINK_COLUMNS


@router.get("")
def code_page(request: Request, _: Anyone) -> Response:
    """static/meter.js fills in the code from the address."""
    return _page(request)


@router.post("/open")
def open_form(request: Request, backend: UseBackend, _: Anyone, typed: TypedFields) -> Response:
    cookies.check_form(request, typed.get("csrf", ""))
    try:
        return _page(request, open_link(backend, typed.get("code", "")), LinkForm(typed=typed))
    except DeadLinkError as error:
        return _page(request, problem=str(error), status=HTTPStatus.NOT_FOUND)


@router.post("")
def save_reading(
    request: Request, backend: UseBackend, _: Anyone, typed: TypedFields, attachment: SentAttachment
) -> Response:
    cookies.check_form(request, typed.get("csrf", ""))
    code, operator = typed.get("code", ""), typed.get("operator", "")
    try:
        link = open_link(backend, code)
    except DeadLinkError as error:
        return _page(request, problem=f"Nothing was saved. {error}", status=HTTPStatus.NOT_FOUND)
    names = [each.id for each in link.machines]
    machine, errors = as_chosen(typed.get("machine", ""), names), slips(typed)
    if machine not in names:
        errors.append(Problem(1, "machine", None, "choose one of the machines that this link is for"))
    try:
        checked_name(operator)
    except UserError as error:
        errors.append(Problem(1, "operator", None, str(error)))
    attachment.token = ""  # Nothing is held for someone with no account.
    form = LinkForm(typed=typed, errors=errors, attachment=attachment)
    if errors or (photograph := attachment.examined()) is None:
        attachment.error = attachment.error or f"Take the photograph{' again' if attachment.content else ''}."
        return _page(request, link, form)
    try:
        enter_by_link(backend, code, machine, operator, typed, photograph)
    except (BusyError, ConflictError, NotFoundError) as error:
        form.errors = [Problem(None, None, None, str(error))]
        return _page(
            request,
            link,
            form,
            status=HTTPStatus.TOO_MANY_REQUESTS if isinstance(error, BusyError) else HTTPStatus.OK,
        )
    return _page(
        request, link, form, saved={"machine": machine, **read_fields(typed, LINK_COLUMNS).rows[0].values}
    )


def _page(
    request: Request,
    link: OpenLink | None = None,
    form: LinkForm | None = None,
    problem: str | None = None,
    saved: dict[str, object] | None = None,
    status: HTTPStatus = HTTPStatus.OK,
) -> Response:
    token = cookies.form_token(request)
    response = show(
        request,
        "meter",
        opened=link,
        form=form,
        problem=problem,
        saved=saved,
        form_token=token,
        longest_name=MAX_NAME_LENGTH,
        correctable_min=CORRECTABLE_MS // 60_000,
    )
    response.status_code = status
    response.headers.update({"Referrer-Policy": "no-referrer", "X-Robots-Tag": "noindex"})
    cookies.set_cookie(request, response, cookies.FORM_COOKIE, token, None)
    return response
