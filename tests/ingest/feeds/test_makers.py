"""Each maker's server is read to its last page, and its history fills the gaps."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import pytest

from ingest.feeds import history
from ingest.sources.iso15143 import parse_document
from ingest.store import tables
from ingest.store.telematics.assets import link_asset
from ingest.store.telematics.documents import read_document
from simulators.telematics import MAKERS, Fault, seeded_machines
from tests.support.feeds import NOW

COUNTERS = {"hour_meter": "hours_h", "idle_h": "idle_h", "fuel_l": "fuel_l"}
VALUES_IN_A_DAY = {"plain": 1, "samsara": 1, "komatsu": 4}  # Two have no history, and one gives whole dates.


def reporting_every(hours, count):
    return [replace(one, report_interval=timedelta(hours=hours)) for one in seeded_machines(count)]


def history_requests(joined):
    return [one for one in joined.server.requests if "/Equipment/" in one.path]


def assert_true(joined):
    for counter, true in COUNTERS.items():
        stored = joined.values(counter)
        for machine in joined.server.machines:
            last, shown = joined.server.shown(machine)
            values = stored.get(machine.id, [])
            expected = [getattr(machine.truth(at), true) for at, _ in values]
            assert [amount for _, amount in values] == pytest.approx(expected, abs=0.01)
            assert [at for at, _ in values[-1:]] == ([] if getattr(shown, true) is None else [last])
            assert len(dict(values)) == len(values)


@pytest.mark.parametrize("maker", MAKERS)
def test_every_maker_is_read_to_its_last_page_with_its_history(join, maker):
    joined = join(maker, reporting_every(12, 3), history_days=1)
    outcome = joined.ok()
    assert outcome.machines == 3
    assert_true(joined)
    for counter in COUNTERS:
        counts = {len(own) for own in joined.values(counter).values()}
        assert counts <= {VALUES_IN_A_DAY.get(maker, 2)}
    assert outcome.warnings == ["The server gives no history, so hours count from its first values on."] * (
        maker == "plain"
    )
    joined.server.advance(hours=2)
    assert joined.ok().added == 0
    assert 429 not in {one.status for one in joined.server.requests}


@pytest.mark.parametrize("maker", [name for name in MAKERS if name != "develon"])
def test_every_maker_is_read_with_no_preset(join, maker):
    joined = join(maker, preset=False)
    assert joined.ok().machines == 5
    assert_true(joined)


def test_minutes_of_idling_are_never_taken_for_hours(join):
    joined = join("develon", preset=False)
    assert "idle time is more than its hour meter" in joined.ok().warnings[0]
    assert joined.values("idle_h") == {}


@pytest.mark.parametrize("quirks", [{"no_data": "404"}, {"no_data": "204"}, {"page_size": 0}])
def test_a_server_with_no_links_is_read_until_it_has_no_more(join, quirks):
    assert join("bell", **quirks).ok().machines == 5


def test_a_url_that_is_not_the_first_page_is_warned_of(join):
    joined = join("takeuchi")
    joined.change(url=joined.server.url.removesuffix("0") + "1")
    assert "a page before" in joined.ok().warnings[0]


@pytest.mark.parametrize("way", ["serial", "equipment-id", "make-model-serial"])
def test_the_name_that_history_goes_by_is_found_once(join, way):
    joined = join(machines=reporting_every(12, 3), history_days=1, history_id=way)
    joined.ok()
    assert {len(own) for own in joined.values().values()} == {2}
    assert 1 <= sum(one.status == 404 for one in history_requests(joined)) <= 3


@pytest.mark.parametrize("maker", ["iso", "komatsu", "trackunit"])
def test_the_first_poll_and_an_outage_are_filled_14_days_at_a_time(join, maker):
    joined = join(maker, reporting_every(24, 1), history_days=30, page_size=100)

    def catch_up():
        joined.ok()
        while joined.wait_s < 3600:  # Trackunit takes one window in each poll.
            joined.server.advance(seconds=joined.wait_s)
            joined.ok(if_due=True)

    catch_up()
    joined.server.advance(days=20)
    catch_up()
    for counter in COUNTERS:
        times = [at for at, _ in joined.values(counter)["EX-1"]]
        assert timedelta(days=29) < NOW - times[0] < timedelta(days=31)
        assert {later - one for one, later in pairwise(times)} == {timedelta(days=1)}
    assert_true(joined)
    assert {one.status for one in joined.server.requests} == {200}


def test_a_feed_that_is_well_asks_for_no_more_history(join):
    joined = join(machines=reporting_every(1, 1), history_days=1, page_size=100)
    joined.ok()
    asked = len(history_requests(joined))
    for _ in range(5):
        joined.server.advance(hours=5)
        joined.ok()
    assert len(history_requests(joined)) == asked
    joined.change(history_days=3)
    joined.ok()
    assert len(joined.values()["EX-1"]) == 72


def test_history_is_bounded_in_each_poll_and_leaves_out_what_is_not_ours(join, monkeypatch):
    monkeypatch.setattr(history, "MOST_REQUESTS", 3)
    joined = join(machines=reporting_every(12, 3), history_days=1)
    assert "history of 2 machines" in joined.ok().message
    assert (len(history_requests(joined)), joined.wait_s) == (3, 900)
    with joined.database.write() as connection:
        link_asset(connection, 2, None)
    assert "history" not in joined.ok().message
    assert {name: len(own) for name, own in joined.values().items()} == {"EX-1": 2, "LD-2": 1, "DZ-3": 2}


def test_history_that_fails_is_a_warning_and_is_read_later(join):
    joined = join(machines=reporting_every(12, 1), history_days=1)
    joined.server.inject(Fault.ERROR, history=True)
    for _ in range(4):
        assert "The history of EX-1 was not read: page 1: the server answered 500" in joined.ok().warnings[0]
    joined.server.mend()
    joined.ok()
    assert len(joined.values("fuel_l")["EX-1"]) == 2


def test_a_server_with_no_history_is_not_asked_for_every_machines(join):
    joined = join(machines=seeded_machines(20), history_days=9, history_id="none", page_size=100)
    joined.ok()
    joined.server.advance(hours=1)
    joined.ok()
    assert len(history_requests(joined)) == 3 * 4  # Three machines, by each of four names.


def test_each_stored_reply_gives_its_values_again_without_the_feed(join):
    joined = join("develon", reporting_every(12, 1), history_days=1)
    joined.ok()
    with joined.database.read() as connection:
        numbers = [row.id for row in connection.execute(tables.telematics_documents.select())]
        pages = [parse_document(read_document(connection, number)) for number in numbers]
    values = [value for page in pages for asset in page.assets for value in asset.values]
    assert {(one.time, one.idle_h) for one in values if one.idle_h} == set(joined.values("idle_h")["EX-1"])
