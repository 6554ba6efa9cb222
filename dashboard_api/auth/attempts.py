"""Limits on guessing passwords and codes, by name and by address."""

import hashlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from http import HTTPStatus
from ipaddress import IPv6Address, IPv6Network, ip_address

from fastapi import HTTPException
from sqlalchemy import Connection, select

from cleanhours.core.time import now_ms
from ingest.store import tables
from ingest.store.database import Database

WINDOW_S = 15 * 60
MAX_PER_NAME = 10
MAX_PER_ADDRESS = 30

_stored = tables.attempts


def too_many(text: str, wait_s: float) -> HTTPException:
    return HTTPException(HTTPStatus.TOO_MANY_REQUESTS, text, {"Retry-After": str(math.ceil(wait_s))})


@dataclass(frozen=True, eq=False)
class _Attempt:
    name: str
    network: str
    time_s: float


class AttemptLimiter:
    """Counts in memory, which turns a flood away cheaply, and in the database, for every other process."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic, kind: str = "password") -> None:
        self._clock_s, self._kind = clock_s, kind
        self._lock = threading.Lock()
        self._recent: list[_Attempt] = []

    def check(
        self, name: str, address: str, is_right: Callable[[], bool], database: Database | None = None
    ) -> bool:
        """What `is_right` says, or a 429 without asking it. Only wrong guesses count."""
        network = network_of(address)
        with ExitStack() as uncount:  # Counted from the start, or guesses sent together would all get in.
            uncount.callback(self._uncount_here, self._count_here(name, network))
            if database is not None:
                uncount.callback(
                    _uncount_everywhere, database, self._count_everywhere(database, name, network)
                )
            if is_right():
                return True
            uncount.pop_all()
        return False

    def _count_here(self, name: str, network: str) -> _Attempt:
        attempt = _Attempt(name, network, self._clock_s())
        with self._lock:
            self._recent = [each for each in self._recent if each.time_s > attempt.time_s - WINDOW_S]
            _require_room(attempt, self._recent)
            self._recent.append(attempt)
        return attempt

    def _uncount_here(self, attempt: _Attempt) -> None:
        with self._lock:
            self._recent = [each for each in self._recent if each is not attempt]

    def _count_everywhere(self, database: Database, name: str, network: str) -> int:
        time_ms = now_ms()
        attempt = _Attempt(_short_hash(name), _short_hash(network), time_ms / 1000)
        with database.read() as connection:  # A refusal must not queue for the write lock.
            _require_room(attempt, self._similar(connection, attempt))
        with database.write() as connection:
            _require_room(attempt, self._similar(connection, attempt))
            connection.execute(_stored.delete().where(_stored.c.time_ms <= time_ms - WINDOW_S * 1000))
            row = {"kind": self._kind, "name": attempt.name, "network": attempt.network, "time_ms": time_ms}
            number: int = connection.execute(
                _stored.insert().values(row).returning(_stored.c.id)
            ).scalar_one()
        return number

    def _similar(self, connection: Connection, attempt: _Attempt) -> list[_Attempt]:
        query = select(_stored).where(
            _stored.c.kind == self._kind,
            _stored.c.time_ms > round((attempt.time_s - WINDOW_S) * 1000),
            (_stored.c.name == attempt.name) | (_stored.c.network == attempt.network),
        )
        rows = connection.execute(query.order_by(_stored.c.time_ms))
        return [_Attempt(row.name, row.network, row.time_ms / 1000) for row in rows]


def _uncount_everywhere(database: Database, number: int) -> None:
    with database.write() as connection:
        connection.execute(_stored.delete().where(_stored.c.id == number))


def _require_room(attempt: _Attempt, recent: Sequence[_Attempt]) -> None:
    by_name = [each for each in recent if each.name == attempt.name]
    by_address = [each for each in recent if each.network == attempt.network]
    waits_s = [
        counted[-limit].time_s + WINDOW_S - attempt.time_s
        for counted, limit in ((by_name, MAX_PER_NAME), (by_address, MAX_PER_ADDRESS))
        if len(counted) >= limit
    ]
    if waits_s:
        minutes = math.ceil(max(waits_s) / 60)
        raise too_many(f"Too many wrong passwords. Try again in {minutes} min.", max(waits_s))


def _short_hash(text: str) -> str:
    # People type their password as their name. 32 bits tell names apart, and say little of one.
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


def network_of(address: str) -> str:
    try:
        parsed = ip_address(address)
    except ValueError:
        return address
    if isinstance(parsed, IPv6Address):
        # One subscriber has a whole /64.
        return str(parsed.ipv4_mapped or IPv6Network((int(parsed), 64), strict=False))
    return address
