import io
import json
import socket
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from dashboard_api.runtime.server import Server
from ingest.feeds import poll
from ingest.settings import Settings
from simulators.telematics import Fault, MakerServer, seeded_machines

NOW = datetime(2026, 3, 1, tzinfo=UTC)


@pytest.fixture
def maker(cli, monkeypatch):
    machines = [replace(one, report_interval=timedelta(days=1)) for one in seeded_machines(3)]
    with MakerServer("deere", machines, now=NOW, page_size=2, cache_s=0) as server:
        monkeypatch.setenv("CLEANHOURS_FEED_SECRET", server.secret)
        cli.ok(*server.feed_arguments("Dealer"), "--history-days", 0)
        assert server.requests == []
        yield server


def test_a_feeds_hours_reach_the_report_also_after_a_restore(cli, maker, monkeypatch):
    first = maker.machines[0]
    assert "3 machines on 2 pages, 3 new values" in cli.ok("feeds", "poll").out
    assert json.loads(cli.ok("feeds", "unmatched", "--format", "json").out)[0] == {
        "make": "ACME",
        "model": "X210",
        "equipment_id": "EX-1",
        "serial": first.serial,
        "pin": first.pin,
        "hour_meter": pytest.approx(first.truth(NOW).hours_h),
    }
    assert first.pin in cli.ok("feeds", "unmatched").out
    cli.load("machines", f"id,pin,timezone,pm_g_h\nDigger,{first.pin},UTC,10\n")
    cli.ok("backup", "saved")
    monkeypatch.setenv("CLEANHOURS_HOME", str(cli.folder / "another"))
    cli.ok("restore", "saved")
    maker.advance(days=14)
    maker.revoke_access_tokens()
    for expected in ("3 new values", "0 new values"):
        assert expected in cli.ok("feeds", "poll", "Dealer").out
    assert cli.hours("telematics")["2026-03"] == pytest.approx(10 * first.counters.shift_h)


def test_one_feeds_failure_is_named_and_does_not_stop_the_others(cli, maker):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/Fleet/1"
        cli.ok("feeds", "add", "Away", "--url", url, "--auth", "bearer")
        done = cli.run("feeds", "poll")
    assert (done.status, "Feed 'Away' failed: page 1: cannot connect" in done.err) == (1, True)
    assert "Feed 'Dealer': 3 machines" in done.out
    listed = json.loads(cli.ok("feeds", "list", "--format", "json").out)
    assert [(one["name"], one["state"]) for one in listed] == [("Away", "failing"), ("Dealer", "working")]


def test_a_feed_is_tested_changed_and_removed(cli, maker, monkeypatch):
    assert "works" in cli.ok("feeds", "test", "Dealer").out
    cli.ok("feeds", "change", "Dealer", "--scope", "eq1")  # The secret in the environment is void by now.
    maker.inject(Fault.ERROR, times=1)
    assert "500" in cli.refused("feeds", "test", "Dealer")
    assert "not been polled" in cli.ok("feeds", "list").out
    assert "--new-secret: Give the secret again" in cli.refused(
        "feeds", "change", "Dealer", "--auth", "bearer"
    )
    monkeypatch.delenv("CLEANHOURS_FEED_SECRET")
    monkeypatch.setattr("sys.stdin", io.StringIO("typed\n"))
    maker.secret = "typed"
    cli.ok("feeds", "change", "Dealer", "--new-secret")
    cli.ok("feeds", "poll")
    assert "CLEANHOURS_FEED_SECRET" in cli.refused(*maker.feed_arguments("Other"))
    assert "--url: " in cli.refused("feeds", "add", "Other", "--auth", "bearer")
    cli.ok("feeds", "remove", "Dealer")
    assert "no feed 'Dealer'" in cli.refused("feeds", "poll", "Dealer")
    assert len(json.loads(cli.ok("feeds", "unmatched", "--format", "json").out)) == 3


def test_the_server_polls_by_itself(cli, maker, monkeypatch):
    polled, real = threading.Event(), poll.poll_feed

    def poll_and_tell(*arguments, **options):
        outcome = real(*arguments, **options)
        polled.set()
        return outcome

    monkeypatch.setattr(poll, "poll_feed", poll_and_tell)
    with Server(Settings(port=0, broker_port=0)):
        assert polled.wait(30)
    assert "It gave 3 machines" in cli.ok("feeds", "list").out
