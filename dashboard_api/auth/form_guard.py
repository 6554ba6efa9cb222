"""Makes every form safe to send twice, and tells the store when it was opened.

Each form carries a stamp: the time of its page, and a random id. The same form with the same values,
sent again at once, gets the first one's answer. Only this process remembers that, and the second may reach
another, so what would be stored twice must also check for itself.
"""

import asyncio
import re
import secrets
from dataclasses import dataclass, field
from hashlib import sha256

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cleanhours.core.time import now_ms
from ingest.store.stale_forms import OpenForm, open_form

STAMP_FIELD = "stamp"
REMEMBERED_MS = 30_000
_MOST_SESSIONS = 500
_MOST_ANSWER_BYTES = 500_000
_STAMP = re.compile(r"([0-9]{13})-[0-9a-f]{32}")


class SentAgainError(Exception):
    def __init__(self, answer: Response) -> None:
        self.answer = answer


@dataclass
class _Sending:
    stamp: str
    digest: str
    is_answered: asyncio.Event = field(default_factory=asyncio.Event)
    answer: Response | None = None  # None if it was refused, and so may be tried again.
    answered_ms: int = 0
    opened_ms: int = 0


def new_stamp(request: Request) -> str:
    """A form that comes back with a mistake is as old as it was, unless it was just found to be stale."""
    form = getattr(request.state, "open_form", None)
    is_as_old = form and not form.was_refused and not form.has_logged
    opened_ms = form.opened_ms if form and is_as_old else getattr(request.state, "began_ms", now_ms())
    return f"{opened_ms:013}-{secrets.token_hex(16)}"


async def guard_form(request: Request, session: str, form: FormData) -> None:
    """After the CSRF check. Raises SentAgainError."""
    stamp = form.get(STAMP_FIELD)
    if (
        not isinstance(stamp, str)
        or not (found := _STAMP.fullmatch(stamp))
        or hasattr(request.state, "open_form")
    ):
        return
    fields = [
        (name, one if isinstance(one, str) else (one.filename, one.size)) for name, one in form.multi_items()
    ]
    sending = _Sending(stamp, sha256(ascii((str(request.url), fields)).encode()).hexdigest())
    latest: dict[str, _Sending] = request.app.state.sendings
    opened_ms = int(found[1])
    while (last := latest.get(session)) and last.stamp == stamp and not last.is_answered.is_set():
        await last.is_answered.wait()
    if last and last.stamp == stamp:
        if last.answer and last.digest == sending.digest and now_ms() - last.answered_ms < REMEMBERED_MS:
            raise SentAgainError(last.answer)
        opened_ms = max(opened_ms, last.opened_ms)
    latest.pop(session, None)
    latest[session] = request.state.sending = sending
    if len(latest) > _MOST_SESSIONS:
        del latest[next(iter(latest))]
    request.state.open_form = OpenForm(opened_ms, now_ms())
    open_form.set(request.state.open_form)


class FormAnswers:
    """Notes when each request began, and keeps the answer to a stamped form."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        state = scope.setdefault("state", {})
        state["began_ms"] = now_ms()
        if scope["type"] != "http" or scope["method"] != "POST":
            return await self._app(scope, receive, send)
        answer, body = Response(status_code=500), bytearray()

        async def send_and_keep(message: Message) -> None:
            if "sending" in state and message["type"] == "http.response.start":
                answer.status_code, answer.raw_headers = message["status"], list(message["headers"])
            elif "sending" in state and len(body) <= _MOST_ANSWER_BYTES:
                body.extend(message.get("body", b""))
            await send(message)

        try:
            await self._app(scope, receive, send_and_keep)
        finally:
            if sending := state.get("sending"):
                form = state["open_form"]
                if answer.status_code < 400 and len(body) <= _MOST_ANSWER_BYTES and not form.was_refused:
                    answer.body, sending.answer = bytes(body), answer
                sending.answered_ms = now_ms()
                # After Back, a form has not missed its own change.
                sending.opened_ms = sending.answered_ms + 1 if answer.status_code == 303 else form.opened_ms
                sending.is_answered.set()
