"""One request to the server's HTTP API. Nothing that comes back is trusted yet."""

import json
import ssl
from http import HTTPStatus
from http.client import HTTPException
from urllib import request
from urllib.error import URLError
from urllib.parse import urlsplit

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError
from cleanhours.protocol.broker_address import is_loopback
from cleanhours.protocol.enrolment import Signed

TIMEOUT_S = 30
MAX_ANSWER_BYTES = 32 * 1024


class RefusedError(UserError):
    """Asking again soon will not help."""


def post(url: str, path: str, message: Signed) -> Signed:
    asked = request.Request(url + path, message.to_json().encode(), {"Content-Type": "application/json"})
    try:
        with _opener(url).open(asked, timeout=TIMEOUT_S) as answer:
            status, body, moved_to = answer.status, answer.read(MAX_ANSWER_BYTES), answer.headers["Location"]
    except (OSError, HTTPException, UnicodeError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        raise UserError(
            f"No answer from {url}: {_shown(getattr(cause, 'strerror', None) or cause)}. "
            "Check the address and the network. It is safe to try again."
        ) from None
    if moved_to:
        raise UserError(f"{url} has moved to {_shown(moved_to.removesuffix(path))}. Use that address.")
    try:
        if status == HTTPStatus.OK:
            return Signed.model_validate_json(body)
        refusal = f"The server refused: {_shown(json.loads(body)['error'])}"
    except (ValueError, KeyError, TypeError, RecursionError):
        raise UserError(
            f"{url} does not answer as a cleanhours server (HTTP {status}). Check the address."
        ) from None
    raise RefusedError(refusal) if status == HTTPStatus.FORBIDDEN else UserError(refusal)


def _opener(url: str) -> request.OpenerDirector:
    """It follows no redirect, and hands back every status."""
    # The answer's signature proves the server. A web certificate may be self-signed, and our clock wrong.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    opener = request.OpenerDirector()
    opener.add_handler(request.HTTPHandler())
    opener.add_handler(request.HTTPSHandler(context=context))
    if not is_loopback(urlsplit(url).hostname or ""):
        opener.add_handler(request.ProxyHandler())
    return opener


def _shown(text: object) -> str:
    return printable(str(text)[:500])
