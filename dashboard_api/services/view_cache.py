"""Work that is the same for every viewer of a view, done once."""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar, cast

_Value = TypeVar("_Value")

_MOST_VIEWS = 128
_REST_PER_WORK = 20  # A view that may lag takes a twentieth of a core, however many pages show it.
_MOST_LAG_S = 10


@dataclass
class _CacheEntry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    made: tuple[object, Any] | None = None  # The version, and the value.
    rest_until_s: float = 0


class ViewCache:
    def __init__(self) -> None:
        self._kept = lru_cache(_MOST_VIEWS)(lambda _key: _CacheEntry())

    def get(
        self, key: Hashable, version: object, make: Callable[[], _Value], may_lag: bool = False
    ) -> _Value:
        """`key` must hold all that decides who may see the value.

        With `may_lag`, an earlier version serves while it is made again, and for a rest after that.
        """
        kept = self._kept(key)
        if may_lag and kept.made and (kept.lock.locked() or time.monotonic() < kept.rest_until_s):
            return cast(_Value, kept.made[1])
        with kept.lock:
            if kept.made is None or kept.made[0] != version:
                began_s = time.thread_time()
                kept.made = version, make()
                rest_s = min(_MOST_LAG_S, (time.thread_time() - began_s) * _REST_PER_WORK)
                kept.rest_until_s = time.monotonic() + rest_s
            return cast(_Value, kept.made[1])
