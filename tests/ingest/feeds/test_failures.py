"""What goes wrong is named, loses nothing, and is tried again at a pace that the maker allows."""

import gzip
from dataclasses import replace

import pytest

from cleanhours.core.errors import BusyError, ConflictError
from ingest.alerts import notify
from ingest.feeds import client, paging, store
from ingest.feeds.addresses import follow
from ingest.feeds.errors import NeedsPersonError
from ingest.feeds.poll import try_feed
from ingest.feeds.scheduler import FeedScheduler
from ingest.store import tables
from simulators.telematics import Fault
from simulators.telematics.exchange import Reply
from tests.support.feeds import NAME


@pytest.mark.parametrize(
    ("fault", "cause", "kept"),
    [
        (Fault.BREAK_OFF, "page 2: the reply breaks off", 2),
        (Fault.HALF_DOCUMENT, "page 2: it breaks off", 2),
        (Fault.ERROR, "page 2: the server answered 500", 2),
        (Fault.DOCTYPE, "page 2: it has a DOCTYPE", 2),
        (Fault.LOOP, "page 2: its links go round in a loop", 4),
        (Fault.FOREIGN_LINK, "which is not its host", 4),
        (Fault.FOREIGN_REDIRECT, "which is not its host", 2),
    ],
)
def test_a_bad_page_is_named_and_the_next_poll_counts_nothing_twice(join, fault, cause, kept):
    joined = join()
    joined.server.inject(fault, page=2)
    outcome = joined.poll()
    assert outcome.failed
    assert outcome.message.startswith("Feed 'Dealer' failed: ")
    assert cause in outcome.message
    assert (len(joined.meters()), joined.server.foreign_requests) == (kept, [])
    joined.server.mend()
    assert joined.ok().added == 5 - kept
    assert [len(own) for own in joined.values().values()] == [1] * 5


def test_an_odd_machine_never_loses_the_page(join):
    joined = join()
    joined.server.inject(Fault.ODD_MACHINE, page=1)
    assert all(one.startswith("ODD-1: ") for one in joined.ok().warnings)
    assert [name for name, hours in joined.meters().items() if hours is None] == ["ODD-1"]
    assert len(joined.meters()) == 6


@pytest.mark.parametrize(
    ("module", "limit", "value", "cause"),
    [
        (client, "MOST_PAGE_BYTES", 100, "larger than"),
        (client, "MOST_REPLY_S", -1, "took longer"),
        (paging, "MOST_PAGING_MS", -1, "more pages follow"),
    ],
)
def test_a_limit_ends_the_poll(join, monkeypatch, module, limit, value, cause):
    monkeypatch.setattr(module, limit, value)
    assert cause in join().poll().message


def test_a_redirect_on_the_same_host_is_followed_to_a_compressed_page(join):
    def redirect_and_compress(request, answer):
        if request.path in ("/Fleet", "/round"):
            return Reply(302, headers={"Location": "/Fleet/1" if request.path == "/Fleet" else "/round"})
        return Reply(200, gzip.compress(answer(request).body), {"Content-Encoding": "gzip"})

    joined = join()
    joined.alter_replies(redirect_and_compress)
    joined.change(url=joined.server.url.removesuffix("/1"))
    assert joined.ok().machines == 5
    joined.change(url=joined.server.url.replace("Fleet/1", "round"))
    assert "redirects more than 5 times" in joined.poll().message


@pytest.mark.parametrize(("maker", "fails"), [("bell", False), ("iso", True)])
def test_a_server_that_gives_one_page_for_every_number_is_not_asked_for_ever(join, maker, fails):
    def always_the_first(request, answer):
        reply = answer(replace(request, path="/Fleet/1"))
        following = f"/Fleet/{int(request.path.rpartition('/')[2]) + 1}"
        return replace(reply, body=reply.body.replace(b"/Fleet/2", following.encode()))

    joined = join(maker)
    joined.alter_replies(always_the_first)
    assert ("in a loop" in joined.poll().message, len(joined.server.requests)) == (fails, 2)


def test_a_wrong_url_or_an_emptied_fleet_is_a_failure(join):
    joined = join()
    joined.ok()
    joined.server.machines.clear()
    assert "lists no machines, and had 5" in joined.poll().message
    joined.change(url=joined.server.url.replace("Fleet", "Fleat"))
    assert "404 Not Found. Check the URL" in joined.poll().message


def test_komatsus_404_is_no_data_and_its_403_is_maintenance(join):
    joined = join("komatsu", machines=[])
    assert "lists no machines" in joined.ok().warnings[0]
    joined.server.advance(minutes=5)
    joined.server.inject(Fault.MAINTENANCE)
    assert "maintenance" in joined.poll().message
    assert (joined.wait_s, joined.alerts()) == (300, [])


def test_a_feed_that_stops_backs_off_and_has_an_alert_until_it_recovers(join):
    joined = join()
    with joined.database.write() as connection:
        notify.add_target(connection, "json://127.0.0.1:9", 0)  # Nothing here sends.
    joined.server.inject(Fault.ERROR)
    seen = [(joined.poll().failed, joined.wait_s / 60, len(joined.alerts())) for _ in range(8)]
    assert seen == [(True, minutes, minutes > 2) for minutes in (1, 2, 4, 8, 16, 32, 60, 60)]
    [alert] = joined.alerts()
    assert (alert.subject, "500" in alert.text) == (NAME, True)
    joined.server.mend()
    joined.ok()
    assert (joined.alerts(), joined.wait_s) == ([], 3600)
    with joined.database.read() as connection:
        titles = [row.title for row in connection.execute(tables.notifications.select().order_by("id"))]
    assert titles[1:] == ["Dealer: Feed stopped", "Dealer: Feed stopped (closed)"]


@pytest.mark.parametrize("form", ["seconds", "date"])
def test_a_short_retry_after_is_waited_for_and_a_long_one_is_left_to_the_schedule(join, form):
    joined = join(url_interval_s=600, retry_after=form, page_size=100)
    joined.ok()
    assert "429 Too Many Requests, and asks to wait until 2026-03-04 16:40 UTC" in joined.poll().message
    assert joined.wait_s == 600
    joined.server.advance(seconds=570)
    assert joined.ok().machines == 5
    assert [one.status for one in joined.server.requests] == [200, 429, 429, 200]


def test_a_known_makers_interval_is_kept_whoever_asks(join):
    joined = join("trackunit")
    assert "works. Its first page has 1 machine." in try_feed(joined.database, NAME, joined.clock).message
    assert joined.meters() == {}
    joined.server.advance(minutes=14)
    assert "Trackunit allows the next call at 2026-03-04 16:45 UTC" in joined.ok().message
    assert len(joined.server.requests) == 1
    joined.server.advance(minutes=1)
    assert joined.ok().machines == 5


def test_caterpillars_calls_of_a_day_are_never_overdrawn(join):
    joined = join("caterpillar", history_days=9)
    feed = joined.feed
    feed.state.calls_day, feed.state.calls = joined.clock.now_ms() // 86_400_000, 49_996
    with joined.database.write() as connection:
        store.save_state(connection, feed)
    joined.ok()  # A token and three pages, and no history.
    assert "50,000 calls" in joined.poll().message
    assert (len(joined.server.requests), joined.wait_s) == (4, 7.5 * 3600)


def test_several_schedulers_poll_a_due_feed_once(join):
    joined = join(page_size=100)
    schedulers = [FeedScheduler(joined.database, joined.clock) for _ in range(3)]
    for minutes, expected in ((0, 1), (59, 1), (1, 2)):
        joined.server.advance(minutes=minutes)
        for poll in [poll for one in schedulers for poll in one.start_due()]:
            poll.join()
        assert len(joined.server.requests) == expected


def test_a_poll_under_way_keeps_out_another_and_ends_when_the_feed_is_removed(join):
    joined = join()

    def between_requests(_):
        with pytest.raises(BusyError, match="being polled"):
            joined.poll()
        if joined.server.requests:
            with joined.database.write() as connection:
                store.remove_feed(connection, NAME, 0)

    joined.clock.wait = between_requests
    with pytest.raises(ConflictError, match="changed or removed"):
        joined.poll()
    assert len(joined.meters()) == 2


@pytest.mark.parametrize(
    "href",
    [
        "2",
        "Fleet/2",
        "/Fleet/2",
        "/api/Fleet/2",
        "https://MAKER.example:443/api/Fleet/2#top",
        "http://maker.example/api/Fleet/2",
        "https://someone:else@maker.example/api/Fleet/2",
    ],
)
def test_links_on_the_same_host_are_followed(href):
    assert follow("https://maker.example/api/Fleet/1", href) == "https://maker.example/api/Fleet/2"


@pytest.mark.parametrize(
    "href",
    [
        "//other.example/2",
        "https://maker.example.other.example/2",
        "https://maker.example@other.example/2",
        "https://maker.example:8443/2",
        "file:///2",
        "https://[",
    ],
)
def test_no_other_link_is(href):
    with pytest.raises(NeedsPersonError):
        follow("https://maker.example/api/Fleet/1", href)
