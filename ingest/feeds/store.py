"""Feeds as they are stored, and what a person does to them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, select

from cleanhours.core.errors import ConflictError, NotFoundError
from ingest.alerts.feeds import close_feed_alert
from ingest.feeds.makers import HistoryId, SignIn
from ingest.feeds.secrets import audience, decrypt, encrypt, given_secrets
from ingest.feeds.settings import FeedSettings, GivenSettings, SettingError, complete
from ingest.store import tables
from ingest.store.changes import log_changes

MOST_FEEDS = 200
MOST_NAME_LENGTH = 60

_CHANGE_KIND = "feeds"
_feed = tables.feeds.c


@dataclass
class FeedState:
    """What the polls so far have found."""

    read_ms: int | None = None  # When a poll last reached the last page.
    machines: int = 0  # In that poll.
    failures: int = 0  # In a row.
    problem: str | None = None
    warnings: list[str] = field(default_factory=list)
    not_before_ms: int = 0  # By the maker's rate limit, or its Retry-After.
    calls_day: int = 0  # Since 1970, in UTC.
    calls: int = 0  # On that day.
    history_days: int = 0  # How far back history has been planned.
    history_id: HistoryId | None = None  # What has named a machine to the server's liking.
    no_history_until_ms: int = 0


@dataclass
class Feed:
    name: str
    settings: FeedSettings
    state: FeedState
    encrypted: bytes = field(repr=False)
    next_poll_ms: int

    @property
    def reads_history(self) -> bool:
        """It is wanted, and the server has given some."""
        return self.settings.history_days > 0 and self.state.history_id is not None


def list_feeds(connection: Connection) -> list[Feed]:
    feeds = map(_feed_of, connection.execute(select(tables.feeds)))
    return sorted(feeds, key=lambda feed: feed.name.casefold())


def due_feeds(connection: Connection, time_ms: int) -> list[str]:
    query = select(_feed.name).where(_feed.next_poll_ms <= time_ms).order_by(_feed.next_poll_ms)
    return list(connection.scalars(query))


def load_feed(connection: Connection, name: str) -> Feed:
    query = select(tables.feeds).where(_feed.name == name)
    if not name.isprintable() or (row := connection.execute(query).first()) is None:
        known = ", ".join(feed.name for feed in list_feeds(connection)[:10])
        raise NotFoundError(
            f"There is no feed {name!r}. " + (f"There are: {known}." if known else "Add one.")
        )
    return _feed_of(row)


def add_feed(
    connection: Connection,
    home: Path,
    name: str,
    given: GivenSettings,
    secret: str | None,
    client_secret: str | None = None,
) -> Feed:
    """It is due at once. Raises SettingError."""
    name, taken = name.strip(), list(connection.scalars(select(_feed.name)))
    if not name.isprintable() or not 0 < len(name) <= MOST_NAME_LENGTH:
        raise SettingError("name", f"Give the feed a name of at most {MOST_NAME_LENGTH} characters.")
    if name.casefold() in map(str.casefold, taken):
        raise SettingError("name", f"There is a feed '{name}' already. Change it, or choose another name.")
    if len(taken) >= MOST_FEEDS:
        raise SettingError("name", f"There can be {MOST_FEEDS} feeds at most. Remove one first.")
    settings = complete(given)
    encrypted = encrypt(home, settings, given_secrets(settings.auth, secret, client_secret))
    feed = Feed(name, settings, FeedState(), encrypted, next_poll_ms=0)
    connection.execute(tables.feeds.insert(), _row_of(feed))
    log_changes(connection, _CHANGE_KIND, [(None, None, _logged(feed))])
    return feed


def change_feed(
    connection: Connection,
    home: Path,
    name: str,
    given: GivenSettings,
    secret: str | None = None,
    client_secret: str | None = None,
) -> Feed:
    """With no secret, the stored one stays. It is due as soon as the maker allows. Raises SettingError."""
    earlier = load_feed(connection, name)
    settings, encrypted = complete(given, earlier.settings), earlier.encrypted
    if settings == earlier.settings and not (secret or client_secret):
        return earlier
    stored = decrypt(home, settings, encrypted)
    if not secret and audience(settings) != audience(earlier.settings):
        raise SettingError("secret", "Give the secret again: it goes to no other host, and in no other way.")
    if secret or client_secret or _account(settings) != _account(earlier.settings):
        if stored:
            secret_now, client_secret_now = secret or stored.secret, client_secret or stored.client_secret
        else:
            secret_now, client_secret_now = secret or "", client_secret
        encrypted = encrypt(home, settings, given_secrets(settings.auth, secret_now, client_secret_now))
    state = replace(earlier.state, no_history_until_ms=0)
    if settings.url != earlier.settings.url:
        state = replace(state, not_before_ms=0, machines=0)
    feed = Feed(name, settings, state, encrypted, state.not_before_ms)
    connection.execute(tables.feeds.update().where(_feed.name == name), _row_of(feed))
    replaced = {"secret": "replaced"} if secret or client_secret else {}
    log_changes(connection, _CHANGE_KIND, [(None, _logged(earlier), _logged(feed) | replaced)])
    return feed


def remove_feed(connection: Connection, name: str, time_ms: int) -> None:
    """What it has brought stays, and still counts."""
    feed = load_feed(connection, name)
    connection.execute(tables.history_gaps.delete().where(tables.history_gaps.c.feed == name))
    connection.execute(tables.feeds.delete().where(_feed.name == name))
    close_feed_alert(connection, name, time_ms)
    log_changes(connection, _CHANGE_KIND, [(None, _logged(feed), None)])


def require_unchanged(connection: Connection, feed: Feed) -> None:
    """A poll calls it before it writes, and ends if a person has been there meanwhile."""
    row = connection.execute(select(_feed.settings, _feed.secrets).where(_feed.name == feed.name)).first()
    if row is None or (row.settings, row.secrets) != (vars(feed.settings), feed.encrypted):
        raise ConflictError(f"Feed '{feed.name}' was changed or removed while it was being polled.")


def save_state(connection: Connection, feed: Feed) -> None:
    require_unchanged(connection, feed)
    connection.execute(tables.feeds.update().where(_feed.name == feed.name), _row_of(feed))


def replace_secrets(connection: Connection, feed: Feed, encrypted: bytes) -> None:
    """Unless a person has given others meanwhile. A change of settings must not lose a rotated token."""
    is_same = (_feed.name == feed.name) & (_feed.secrets == feed.encrypted)
    connection.execute(tables.feeds.update().where(is_same), {"secrets": encrypted})


def _account(settings: FeedSettings) -> tuple[str | None, ...]:
    """What an access token was given for."""
    return settings.user, settings.client_id, settings.scope


def _feed_of(row: Row[Any]) -> Feed:
    settings = FeedSettings(**row.settings | {"auth": SignIn(row.settings["auth"])})
    return Feed(row.name, settings, FeedState(**row.state), row.secrets, row.next_poll_ms)


def _row_of(feed: Feed) -> dict[str, object]:
    return {
        "name": feed.name,
        "settings": vars(feed.settings),
        "state": vars(feed.state),
        "secrets": feed.encrypted,
        "next_poll_ms": feed.next_poll_ms,
    }


def _logged(feed: Feed) -> dict[str, object]:
    return {"name": feed.name} | {name: one for name, one in vars(feed.settings).items() if one is not None}
