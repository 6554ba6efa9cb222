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
MAX_ADDRESSES = 10_000


class TokenBuckets:
    """A token bucket for each address. For the event loop's thread alone."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._left: OrderedDict[str, tuple[float, float]] = OrderedDict()  # (requests, as of when)

    def spend(self, address: str) -> float:
        """0 if the request may go ahead, or else the seconds until one may."""
        network, now_s = network_of(address), self._clock_s()
        left, then_s = self._left.pop(network, (BURST_REQUESTS, now_s))
        left = min(BURST_REQUESTS, left + (now_s - then_s) * REQUESTS_PER_S)
        self._left[network] = (left - 1 if left >= 1 else left, now_s)
        if len(self._left) > MAX_ADDRESSES:
            self._left.popitem(last=False)
        return max(0, (1 - left) / REQUESTS_PER_S)


class RateLimit:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            request = Request(scope)
            if wait_s := request.app.state.allowances.spend(request.client.host if request.client else ""):
                text = f"Too many requests from this address. Keep under {REQUESTS_PER_S} a second."
                return await respond(request, too_many(text, wait_s))(scope, receive, send)
        return await self._app(scope, receive, send)
