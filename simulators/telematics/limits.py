"""A maker's rate limits."""

import math
from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from email.utils import format_datetime

from simulators.telematics.exchange import Reply, Request, refusal
from simulators.telematics.makers import Maker, RetryAfter


class RateLimits:
    def __init__(self, maker: Maker) -> None:
        self._maker = maker
        self._free_at: dict[str, datetime] = {}
        self._calls: Counter[date] = Counter()

    def refuse(self, request: Request) -> Reply | None:
        """A 429, or else count the call. A refused call does not make the wait longer."""
        now, maker = request.time, self._maker
        free_at = self._free_at.get(request.path, now)
        if 0 < maker.daily_limit <= self._calls[now.date()]:
            free_at = max(free_at, datetime.combine(now.date() + timedelta(days=1), time(), UTC))
        if free_at > now:
            wait_s = math.ceil((free_at - now).total_seconds())
            headers = {}
            if maker.retry_after == RetryAfter.SECONDS:
                headers["Retry-After"] = str(wait_s)
            elif maker.retry_after == RetryAfter.DATE:
                whole_second = datetime.fromtimestamp(math.ceil(free_at.timestamp()), UTC)
                headers["Retry-After"] = format_datetime(whole_second, usegmt=True)
            return refusal(429, f"Rate limit is exceeded. Try again in {wait_s} seconds.", headers)
        self._calls[now.date()] += 1
        if maker.url_interval_s:
            self._free_at[request.path] = now + timedelta(seconds=maker.url_interval_s)
        return None
