"""Polls each feed when it is due. Every `serve` has one, and a lock on each feed keeps a poll to one."""

import logging
import threading
import time
from typing import Self

from cleanhours.core.errors import BusyError, ConflictError, NotFoundError, UserError
from ingest.feeds.clock import Clock
from ingest.feeds.errors import StoppingError
from ingest.feeds.store import due_feeds
from ingest.store.database import Database

ROUND_S = 2.0
MOST_AT_ONCE = 4  # So that one slow maker delays no other.
AFTER_ERROR_S = 60
STOP_WAIT_S = 10  # For a request under way, which may be bringing a new refresh token.

log = logging.getLogger(__name__)


class FeedScheduler:
    """As a context manager it runs on a thread, and each poll on another."""

    def __init__(self, database: Database, clock: Clock | None = None) -> None:
        self._database, self._clock = database, clock or Clock()
        self._polls: dict[str, threading.Thread] = {}
        self._thread = threading.Thread(target=self._repeat, name="feeds", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._clock.stopping.set()
        self._thread.join()
        deadline_s = time.monotonic() + STOP_WAIT_S
        for poll in self._polls.values():
            poll.join(max(0, deadline_s - time.monotonic()))

    def start_due(self) -> list[threading.Thread]:
        """Returns the polls that are under way."""
        self._polls = {name: poll for name, poll in self._polls.items() if poll.is_alive()}
        with self._database.read() as connection:
            due = [name for name in due_feeds(connection, self._clock.now_ms()) if name not in self._polls]
        for name in due[: MOST_AT_ONCE - len(self._polls)]:
            self._polls[name] = threading.Thread(target=self._poll, args=(name,), name="feed", daemon=True)
            self._polls[name].start()
        return list(self._polls.values())

    def _repeat(self) -> None:
        wait_s = 0.0
        while not self._clock.stopping.wait(wait_s):
            try:
                self.start_due()
                wait_s = ROUND_S
            except Exception as error:  # One bad round must not end polling for good.
                log.error("Feeds are held up: %s", error, exc_info=not isinstance(error, UserError))
                wait_s = AFTER_ERROR_S

    def _poll(self, name: str) -> None:
        from ingest.feeds.poll import poll_feed  # Slow to import, and many servers have no feed.

        try:
            if (outcome := poll_feed(self._database, name, self._clock, if_due=True)).failed:
                log.warning("%s", outcome.message)
        except (BusyError, ConflictError, NotFoundError, StoppingError):
            pass  # Another process has it, a person has changed it, or this one is ending.
        except Exception as error:
            log.error("Feed '%s' is held up: %s", name, error, exc_info=not isinstance(error, UserError))
            self._clock.stopping.wait(AFTER_ERROR_S)  # It is still due.
