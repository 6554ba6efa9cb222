"""One account's five ways to sign in: RFC 7617, RFC 6750, and three grants of RFC 6749."""

import secrets
from base64 import b64decode
from datetime import datetime, timedelta
from urllib.parse import unquote_plus

from simulators.telematics.exchange import Reply, Request, json_reply, refusal
from simulators.telematics.makers import Auth, Maker

USER = "fleet@example.com"
CLIENT_ID = "simulated-client"
SECRET = "simulated/secret+1="  # With characters that a form must escape.
REFRESH_CLIENT_SECRET = "simulated-client-secret"

GRANT_TYPES = {Auth.CLIENT: "client_credentials", Auth.PASSWORD: "password", Auth.REFRESH: "refresh_token"}


class Account:
    def __init__(self, maker: Maker) -> None:
        self._maker = maker
        self.secret = SECRET  # A refresh token's rotation replaces it.
        self.access_tokens: dict[str, datetime] = {}  # With the time at which each ends.

    def refuse(self, request: Request) -> Reply | None:
        """A 401, unless the request is signed in."""
        if self._maker.auth == Auth.BASIC:
            if _basic(request) == (USER, self.secret):
                return None
            return refusal(401, "Wrong user or password.", {"WWW-Authenticate": 'Basic realm="Fleet"'})
        token = _credentials(request, "bearer")
        if self._maker.auth == Auth.BEARER and token == self.secret:
            return None
        if request.time < self.access_tokens.get(token, request.time):
            return None
        challenge = 'Bearer error="invalid_token"' if token else "Bearer"
        return refusal(401, "The token is wrong or has expired.", {"WWW-Authenticate": challenge})

    def grant(self, request: Request) -> Reply:
        """The token endpoint."""
        if error := self._grant_error(request):
            return json_reply(401 if error == "invalid_client" else 400, {"error": error})
        token, life_s = f"access-{secrets.token_hex(12)}", self._maker.token_life_s
        self.access_tokens[token] = request.time + timedelta(seconds=life_s)
        token_type = "bearer" if self._maker.auth == Auth.PASSWORD else "Bearer"  # As Komatsu spells it.
        granted = {"access_token": token, "token_type": token_type, "expires_in": life_s}
        if self._maker.auth == Auth.REFRESH and self._maker.rotate_refresh:
            granted["refresh_token"] = self.secret = f"refresh-{secrets.token_hex(12)}"
        return json_reply(200, granted, {"Cache-Control": "no-store"})

    def _grant_error(self, request: Request) -> str | None:
        auth, form = self._maker.auth, request.form
        if form.get("grant_type") != GRANT_TYPES[auth]:
            return "unsupported_grant_type"
        if auth == Auth.PASSWORD:
            signed_in = (form.get("username"), form.get("password")) == (USER, self.secret)
            return None if signed_in else "invalid_grant"
        client_id, client_secret = _basic(request) or (form.get("client_id"), form.get("client_secret", ""))
        # RFC 6749, 2.3.1 has the secret form-encoded inside Basic. Many clients send it as it is.
        given = (client_secret, unquote_plus(client_secret))
        if client_id != CLIENT_ID:
            return "invalid_client"
        if auth == Auth.CLIENT:
            return None if self.secret in given else "invalid_client"
        if self._maker.refresh_client_secret and REFRESH_CLIENT_SECRET not in given:
            return "invalid_client"
        return None if form.get("refresh_token") == self.secret else "invalid_grant"


def _credentials(request: Request, scheme: str) -> str:
    given, _, credentials = request.headers.get("authorization", "").partition(" ")
    return credentials if given.lower() == scheme else ""


def _basic(request: Request) -> tuple[str, str] | None:
    try:
        user, colon, password = b64decode(_credentials(request, "basic")).decode().partition(":")
    except ValueError:
        return None
    return (user, password) if colon else None
