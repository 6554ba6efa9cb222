"""Bounds how fast one address may make requests. An event stream counts once, as it opens."""

import time
from collections import OrderedDict
from collections.abc import Callable

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from dashboard_api.auth.attempts import network_of, too_many
from dashboard_api.runtime.errors import respond

REQUESTS_PER_S = 100
BURST_REQUESTS = 3_000
# A reading takes two forms, and a whole crew may share one address.
LINK_FORMS_PER_S = 0.2
BURST_LINK_FORMS = 200
MAX_ADDRESSES = 10_000


class TokenBuckets:
    """A token bucket for each address. For the event loop's thread alone."""

    def __init__(
        self, clock_s: Callable[[], float] = time.monotonic, rate: tuple[float, int] | None = None
    ) -> None:
        """`rate` is so many a second, after so many at once. By default it is that of all requests."""
        self._clock_s, self._rate = clock_s, rate
        self._left: OrderedDict[str, tuple[float, float]] = OrderedDict()  # (requests, as of when)

    def spend(self, address: str) -> float:
        """0 if the request may go ahead, or else the seconds until one may."""
        network, now_s = network_of(address), self._clock_s()
        per_s, burst = self._rate or (REQUESTS_PER_S, BURST_REQUESTS)
        left, then_s = self._left.pop(network, (burst, now_s))
        left = min(burst, left + (now_s - then_s) * per_s)
        self._left[network] = (left - 1 if left >= 1 else left, now_s)
        if len(self._left) > MAX_ADDRESSES:
            self._left.popitem(last=False)
        return max(0, (1 - left) / per_s)


class RateLimit:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._link_forms = TokenBuckets(rate=(LINK_FORMS_PER_S, BURST_LINK_FORMS))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            request = Request(scope)
            address = request.client.host if request.client else ""
            if wait_s := request.app.state.allowances.spend(address):
                text = f"Too many requests from this address. Keep under {REQUESTS_PER_S} a second."
                return await respond(request, too_many(text, wait_s))(scope, receive, send)
            # Before the body is read, as anyone may send a photograph here.
            is_link_form = request.method == "POST" and scope["path"] in ("/meter", "/meter/open")
            if is_link_form and (wait_s := self._link_forms.spend(address)):
                text = "Nothing was saved: too many forms have come from this address. Try again in a minute."
                return await respond(request, too_many(text, wait_s))(scope, receive, send)
        return await self._app(scope, receive, send)
