"""Your password and your API tokens."""

from http import HTTPStatus

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from cleanhours.core.errors import UserError
from dashboard_api.auth import accounts, passwords
from dashboard_api.auth.rules import Reader
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.rendering import link, page
from dashboard_api.pages.sign_in import Typed, confirmed
from dashboard_api.services.users import tokens_of
from dashboard_api.web import UseBackend, backend_of

router = APIRouter()

_DONE = {
    "password": "Your password is changed, and you are signed out everywhere else.",
    "revoked": "The token is revoked.",
}


@router.get("/account")
def account_page(request: Request, viewer: Reader, done: str = "") -> Response:
    return _page(request, viewer, done=_DONE.get(done, ""))


@router.post("/account/password")
def change_password(
    request: Request, viewer: Reader, current: Typed = "", password: Typed = "", again: Typed = ""
) -> Response:
    try:
        accounts.change_password(request, viewer, current, confirmed(password, again))
    except UserError as error:
        return _page(request, viewer, problem=str(error))
    return RedirectResponse(link("/account", done="password"), HTTPStatus.SEE_OTHER)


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
    return RedirectResponse(link("/account", done="revoked"), HTTPStatus.SEE_OTHER)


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
