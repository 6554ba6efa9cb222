"""Polls a feed once: every page of its snapshot, then some history. Each page is its own transaction."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from hashlib import sha256
from http import HTTPStatus

from cleanhours.core.errors import BusyError, UserError
from ingest.alerts.feeds import close_feed_alert, open_feed_alert
from ingest.feeds.addresses import page_number
from ingest.feeds.client import FeedClient
from ingest.feeds.clock import Clock, time_text
from ingest.feeds.errors import FeedError, NeedsPersonError, StatusError, StoppingError
from ingest.feeds.gaps import count_gaps, note_gaps
from ingest.feeds.history import HistoryReader
from ingest.feeds.outcome import PollOutcome, counted
from ingest.feeds.paging import read_pages
from ingest.feeds.session import Reply, Session
from ingest.feeds.store import Feed, load_feed, require_unchanged, save_state
from ingest.store.database import Database
from ingest.store.leader_lock import SILENT_HOLDER_S, LeaderLock
from ingest.store.telematics.assets import count_unmatched
from ingest.store.telematics.intake import store_telematics

HISTORY_S = 300  # In one poll.
MORE_HISTORY_MS = 900_000  # Until the next poll, while history waits.
FIRST_RETRY_MS = 60_000
ALERT_AFTER_FAILURES = 3
MOST_WARNINGS = 20

log = logging.getLogger(__name__)


def poll_feed(
    database: Database,
    name: str,
    clock: Clock | None = None,
    history_s: int = HISTORY_S,
    if_due: bool = False,
    patience_s: int = 0,
) -> PollOutcome:
    """The feed's own failure is in the outcome. Raises BusyError if another poll outlasts `patience_s`."""
    clock, outcome = clock or Clock(), PollOutcome(name)
    with _alone(database, name, patience_s) as feed:
        if if_due and feed.next_poll_ms > clock.now_ms():
            return outcome
        if _must_wait(feed, clock, outcome):
            return outcome
        began_ms, error = clock.now_ms(), None
        wait_ms = feed.settings.every_minutes * 60_000
        try:
            with _session(database, feed, clock) as session:
                _read_snapshot(session, outcome)
                history = HistoryReader(session, clock.now_ms() + history_s * 1000)
                history.read()
                outcome.added += history.added
                outcome.warnings = history.warnings + outcome.warnings
                wait_ms = min(wait_ms, MORE_HISTORY_MS) if history.has_more else wait_ms
        except FeedError as failure:
            error = failure
        except (UserError, StoppingError):
            raise
        except Exception:  # Or the schedule would ask the maker again at once, and nobody would be told.
            log.exception("Polling the feed '%s' went wrong.", name)
            error = FeedError("something went wrong in cleanhours. Its log has the details")
        if (more := len(outcome.warnings) - MOST_WARNINGS) > 0:
            outcome.warnings[MOST_WARNINGS:] = [f"And {more:,} more."]
        if error:
            _note_failure(database, feed, clock, outcome, error)
        else:
            feed.next_poll_ms = max(began_ms + wait_ms, feed.state.not_before_ms)
            _note_success(database, feed, outcome)
    return outcome


def try_feed(database: Database, name: str, clock: Clock | None = None) -> PollOutcome:
    """Signs in and reads the first page. It stores no value, and raises no alert."""
    clock, outcome = clock or Clock(), PollOutcome(name)
    with _alone(database, name) as feed:
        if _must_wait(feed, clock, outcome):
            return outcome
        try:
            with _session(database, feed, clock) as session:
                if reply := next(_snapshot(session), None):
                    outcome.pages, outcome.machines = 1, len(reply.page.assets)
                    outcome.warnings = reply.page.warnings[:MOST_WARNINGS]
            outcome.message = (
                f"Feed '{name}' works. Its first page has {counted(outcome.machines, 'machine')}."
            )
        except FeedError as error:
            outcome.failed, outcome.message = True, f"Feed '{name}' failed: {error}."
        feed.next_poll_ms = max(feed.next_poll_ms, feed.state.not_before_ms)
        with database.write() as connection:
            save_state(connection, feed)
    return outcome


@contextmanager
def _alone(database: Database, name: str, patience_s: int = 0) -> Iterator[Feed]:
    """Two polls at once would spend one refresh token twice, which can end the grant."""
    with database.read() as connection:
        load_feed(connection, name)
    done = threading.Event()
    with closing(LeaderLock(database, f"feed-{sha256(name.encode()).hexdigest()[:16]}")) as lock:
        deadline_s = time.monotonic() + patience_s
        while not lock.is_mine():
            if time.monotonic() >= deadline_s:
                raise BusyError(f"Feed '{name}' is being polled just now. Try again when that has ended.")
            time.sleep(0.2)

        def keep() -> None:
            while not done.wait(SILENT_HOLDER_S / 6):
                with suppress(UserError):  # If the database is away, the poll finds that out itself.
                    lock.is_mine()

        threading.Thread(target=keep, name="feed lock", daemon=True).start()
        try:
            with database.read() as connection:
                feed = load_feed(connection, name)
            yield feed
        finally:
            done.set()


def _must_wait(feed: Feed, clock: Clock, outcome: PollOutcome) -> bool:
    """Only for a known maker. With any other, a person's word goes before the schedule's."""
    if feed.settings.maker is None or clock.now_ms() >= feed.state.not_before_ms:
        return False
    outcome.failed = feed.state.problem is not None
    outcome.message = (
        f"Feed '{feed.name}' was not asked: {feed.settings.preset.label} allows the next call at "
        f"{time_text(feed.state.not_before_ms + 59_999)}."
    ) + (f" Its last poll failed: {feed.state.problem}." if outcome.failed else "")
    return True


@contextmanager
def _session(database: Database, feed: Feed, clock: Clock) -> Iterator[Session]:
    with FeedClient(feed, clock) as client:
        session = Session(database, feed, client, clock)
        try:
            yield session
        finally:
            if session.is_admitted and (interval_s := feed.settings.preset.url_interval_s):
                feed.state.not_before_ms = max(feed.state.not_before_ms, clock.now_ms() + interval_s * 1000)


def _snapshot(session: Session) -> Iterator[Reply]:
    settings, has_begun = session.feed.settings, False
    try:
        for reply in read_pages(session, settings.url, settings.preset.idle_in_minutes):
            earlier = [page_number(reply.page.links.get(name, "")) for name in ("first", "prev", "previous")]
            number = page_number(reply.url) or 0
            if not has_begun and any(one is not None and one < number for one in earlier):
                reply.page.warnings.insert(0, "The server has a page before this URL's, which is not read.")
            has_begun = True
            yield reply
    except StatusError as error:
        if has_begun or error.status != HTTPStatus.NOT_FOUND or not settings.preset.not_found_is_empty:
            raise


def _read_snapshot(session: Session, outcome: PollOutcome) -> None:
    feed, seen = session.feed, set[int]()
    for reply in _snapshot(session):
        with session.database.write() as connection:
            require_unchanged(connection, feed)
            note_gaps(connection, feed, reply.page, reply.document.received_ms // 1000)
            stored = store_telematics(connection, reply.document, reply.page.assets)
        seen.update(stored.machines)
        outcome.pages += bool(reply.page.entries)
        outcome.machines, outcome.added = len(seen), outcome.added + stored.added
        outcome.warnings += reply.page.warnings
        if stored.skipped:
            outcome.warnings.append(f"Left out, for an impossible date: {counted(stored.skipped, 'value')}.")
    if not seen and feed.state.machines:
        raise FeedError(f"it lists no machines, and had {feed.state.machines:,} before")
    if not seen:
        outcome.warnings.append("It lists no machines. Check the URL, and ask the maker to share them.")
    state = feed.state
    state.read_ms, state.machines = session.clock.now_ms(), len(seen)
    state.failures, state.problem, state.history_days = 0, None, feed.settings.history_days


def _note_success(database: Database, feed: Feed, outcome: PollOutcome) -> None:
    feed.state.warnings = outcome.warnings
    with database.write() as connection:
        save_state(connection, feed)
        close_feed_alert(connection, feed.name, feed.state.read_ms or 0)
        outcome.unmatched = count_unmatched(connection, feed.name)
        waiting = count_gaps(connection).get(feed.name) if feed.reads_history else 0
    outcome.message = (
        f"Feed '{feed.name}': {counted(outcome.machines, 'machine')} on {counted(outcome.pages, 'page')}, "
        f"{counted(outcome.added, 'new value')}."
    ) + (f" Later polls read the history of {counted(waiting, 'machine')}." if waiting else "")


def _note_failure(
    database: Database, feed: Feed, clock: Clock, outcome: PollOutcome, error: FeedError
) -> None:
    state, now_ms, needs_person = feed.state, clock.now_ms(), isinstance(error, NeedsPersonError)
    state.failures, state.problem, state.warnings = state.failures + 1, str(error), []
    usual_ms = max(feed.settings.every_minutes, 60) * 60_000
    wait_ms = usual_ms if needs_person else min(usual_ms, FIRST_RETRY_MS << min(state.failures - 1, 20))
    feed.next_poll_ms = max(now_ms + wait_ms, state.not_before_ms)
    with database.write() as connection:
        save_state(connection, feed)
        if needs_person or state.failures >= ALERT_AFTER_FAILURES or feed.next_poll_ms > now_ms + usual_ms:
            last = (
                f"It was last read whole at {time_text(state.read_ms)}."
                if state.read_ms
                else "It has not worked yet."
            )
            open_feed_alert(connection, feed.name, f"Its last poll failed: {error}. {last}", now_ms)
    outcome.failed, outcome.message = True, f"Feed '{feed.name}' failed: {error}."
    if outcome.pages:
        outcome.message += f" What was read before stays: {counted(outcome.machines, 'machine')}."
