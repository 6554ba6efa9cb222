"""A feed from a simulated maker, with one clock for both."""

from contextlib import ExitStack
from datetime import UTC, datetime

import pytest
from sqlalchemy import select

from ingest.alerts.store import list_alerts
from ingest.feeds import store
from ingest.feeds.clock import Clock
from ingest.feeds.makers import PRESETS, SignIn
from ingest.feeds.poll import poll_feed
from ingest.feeds.settings import GivenSettings
from ingest.store import tables
from ingest.store.telematics.assets import list_assets
from simulators.telematics import MakerServer, seeded_machines

NOW = datetime(2026, 3, 4, 16, 30, tzinfo=UTC)  # A Wednesday, in every machine's shift.
NAME = "Dealer"


class MakersClock(Clock):
    def __init__(self, server):
        super().__init__()
        self.server = server

    def now_ms(self):
        return int(self.server.now.timestamp() * 1000)

    def wait(self, seconds):
        super().wait(0)
        self.server.advance(seconds=seconds)


def settings_for(server, **more):
    given = {"user": server.user, "client_id": server.client_id, "token_url": server.token_url}
    return GivenSettings(url=server.url, auth=SignIn(server.maker.auth), **given | more)


class Joined:
    def __init__(self, database, server):
        self.database, self.server, self.clock = database, server, MakersClock(server)

    def poll(self, **options):
        return poll_feed(self.database, NAME, self.clock, **options)

    def ok(self, **options):
        outcome = self.poll(**options)
        assert not outcome.failed, outcome.message
        return outcome

    def change(self, secret=None, client_secret=None, **settings):
        with self.database.write() as connection:
            given = GivenSettings(**settings)
            store.change_feed(connection, self.database.home, NAME, given, secret, client_secret)

    def alter_replies(self, alter):
        """`alter(request, answer)` gives the reply, for what the simulator has no option."""
        answer = self.server._api.answer
        self.server._api.answer = lambda request: alter(request, answer)

    @property
    def feed(self):
        with self.database.read() as connection:
            return store.load_feed(connection, NAME)

    @property
    def wait_s(self):
        return (self.feed.next_poll_ms - self.clock.now_ms()) / 1000

    def alerts(self):
        with self.database.read() as connection:
            return list_alerts(connection)

    def meters(self):
        with self.database.read() as connection:
            return {one.header.equipment_id: one.hour_meter for one in list_assets(connection)}

    def values(self, counter="hour_meter"):
        """By machine: each stored time and value, in order."""
        value, found = tables.asset_values.c, {}
        query = select(tables.assets.c.equipment_id, value.time_s, value[counter]).join(tables.asset_values)
        with self.database.read() as connection:
            for name, time_s, amount in connection.execute(query.order_by(value.time_s)):
                if amount is not None:
                    found.setdefault(name, []).append((datetime.fromtimestamp(time_s, UTC), amount))
        return found


@pytest.fixture
def join(database):
    """`join("komatsu")` starts that maker's server and adds it as a feed, by default with no history."""
    with ExitStack() as servers:

        def start(maker="iso", machines=None, *, preset=True, history_days=0, **quirks):
            quirks = {"page_size": 2} | quirks if maker != "plain" else quirks
            machines = seeded_machines(5) if machines is None else machines
            server = servers.enter_context(MakerServer(maker, machines, now=NOW, **quirks))
            named = maker if preset and maker in PRESETS else None
            given = settings_for(server, maker=named, history_days=history_days)
            with database.write() as connection:
                store.add_feed(connection, database.home, NAME, given, server.secret)
            return Joined(database, server)

        yield start
