"""Hours from every kind of source, and from one home to another. The simulator's counters are the truth."""

import json
import shutil
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest

from cleanhours.protocol.keys import PrivateKey, public_key_text
from cleanhours.protocol.messages import Batch
from dashboard_api.api.iso15143 import PAGE_SIZE
from dashboard_api.auth import credentials, people
from dashboard_api.auth.credentials import CredentialKind
from dashboard_api.auth.users import Role, User
from dashboard_api.home import open_home
from dashboard_api.runtime.server import Server
from ingest.domain.fleet import Engine, Machine, Reading, Site
from ingest.feeds.poll import poll_feed
from ingest.feeds.store import add_feed
from ingest.intake.accept import Message, accept
from ingest.settings import Settings
from ingest.store import gateways, registry, tables
from ingest.store.database import Database
from simulators.telematics import MakerServer, seeded_machines
from tests.support.exports import UTILIZATION, Importer
from tests.support.feeds import MakersClock, settings_for
from tests.support.sender import HOUR_MS, hex_id, record

SITE = Site("Pier", "UTC", country="none")
PM_G_H = 10


def at(month, day):
    return datetime(2026, month, day, tzinfo=UTC)


def add_machines(connection, machines):
    registry.put_site(connection, SITE)
    for one in machines:
        engine = Engine(method="in-use", pm_g_h=PM_G_H)
        registry.put_machine(connection, Machine(one.id, SITE.id, engine, pin=one.pin))


def reading(machine, time):
    """Dated by the day that ends then."""
    return Reading(machine.id, time.date() - timedelta(1), machine.truth(time).hours_h)


@pytest.fixture(scope="module")
def first_home(tmp_path_factory):
    """Its machines, the URL of its first page, and a token."""
    machines, home = seeded_machines(PAGE_SIZE + 3), tmp_path_factory.mktemp("first")
    with Database(home) as database, database.write("admin") as connection:
        add_machines(connection, machines)
        readings = [reading(one, time) for one in machines for time in (at(2, 1), at(3, 1))]
        registry.change_entries(connection, added=readings)
        people.add(connection, User("admin", Role.ADMIN))
        token = credentials.issue(connection, CredentialKind.TOKEN, "admin", label="second home")
    with Server(Settings.model_construct(home=home, port=0, broker_port=0)) as server:
        yield machines, f"{server.url}/api/v1/iso15143/Fleet/1", token


@pytest.mark.parametrize("accept", ["application/xml", "application/json"])
def test_a_second_home_that_polls_ours_has_the_same_hour_meters(first_home, cli, monkeypatch, accept):
    machines, url, token = first_home
    monkeypatch.setenv("CLEANHOURS_FEED_SECRET", token)
    cli.ok("feeds", "add", "First", "--url", url, "--auth", "bearer", "--accept", accept)
    assert f"{len(machines)} machines on 2 pages" in cli.ok("feeds", "poll").out
    polled = json.loads(cli.ok("feeds", "unmatched", "--format", "json").out)
    assert {one["pin"]: one["hour_meter"] for one in polled} == pytest.approx(
        {one.pin: one.truth(at(3, 1)).hours_h for one in machines}, abs=1e-3
    )
    assert "0 new values" in cli.ok("feeds", "poll").out


# Whole shifts of 8 hours or less from 11:00 to 14:00 never span midnight.
FLEET = [
    replace(one, report_interval=timedelta(days=1), counters=replace(one.counters, shift_h=shift_h))
    for one, shift_h in zip(seeded_machines(5), (8, 5, 6.5, 3, 7.25), strict=True)
]
EVERY, GATEWAY_TYPED, FEED_EXPORT, EXPORT_TYPED, FEED_TYPED = FLEET
MONTHS = {"2026-02": (at(2, 1), at(3, 1)), "2026-03": (at(3, 1), at(4, 1))}
GATEWAY_DAYS = [date(2026, 2, 16) + timedelta(days) for days in range(26) if days % 7 < 5 and days != 9]
KEYS = {one.id: PrivateKey.generate() for one in (EVERY, GATEWAY_TYPED)}


def from_gateways(home, database):
    """Four weeks across the turn of the month, less a day that they were unplugged."""
    for machine in (EVERY, GATEWAY_TYPED):
        week, records = machine.counters, []
        for seq, day in enumerate(GATEWAY_DAYS):
            start = at(day.month, day.day) + timedelta(hours=week.shift_start_utc_h)
            start_ms, shift_ms = int(start.timestamp() * 1000), int(week.shift_h * HOUR_MS)
            meter_h = machine.truth(start).hours_h
            meter = ((0, meter_h, 0), (shift_ms, meter_h + week.shift_h, 0))
            times = {
                "start_ms": start_ms,
                "clock_ms": start_ms,
                "duration_ms": shift_ms,
                "running_ms": shift_ms,
            }
            records.append(record(seq, anchor_ms=0, hour_meter=meter, fuel_l=None, **times).to_json())
        name = machine.id.lower()
        batch = Batch.seal(name, hex_id(1), records, KEYS[machine.id])
        with database.write() as connection:
            accept(connection, Message(name, batch, len(batch), int(at(4, 2).timestamp() * 1000)))


def from_feed(home, database):
    """Its history begins in the middle of February."""
    with MakerServer(machines=[EVERY, FEED_EXPORT, FEED_TYPED], now=at(4, 1), page_size=2) as maker:
        with database.write() as connection:
            add_feed(connection, database.home, "Dealer", settings_for(maker, history_days=49), maker.secret)
        assert not poll_feed(database, "Dealer", MakersClock(maker)).failed


def from_exports(home, database):
    for start, end in MONTHS.values():
        last, rows = end - timedelta(minutes=1), ""
        for one in (EVERY, FEED_EXPORT, EXPORT_TYPED):
            meter_h = one.truth(end).hours_h
            hours = meter_h - one.truth(start).hours_h
            rows += f",{one.id},{one.pin},ACME,{one.model},"
            rows += f"{meter_h:.2f},{last:%Y-%m-%d %H:%M},UTC,{hours:.2f},,,,,\n"
        name = f"Utilization {start:%Y-%m-%d} to {last:%Y-%m-%d}.csv"
        Importer(home, database.home).load(UTILIZATION + rows, name)


def from_readings(home, database):
    times = (at(2, 1), at(2, 21), at(3, 1), at(3, 18), at(4, 1))
    readings = [reading(one, time) for one in FLEET if one is not FEED_EXPORT for time in times]
    with database.write() as connection:
        registry.change_entries(connection, added=readings)


@pytest.fixture(scope="module")
def empty_home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    with Database(folder) as database, database.write() as connection:
        add_machines(connection, FLEET)
        for one in (EVERY, GATEWAY_TYPED):
            gateways.register_gateway(connection, one.id.lower(), one.id, public_key_text(KEYS[one.id]))
        connection.execute(tables.gateways.update().values(registered_ms=int(at(1, 1).timestamp() * 1000)))
    return folder


@pytest.mark.parametrize(
    "order",
    [  # Each source comes first once and last once, and straight after each of the others.
        (from_gateways, from_feed, from_readings, from_exports),
        (from_feed, from_exports, from_gateways, from_readings),
        (from_exports, from_readings, from_feed, from_gateways),
        (from_readings, from_gateways, from_exports, from_feed),
    ],
    ids=lambda order: "-".join(one.__name__.removeprefix("from_") for one in order),
)
def test_each_hour_counts_once_in_any_order_of_arrival(empty_home, tmp_path, order):
    folder = shutil.copytree(empty_home, tmp_path / "home")
    with open_home(folder) as home, Database(folder) as database:
        for arrive in order:
            arrive(home, database)
            report = home.report(per_machine=True)  # Each arrival meets the figures cached before it.
    true_h = {
        (one.id, month): one.truth(end).hours_h - one.truth(start).hours_h
        for one in FLEET
        for month, (start, end) in MONTHS.items()
    }
    hours = {(row.machine, row.month): row.hours.total for row in report.rows if row.hours.total}
    assert hours == pytest.approx(true_h, abs=0.01)
    total = report.total
    assert total.actual_kg.pm == pytest.approx(sum(true_h.values()) * PM_G_H / 1000)
    assert total.hours.observed == pytest.approx(len(GATEWAY_DAYS) * (8 + 5))
    assert min(total.hours.meter, total.hours.telematics, total.hours.reported) > 0
