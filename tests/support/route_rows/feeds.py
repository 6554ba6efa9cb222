from ingest.feeds import store
from ingest.feeds.settings import GivenSettings
from tests.support.routes import ADMINS, API, get, send

FEED = {"name": "Dealer"}
SETTINGS = {"maker": "trackunit", "url": "http://127.0.0.1:9/Fleet/1"}
NEW = SETTINGS | {"name": "Another", "secret": "token"}


def prepare(connection, world):
    """The maker's rate limit holds for good, so no poll sends anything."""
    feed = store.add_feed(connection, world.database.home, FEED["name"], GivenSettings(**SETTINGS), "token")
    feed.next_poll_ms = feed.state.not_before_ms = 10**13
    store.save_state(connection, feed)


ROWS = [
    *get(ADMINS, "/feeds", "/feeds/add", f"{API}/feeds"),
    *get(ADMINS, "/feeds/change", "/feeds/remove", **FEED),
    *send(ADMINS, "POST", "/feeds/add", data=NEW),
    *send(ADMINS, "POST", f"{API}/feeds", json=NEW),
    *send(ADMINS, "POST", "/feeds/change", FEED, data={"every_minutes": "30"}),
    *send(ADMINS, "PUT", f"{API}/feeds", FEED, json={"every_minutes": 30}),
    *send(ADMINS, "POST", "/feeds/remove", FEED),
    *send(ADMINS, "DELETE", f"{API}/feeds", FEED),
    *(
        row
        for path in ("/feeds/poll", "/feeds/test", f"{API}/feeds/poll", f"{API}/feeds/test")
        for row in send(ADMINS, "POST", path, FEED, changes=False)
    ),
]
