"""The session cookie, and the guard on forms that are sent before there is a session."""

import hmac
import re
import secrets
from http import HTTPStatus

from fastapi import HTTPException, Request, Response

FORM_COOKIE = "cleanhours_form"


def set_cookie(request: Request, response: Response, name: str, value: str, lifetime_s: int | None) -> None:
    is_https = request.url.scheme == "https"
    response.set_cookie(name, value, lifetime_s, secure=is_https, httponly=True, samesite="lax")


def form_token(request: Request) -> str:
    """Goes into both the form and FORM_COOKIE. It is kept if there is one, so that two tabs both work."""
    held = request.cookies.get(FORM_COOKIE, "")
    return held if re.fullmatch("[0-9a-f]{64}", held) else secrets.token_hex(32)


def check_form(request: Request, sent: str) -> None:
    # Another port or subdomain of the same site can plant a cookie, but cannot forge this header.
    is_foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if is_foreign or not hmac.compare_digest(sent.encode(errors="replace"), form_token(request).encode()):
        raise HTTPException(HTTPStatus.FORBIDDEN, "This form has expired. Allow cookies, and try again.")


def own_path(target: str) -> str:
    """`target` if it stays on this server. Browsers read a backslash as a slash, and skip tabs."""
    return target if re.fullmatch(r"/(?!/)[!-\[\]-~]*", target) else "/"
