"""The five ways to sign in: RFC 7617, RFC 6750, and three grants of RFC 6749."""

from base64 import b64encode
from contextlib import suppress
from dataclasses import replace
from typing import Any

import httpx2
from authlib.common.errors import AuthlibBaseError

from ingest.feeds.client import FeedClient, status_text
from ingest.feeds.clock import Clock
from ingest.feeds.errors import FeedError, NeedsPersonError
from ingest.feeds.makers import SignIn
from ingest.feeds.secrets import BEARER_TOKEN, Secrets, decrypt, encrypt
from ingest.feeds.store import Feed, replace_secrets
from ingest.store.database import Database

USUAL_TOKEN_LIFE_S = 3600  # Where the server names none. A 401 renews it sooner.
MOST_TOKEN_LIFE_S = 30 * 86_400
RENEW_EARLY_S = 60

SECRET_NAMES = {
    SignIn.BASIC: "user or password",
    SignIn.BEARER: "token",
    SignIn.CLIENT: "client id or secret",
    SignIn.PASSWORD: "user or password",
    SignIn.REFRESH: "refresh token or client",
}
# RFC 6749, 5.2. Any other text of the server's is not repeated, as it may quote what was sent.
_CLIENT_ERRORS = ("invalid_client", "unauthorized_client", "invalid_request")
_ERRORS = (*_CLIENT_ERRORS, "invalid_grant", "unsupported_grant_type", "invalid_scope")
_PASSING_ERRORS = ("server_error", "temporarily_unavailable")


class Credentials:
    def __init__(self, database: Database, feed: Feed, client: FeedClient, clock: Clock) -> None:
        self._database, self._feed, self._client, self._clock = database, feed, client, clock
        if (secrets := decrypt(database.home, feed.settings, feed.encrypted)) is None:
            raise NeedsPersonError("its secret cannot be decrypted with this server's key. Give it again")
        self._secrets: Secrets = secrets
        client.register_compliance_hook("access_token_response", _require_oauth_reply)

    def authorization(self) -> str:
        """The header's value. Raises FeedError."""
        settings, secrets = self._feed.settings, self._secrets
        if settings.auth is SignIn.BASIC:
            return "Basic " + b64encode(f"{settings.user}:{secrets.secret}".encode()).decode()
        if settings.auth is SignIn.BEARER:
            return f"Bearer {secrets.secret}"
        if secrets.access_token is None or self._clock.now_ms() >= secrets.renew_at_ms:
            self.renew()
        return f"Bearer {self._secrets.access_token}"

    def renew(self) -> None:
        """What the server gives is on disk before it is used: the old refresh token may be void already."""
        asked_ms, token = self._clock.now_ms(), self._grant()
        access, rotated, life_s = token.get("access_token"), token.get("refresh_token"), USUAL_TOKEN_LIFE_S
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            life_s = min(int(token["expires_in"]), MOST_TOKEN_LIFE_S) or life_s
        secrets = replace(
            self._secrets,
            access_token=access if isinstance(access, str) and BEARER_TOKEN.fullmatch(access) else None,
            renew_at_ms=asked_ms + (life_s - min(RENEW_EARLY_S, life_s // 2)) * 1000,
        )
        if self._feed.settings.auth is SignIn.REFRESH and rotated and isinstance(rotated, str):
            secrets = replace(secrets, secret=rotated)
        encrypted = encrypt(self._database.home, self._feed.settings, secrets)
        with self._database.write() as connection:
            replace_secrets(connection, self._feed, encrypted)
        self._secrets, self._feed.encrypted = secrets, encrypted
        if secrets.access_token is None:
            raise FeedError("the token URL gave no access token")

    def _grant(self) -> dict[str, Any]:
        settings, secrets, client = self._feed.settings, self._secrets, self._client
        client.client_secret = secrets.secret if settings.auth is SignIn.CLIENT else secrets.client_secret
        try:
            if not settings.client_id:
                return self._ask(httpx2.Auth())
            if not client.client_secret:
                return self._ask(client.client_auth("none"))
            try:
                return self._ask(client.client_auth("client_secret_basic"))
            except (AuthlibBaseError, httpx2.HTTPStatusError) as error:
                if not _is_about_client(error):
                    raise
            # Every server must take Basic, but some read only the form.
            return self._ask(client.client_auth("client_secret_post"))
        except AuthlibBaseError as error:
            if error.error in _PASSING_ERRORS:
                raise FeedError(f"the token URL answered {error.error}") from None
            raise self._refusal(error.error if error.error in _ERRORS else "an error") from None
        except httpx2.HTTPStatusError as error:
            status = error.response.status_code
            if status in (400, 401):
                raise self._refusal(status_text(status)) from None
            raise FeedError(f"the token URL answered {status_text(status)}") from None
        except (ValueError, TypeError, OverflowError, RecursionError, httpx2.InvalidURL):
            raise FeedError("the token URL gave no OAuth token") from None

    def _ask(self, client_auth: Any) -> dict[str, Any]:
        settings, secret = self._feed.settings, self._secrets.secret
        grants: dict[SignIn, dict[str, Any]] = {
            SignIn.CLIENT: {"grant_type": "client_credentials"},
            SignIn.PASSWORD: {"grant_type": "password", "username": settings.user, "password": secret},
            SignIn.REFRESH: {"grant_type": "refresh_token", "refresh_token": secret},
        }
        return self._client.fetch_token(settings.token_url, auth=client_auth, **grants[settings.auth])

    def _refusal(self, answer: str | None) -> NeedsPersonError:
        wrong = SECRET_NAMES[self._feed.settings.auth]
        return NeedsPersonError(f"sign-in was refused with {answer}. Check the {wrong}")


def _require_oauth_reply(response: httpx2.Response) -> httpx2.Response:
    """Authlib takes any JSON that has no "error" for a token, whatever its status."""
    return response if b'"error"' in response.content else response.raise_for_status()


def _is_about_client(error: AuthlibBaseError | httpx2.HTTPStatusError) -> bool:
    if isinstance(error, AuthlibBaseError):
        return error.error in _CLIENT_ERRORS
    return error.response.status_code in (400, 401)
