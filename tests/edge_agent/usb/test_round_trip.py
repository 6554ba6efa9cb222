import errno
import io
import os
import re
from base64 import b64decode
from contextlib import closing
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from cleanhours.core.errors import UserError
from cleanhours.protocol.keys import PrivateKey, load_or_create_key, public_key_text
from dashboard_api.cli.app import app as server_app
from dashboard_api.services.backend import Backend
from edge_agent.cli import app as agent_app
from edge_agent.outbox.outbox import OUTBOX_NAME, Outbox
from edge_agent.usb.export import export
from edge_agent.usb.outbox import shared_outbox
from edge_agent.usb.receipts import import_receipts
from ingest.domain.fleet import Engine, Machine
from ingest.intake.usb import import_usb
from ingest.store import lifecycle, registry, tables
from ingest.store.database import set_fact
from ingest.timeseries.readers import SqlSeries
from tests.support.sender import (
    DAY_MS,
    GATEWAY,
    MACHINE,
    MARCH_MS,
    MINUTE_MS,
    boot_records,
    hex_id,
    record,
)
from tests.support.sticks import stick_file
from tests.support.web import client_for

EXPORT_MS = MARCH_MS + 10 * DAY_MS


class Trip:
    """A gateway whose outbox stays open, as under a running agent, and a stick."""

    def __init__(self, sender, folder):
        self.sender, self.home, self.stick = sender, folder / "gateway", folder / "stick"
        self.home.mkdir()
        self.stick.mkdir()
        self.outbox = Outbox(self.home / OUTBOX_NAME)
        self.server_key = load_or_create_key(sender.database.path.with_name("server.key"))

    def export(self, now_ms=EXPORT_MS, **options):
        return export(self.home, self.stick, GATEWAY, self.sender.key, now_ms, **options).path.read_bytes()

    def deliver(self, content, **options):
        return import_usb(self.sender.database, io.BytesIO(content), self.server_key, **options)

    def settle(self, receipts):
        (path := self.stick / "back.receipts").write_bytes(receipts)
        return import_receipts(self.home, path, GATEWAY, self.server_key.public_key())

    def waiting(self):
        with shared_outbox(self.home) as outbox:
            return outbox.counts().waiting

    def hours(self):
        return self.sender.report().total.hours.total


@pytest.fixture
def trip(sender, tmp_path):
    trip = Trip(sender, tmp_path)
    with closing(trip.outbox):
        yield trip


def test_two_trips_each_made_twice_count_every_minute_once(trip):
    for first, count in ((0, 600), (600, 120)):
        trip.outbox.add(map(record, range(first, first + count)))
        content = trip.export()
        once, again = trip.deliver(content), trip.deliver(trip.export())
        assert [(done.added, done.known) for done in (once, again)] == [(count, 0), (0, count)]
        assert trip.waiting() == count
        assert [trip.settle(done.receipts).waiting for done in (once, again, once)] == [0, 0, 0]
    assert trip.hours() == pytest.approx(12)


def test_the_same_records_from_the_broker_count_once(trip):
    trip.outbox.add(map(record, range(60)))
    content = trip.export()
    trip.outbox.settle(trip.sender.send(*map(record, range(40, 60))))
    done = trip.deliver(content)
    trip.sender.send(*map(record, range(30)))
    assert (done.added, done.known, trip.waiting()) == (40, 20, 40)
    assert trip.settle(done.receipts).waiting == 0
    assert trip.hours() == pytest.approx(1)


def test_a_file_cut_short_settles_only_what_arrived(trip):
    trip.outbox.add(map(record, range(600)))
    done = trip.deliver(trip.export()[:-100])
    assert (done.added, "cut short" in done.warnings[0]) == (500, True)
    assert trip.settle(done.receipts).waiting == 100
    assert trip.deliver(trip.export()).added == 100


def test_a_full_stick_is_left_with_no_file(trip, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    trip.outbox.add([record(0)])
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UserError, match="No space left"):
        trip.export()
    assert (list(trip.stick.iterdir()), trip.waiting()) == ([], 1)


def test_an_export_replaces_no_other_file(trip):
    trip.outbox.add([record(0)])
    with pytest.raises(UserError, match="Choose another name"):
        export(trip.home, trip.home / OUTBOX_NAME, GATEWAY, trip.sender.key, EXPORT_MS)


def test_an_altered_batch_gets_no_receipt(trip):
    trip.outbox.add([record(0)])
    lines = trip.export().split(b"\n")
    lines[2] = lines[2][:10] + lines[2][10:40].swapcase() + lines[2][40:]
    done = trip.deliver(b"\n".join(lines))
    assert (done.added, done.set_aside_batches, trip.settle(done.receipts).waiting) == (0, 1, 1)


def test_another_key_and_a_revoked_gateway_store_nothing(trip):
    with pytest.raises(UserError, match="not signed by the key on record"):
        trip.deliver(stick_file(GATEWAY, PrivateKey.generate(), record(0)))
    with trip.sender.database.write() as connection:
        lifecycle.revoke_gateway(connection, GATEWAY)
    with pytest.raises(UserError, match="revoked"):
        trip.deliver(stick_file(GATEWAY, trip.sender.key, record(0)), exported="2024-03-10")
    assert trip.sender.rows(tables.records) == []


def test_receipts_of_another_server_settle_nothing(trip):
    trip.outbox.add([record(0)])
    done = import_usb(trip.sender.database, io.BytesIO(trip.export()), PrivateKey.generate())
    with pytest.raises(UserError, match="Nothing was settled"):
        trip.settle(done.receipts)
    assert trip.waiting() == 1


def test_a_restore_asks_for_everything_and_old_receipts_do_not_undo_it(trip):
    trip.outbox.add(map(record, range(5)))
    old = trip.deliver(trip.export()).receipts
    trip.settle(old)
    with trip.sender.database.write() as connection:
        set_fact(connection, "epoch", hex_id(2))
    settled = trip.settle(trip.deliver(trip.export()).receipts)
    assert (settled.is_new_epoch, settled.waiting) == (True, 5)
    with pytest.raises(UserError, match="before the server was restored"):
        trip.settle(old)
    assert trip.waiting() == 5


def test_a_battery_clock_dates_each_boot_and_none_after_the_export(trip):
    clocks_ms = [MARCH_MS, MARCH_MS + DAY_MS, MARCH_MS + DAY_MS + 3 * MINUTE_MS]  # The last is a restart.
    for boot, clock_ms in enumerate(clocks_ms, 1):
        trip.outbox.add(boot_records(boot, None, clock_ms))
    trip.deliver(trip.export())
    starts_ms = [trip.sender.starts_ms(boot)[0] for boot in (1, 2, 3)]
    assert starts_ms[:2] == clocks_ms[:2]
    assert clocks_ms[1] < starts_ms[2] <= EXPORT_MS - 2 * MINUTE_MS


def test_a_trusted_clock_gives_sure_dates(trip):
    trip.outbox.add(boot_records(1, MARCH_MS, MARCH_MS))
    done = trip.deliver(trip.export(trust_clock=True))
    assert [(row.start_ms, row.date_is_sure) for row in trip.sender.rows(tables.records)] == [
        (MARCH_MS, True),
        (MARCH_MS + MINUTE_MS, True),
    ]
    assert (done.warnings, trip.sender.rows(tables.batches)[0].received_ms) == ([], EXPORT_MS)


def test_with_no_clock_the_stated_time_bounds_the_dates(trip):
    trip.outbox.add([*boot_records(1, None), *boot_records(2, None)])
    content = trip.export(now_ms=3 * MINUTE_MS)
    for wrong in ("2019-01-01", "2999-01-01", "soon"):
        with pytest.raises(UserError, match="time of the export"):
            trip.deliver(content, exported=wrong)
    trip.deliver(content, exported="2024-03-20T12:00")
    ends_ms = [row.end_ms for row in trip.sender.rows(tables.records)]
    assert max(ends_ms) == datetime(2024, 3, 20, 12, tzinfo=UTC).timestamp() * 1000


def test_an_unknown_time_of_export_is_said(trip):
    trip.outbox.add(boot_records(1, None))
    assert "not known" in trip.deliver(trip.export(now_ms=3 * MINUTE_MS)).warnings[0]


def test_the_commands_make_the_round_trip(trip):
    def run(app, home, *arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), env={"CLEANHOURS_HOME": str(home)})
        assert result.exit_code == 0, result.exception
        return result.stdout

    server_home, key = trip.sender.database.path.parent, run(agent_app, trip.home, "key").strip()
    run(server_app, server_home, "gateways", "add", "gate-2", "--machine", MACHINE, "--key", key)
    (trip.home / "agent.toml").write_text(
        '[server]\ngateway = "gate-2"\nbroker = "mqtt://127.0.0.1:9"\n'
        f'key = "{public_key_text(trip.server_key)}"'
    )
    trip.outbox.add(map(record, range(30)))
    assert "30 record(s)" in run(agent_app, trip.home, "export", trip.stick)
    (file,) = trip.stick.iterdir()
    assert "30 record(s) added" in run(server_app, server_home, "import", "usb", file)
    run(agent_app, trip.home, "import-receipts", file.with_suffix(".receipts"))
    assert (trip.waiting(), trip.hours()) == (0, pytest.approx(0.5))


def test_the_page_takes_an_owners_own_gateway_and_gives_the_receipts(trip):
    backend = Backend(trip.sender.database, SqlSeries(trip.sender.database))
    with backend.database.write() as connection:
        registry.put_machine(connection, Machine("Other", "Quarry", Engine(method="in-use", pm_g_h=1)))
    trip.outbox.add(map(record, range(3)))
    files = {"file": ("gate.records", trip.export())}
    refused = client_for(backend, "other", "owner", ["Other"]).post("/upload/usb", files=files)
    assert ("not registered on a machine of yours" in refused.text, trip.hours()) == (True, 0)
    owner = client_for(backend, "own", "owner", [MACHINE])
    receipts = re.search(r'base64,([^"]+)"', owner.post("/upload/usb", files=files).text)[1]
    assert trip.settle(b64decode(receipts)).waiting == 0
    assert GATEWAY in owner.get("/changes").text
