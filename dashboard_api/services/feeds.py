"""Feeds from makers' telematics servers. They are for admins, and no secret ever comes out."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, SecretStr

from cleanhours.core.time import now_ms, to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.feeds import store
from ingest.feeds.clock import time_text
from ingest.feeds.gaps import count_gaps
from ingest.feeds.makers import PRESETS, SignIn
from ingest.feeds.outcome import PollOutcome, counted
from ingest.feeds.settings import GivenSettings
from ingest.store.database import Database

HISTORY_WHILE_WAITING_S = 5  # A person is waiting for the answer. The schedule reads the rest.


class FeedChange(BaseModel):
    """Null leaves a setting as it is, and empty text leaves it to the maker's preset."""

    model_config = ConfigDict(extra="forbid")

    maker: str | None = Field(None, description=f"One of {', '.join(PRESETS)}. By default, told by the URL.")
    url: str | None = Field(None, description="Of the first page: https, or http on loopback.")
    auth: SignIn | None = None
    user: str | None = None
    client_id: str | None = None
    token_url: str | None = None
    scope: str | None = None
    accept: str | None = None
    every_minutes: int | None = None
    history_days: int | None = None
    secret: SecretStr | None = Field(None, description="The password, token, client secret or refresh token.")
    client_secret: SecretStr | None = Field(None, description="If a password or refresh token needs one too.")

    def parts(self) -> tuple[GivenSettings, str | None, str | None]:
        secrets = (one.get_secret_value() if one else None for one in (self.secret, self.client_secret))
        settings = GivenSettings(**{name: getattr(self, name) for name in vars(GivenSettings())})
        return settings, next(secrets), next(secrets)


class NewFeed(FeedChange):
    name: str


class FeedView(BaseModel):
    name: str
    maker: str | None
    url: str
    auth: SignIn
    user: str | None
    client_id: str | None
    token_url: str | None
    scope: str | None
    accept: str | None
    every_minutes: int
    history_days: int
    state: Literal["new", "working", "failing"]
    text: str = Field(description="Its state in words.")
    warnings: list[str]
    machines: int
    last_read: datetime | None = Field(description="When a poll last reached the last page.")
    next_poll: datetime | None = Field(description="Null if it is due now.")


def feed_views(database: Database) -> list[FeedView]:
    with database.read() as connection:
        gaps = count_gaps(connection)
        return [_view(feed, gaps.get(feed.name, 0)) for feed in store.list_feeds(connection)]


def find_feed(database: Database, name: str) -> FeedView:
    with database.read() as connection:
        return _view(store.load_feed(connection, name), count_gaps(connection).get(name, 0))


def feeds(backend: Backend, _: Viewer, paging: Paging) -> Page[FeedView]:
    return paging.cut(feed_views(backend.database))


def add_feed(backend: Backend, viewer: Viewer, feed: NewFeed) -> FeedView:
    """It asks the maker nothing itself, and is due for a poll at once."""
    with backend.database.write(viewer.name) as connection:
        return _view(store.add_feed(connection, backend.database.home, feed.name, *feed.parts()), 0)


def change_feed(backend: Backend, viewer: Viewer, name: str, change: FeedChange) -> FeedView:
    """Another host or way to sign in needs the secret again."""
    with backend.database.write(viewer.name) as connection:
        store.change_feed(connection, backend.database.home, name, *change.parts())
    return find_feed(backend.database, name)


def remove_feed(backend: Backend, viewer: Viewer, name: str) -> None:
    """What it has brought stays, and still counts."""
    with backend.database.write(viewer.name) as connection:
        store.remove_feed(connection, name, now_ms())


def poll_feed(backend: Backend, _: Viewer, name: str) -> PollOutcome:
    """Now, if the maker's rate limit allows. The maker's failure is in the answer, with status 200."""
    from ingest.feeds import poll  # Slow to import.

    return poll.poll_feed(backend.database, name, history_s=HISTORY_WHILE_WAITING_S)


def try_feed(backend: Backend, _: Viewer, name: str) -> PollOutcome:
    """Sign in and read the first page, and store nothing of it."""
    from ingest.feeds import poll

    return poll.try_feed(backend.database, name)


def _view(feed: store.Feed, gaps: int) -> FeedView:
    state = feed.state
    text = "It has not been polled yet."
    if state.read_ms:
        text = f"It gave {counted(state.machines, 'machine')} at {time_text(state.read_ms)}."
    if state.problem:
        failed = "The last poll" if state.failures == 1 else f"The last {state.failures:,} polls"
        text = f"{failed} failed: {state.problem}." + (f" {text}" if state.read_ms else "")
    elif gaps and feed.reads_history:
        text += f" The history of {counted(gaps, 'machine')} is still to be read."
    return FeedView(
        name=feed.name,
        **vars(feed.settings),
        state="failing" if state.problem else "working" if state.read_ms else "new",
        text=text,
        warnings=state.warnings,
        machines=state.machines,
        last_read=to_datetime(state.read_ms) if state.read_ms else None,
        next_poll=to_datetime(feed.next_poll_ms) if feed.next_poll_ms > now_ms() else None,
    )
