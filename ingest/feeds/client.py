"""HTTP for one feed: only to its own hosts, within limits, and at the pace that the maker asks for."""

import math
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

import httpx2
from authlib.integrations.httpx_client import OAuth2Client

from cleanhours.core.time import to_datetime
from cleanhours.protocol.broker_address import is_loopback
from ingest.feeds.clock import DAY_MS, Clock, time_text
from ingest.feeds.errors import FeedError, NeedsPersonError, RateLimitError
from ingest.feeds.settings import Origin, origin_of
from ingest.feeds.store import Feed
from ingest.sources.iso15143 import MOST_PAGE_BYTES

CONNECT_TIMEOUT_S = 15
SILENCE_TIMEOUT_S = 60
MOST_REPLY_S = 300
MOST_WAIT_S = 60  # A longer Retry-After is left to the next poll.
MOST_WAITS = 3  # For one request.
MOST_RETRY_AFTER_S = 2 * 86_400


class FeedClient(OAuth2Client):
    """Every request passes through `send`, also those that Authlib makes for a token."""

    def __init__(self, feed: Feed, clock: Clock) -> None:
        self._feed, self._clock, self._origins = feed, clock, feed.settings.origins
        self.requests = 0
        local = [origin for origin in self._origins if is_loopback(origin.host)]
        super().__init__(
            feed.settings.client_id,
            scope=feed.settings.scope,
            headers={"User-Agent": f"cleanhours/{version('cleanhours')}"},
            timeout=httpx2.Timeout(SILENCE_TIMEOUT_S, connect=CONNECT_TIMEOUT_S),
            follow_redirects=False,
            # A proxy from the environment would see plain HTTP, secret and all.
            trust_env=len(local) < len(self._origins),
            mounts={f"all://{origin}": None for origin in local},
        )

    def send(self, request: httpx2.Request, **options: Any) -> httpx2.Response:
        """The whole reply, of any status but one that asks to wait. Raises FeedError."""
        if (origin := origin_of(str(request.url))) not in self._origins:
            raise NeedsPersonError(f"{origin} is not one of its hosts, so nothing was sent there")
        waits, options["stream"] = 0, True
        while True:
            self._count_call()
            response = self._receive(request, origin, options)
            wait_s = self._retry_after_s(response)
            if response.status_code != HTTPStatus.TOO_MANY_REQUESTS and wait_s is None:
                return response
            if wait_s is None or wait_s > MOST_WAIT_S or waits == MOST_WAITS:
                raise self._put_off(origin, response.status_code, wait_s)
            self._clock.wait(wait_s)
            waits += 1

    def _count_call(self) -> None:
        self._clock.wait(0)
        state, most = self._feed.state, self._feed.settings.preset.calls_a_day
        if (day := self._clock.now_ms() // DAY_MS) != state.calls_day:
            state.calls_day, state.calls = day, 0
        if most and state.calls >= most:
            state.not_before_ms = (day + 1) * DAY_MS
            raise RateLimitError(f"it has used the {most:,} calls that the maker allows in a day")
        state.calls += 1
        self.requests += 1

    def _receive(self, request: httpx2.Request, origin: Origin, options: dict[str, Any]) -> httpx2.Response:
        """The library's own messages are not passed on: they may quote a header."""
        response, content, deadline_s = None, bytearray(), time.monotonic() + MOST_REPLY_S
        try:
            response = super().send(request, **options)
            for part in response.iter_bytes():
                content += part
                if len(content) > MOST_PAGE_BYTES:
                    raise FeedError(f"the reply is larger than {MOST_PAGE_BYTES // 1_000_000} MB")
                if time.monotonic() > deadline_s:
                    raise FeedError(f"the reply took longer than {MOST_REPLY_S} s")
        except httpx2.TimeoutException:
            raise FeedError(f"{origin} did not answer in time") from None
        except httpx2.ConnectError as error:
            raise FeedError(f"cannot connect to {origin}: {error}") from None
        except httpx2.ProxyError:
            raise FeedError(f"the proxy refused a connection to {origin}") from None
        except httpx2.DecodingError:
            raise FeedError("the reply's compression is damaged") from None
        except httpx2.HTTPError:
            cause = "the reply breaks off before its end" if response else f"{origin} gave no HTTP reply"
            raise FeedError(cause) from None
        finally:
            if response:
                response.close()
        headers = [pair for pair in response.headers.raw if pair[0].lower() != b"content-encoding"]
        return httpx2.Response(response.status_code, headers=headers, content=bytes(content), request=request)

    def _retry_after_s(self, response: httpx2.Response) -> int | None:
        """RFC 9110, 10.2.3: seconds, or a date by the server's own clock."""
        if response.status_code not in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
            return None
        text = response.headers.get("Retry-After", "").strip()
        if text.replace(".", "", 1).isdecimal():
            wait_s = float(text)
        elif until := _http_date(text):
            now = _http_date(response.headers.get("Date", "")) or to_datetime(self._clock.now_ms())
            wait_s = (until - now).total_seconds()
        else:
            return None
        return math.ceil(max(0, min(wait_s, MOST_RETRY_AFTER_S)))

    def _put_off(self, origin: Origin, status: int, wait_s: int | None) -> RateLimitError:
        if wait_s is None:
            return RateLimitError(f"{origin} answered {status_text(status)}")
        until_ms = self._feed.state.not_before_ms = self._clock.now_ms() + wait_s * 1000
        return RateLimitError(
            f"{origin} answered {status_text(status)}, and asks to wait until {time_text(until_ms)}"
        )


def status_text(status: int) -> str:
    return f"{status} {httpx2.codes.get_reason_phrase(status)}".strip()


def _http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
