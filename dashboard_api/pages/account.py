"""Your account: signing in and out, your units, your password and your API tokens."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Query, Request, Response

from cleanhours.core.errors import UserError
from dashboard_api.auth import accounts, cookies, passwords, users
from dashboard_api.auth.rules import Anyone, Reader
from dashboard_api.auth.viewer import SESSION_COOKIE, Viewer
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.users import tokens_of
from dashboard_api.web import UseBackend, backend_of
from ingest.reports.export import Units

router = APIRouter()

_DONE = {
    "password": "Your password is changed, and you are signed out everywhere else.",
    "units": "Your units are saved.",
    "revoked": "The token is revoked.",
}


Typed = Annotated[str, Form()]
Next = Annotated[str, Query(alias="next")]


@router.get("/sign-in")
def sign_in_page(request: Request, viewer: Anyone, target: Next = "/", unsaved: str = "") -> Response:
    if viewer is not None and not viewer.is_demo:
        return go_to(cookies.own_path(target))
    return _sign_in_form(request, target, is_unsaved=bool(unsaved))


@router.post("/sign-in")
def sign_in(
    request: Request, _: Anyone, target: Next = "/", csrf: Typed = "", name: Typed = "", password: Typed = ""
) -> Response:
    try:
        cookies.check_form(request, csrf)
        secret = accounts.sign_in(request, name, password)
    except HTTPException as error:
        response = _sign_in_form(request, target, name, error.detail, error.status_code)
        response.headers.update(error.headers or {})
        return response
    if secret is None:
        problem = "The name or the password is wrong."
        return _sign_in_form(request, target, name, problem, HTTPStatus.UNPROCESSABLE_ENTITY)
    return _enter(request, secret, cookies.own_path(target))


@router.post("/sign-out")
def sign_out(request: Request, backend: UseBackend, viewer: Reader) -> Response:
    with backend.database.write(viewer.name) as connection:
        accounts.sign_out(request, connection)
    response = go_to("/account" if backend.simulated else "/sign-in")
    cookies.set_cookie(request, response, SESSION_COOKIE, "", lifetime_s=0)
    return response


@router.get("/welcome")
def welcome_page(request: Request, _: Anyone, code: str = "") -> Response:
    return _welcome_form(request, code)


@router.post("/welcome")
def welcome(
    request: Request,
    _: Anyone,
    csrf: Typed = "",
    code: Typed = "",
    name: Typed = "",
    password: Typed = "",
    again: Typed = "",
) -> Response:
    cookies.check_form(request, csrf)
    try:
        return _enter(request, accounts.accept_link(request, code, name, confirmed(password, again)), "/")
    except UserError as error:
        return _welcome_form(request, code, name, str(error))


def confirmed(password: str, again: str) -> str:
    if password != again:
        raise UserError("The two passwords differ. Type them again.")
    return password


def _enter(request: Request, secret: str, target: str) -> Response:
    response = go_to(target)
    cookies.set_cookie(request, response, SESSION_COOKIE, secret, accounts.SESSION_LIFETIME_S)
    return response


def _sign_in_form(
    request: Request,
    target: str,
    name: str = "",
    problem: str = "",
    status: int = HTTPStatus.OK,
    is_unsaved: bool = False,
) -> Response:
    backend = backend_of(request)
    with backend.database.read() as connection:
        needs_admin = not backend.simulated and not users.has_admin(connection)
    target = cookies.own_path(target)
    return _form(
        request,
        "sign_in.html",
        status,
        name=name,
        problem=problem,
        next=target,
        needs_admin=needs_admin,
        is_unsaved=is_unsaved,
    )


def _welcome_form(request: Request, code: str, name: str = "", problem: str = "") -> Response:
    with backend_of(request).database.read() as connection:
        invited = accounts.invited_by(connection, code)
    response = _form(
        request,
        "welcome.html",
        HTTPStatus.UNPROCESSABLE_ENTITY if problem else HTTPStatus.OK,
        code=code,
        invited=invited,
        name=name,
        problem=problem,
        min_length=passwords.MIN_LENGTH,
    )
    response.headers["Referrer-Policy"] = "no-referrer"  # The address holds the code.
    return response


def _form(request: Request, template: str, status: int, **context: object) -> Response:
    token = cookies.form_token(request)
    response = page(request, template, status, form_token=token, **context)
    cookies.set_cookie(request, response, cookies.FORM_COOKIE, token, lifetime_s=None)
    return response


@router.get("/account")
def account_page(request: Request, viewer: Reader, done: str = "") -> Response:
    return _page(request, viewer, done=_DONE.get(done, ""))


@router.post("/account/units")
def choose_units(request: Request, viewer: Reader, units: Annotated[Units, Form()]) -> Response:
    accounts.choose_units(request, viewer, units)
    return go_to("/account", done="units")


@router.post("/account/password")
def change_password(
    request: Request, viewer: Reader, current: Typed = "", password: Typed = "", again: Typed = ""
) -> Response:
    try:
        accounts.change_password(request, viewer, current, confirmed(password, again))
    except UserError as error:
        return _page(request, viewer, problem=str(error))
    return go_to("/account", done="password")


@router.post("/account/tokens")
def make_token(request: Request, backend: UseBackend, viewer: Reader, label: Typed = "") -> Response:
    """No redirect: the secret would have to be stored, or put in the address."""
    try:
        token = accounts.make_token(backend.database, viewer, label)
    except UserError as error:
        return _page(request, viewer, problem=str(error))
    return _page(request, viewer, token=token)


@router.post("/account/tokens/revoke")
def revoke_token(backend: UseBackend, viewer: Reader, label: str) -> Response:
    accounts.revoke_token(backend.database, viewer, label)
    return go_to("/account", done="revoked")


def _page(request: Request, viewer: Viewer, done: str = "", problem: str = "", token: str = "") -> Response:
    return page(
        request,
        "account.html",
        HTTPStatus.UNPROCESSABLE_ENTITY if problem else HTTPStatus.OK,
        tokens=tokens_of(backend_of(request), viewer),
        min_length=passwords.MIN_LENGTH,
        done=done,
        problem=problem,
        token=token,
    )
