"""A registered gateway whose records the test writes itself."""

import shutil
from contextlib import contextmanager
from datetime import UTC, date, datetime

import pytest
from sqlalchemy import select

from cleanhours.core.ids import random_id
from cleanhours.core.time import now_ms
from cleanhours.protocol.keys import PrivateKey, public_key_text
from cleanhours.protocol.live import LiveStatus
from cleanhours.protocol.messages import Batch
from cleanhours.protocol.record import Record
from ingest.domain.fleet import Device, Engine, Machine, Site
from ingest.intake.accept import Message, accept
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store import gateways, registry, tables
from ingest.store.database import Database

MISSING = ((0, 4795, 31, False),)

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
MARCH_MS = int(datetime(2024, 3, 4, tzinfo=UTC).timestamp()) * 1000
RECEIVED_MS = MARCH_MS + 60 * DAY_MS
MACHINE = "Loader 1"
GATEWAY = "gate-1"
STATUS_TOPIC = f"cleanhours/v1/{GATEWAY}/status"


def hex_id(number):
    return f"{number:016x}"


def record(seq, boot=1, anchor_ms=MARCH_MS, clock_offset_ms=0, **changes):
    """Minute `seq` of a boot that has one run: the engine runs throughout and burns 0.25 L."""
    fields = {
        "run": hex_id(boot),
        "boot": hex_id(boot),
        "seq": seq,
        "start_ms": seq * MINUTE_MS,
        "clock_ms": clock_offset_ms + seq * MINUTE_MS,
        "anchor_ms": anchor_ms,
        "duration_ms": MINUTE_MS,
        "running_ms": MINUTE_MS,
        "engine": "running",
        "fuel_l": 0.25,
    }
    return Record(**fields | changes)


def boot_records(boot, anchor_ms, clock_offset_ms=0, count=2):
    """A whole boot, which follows the boot with the number before."""
    previous = (hex_id(boot - 1), count - 1) if boot > 1 else None
    return [
        record(seq, boot, anchor_ms, clock_offset_ms, previous=None if seq else previous)
        for seq in range(count)
    ]


class Sender:
    """On a machine that emits 12 g of PM an hour, of which its filter removes 90%."""

    def __init__(self, database, key=None):
        self.database = database
        self.key = key or PrivateKey.generate()
        with database.write() as connection:
            registry.put_site(connection, Site("Quarry", "UTC"))
            registry.put_machine(connection, Machine(MACHINE, "Quarry", Engine(method="in-use", pm_g_h=12)))
            registry.change_entries(connection, added=[Device(MACHINE, "DPF", date(2020, 1, 1), pm_pct=90)])
            gateways.register_gateway(connection, GATEWAY, MACHINE, public_key_text(self.key))
            connection.execute(tables.gateways.update().values(registered_ms=MARCH_MS - DAY_MS))

    def seal(self, *records):
        """A record may be given as JSON text."""
        texts = [each if isinstance(each, str) else each.to_json() for each in records]
        return Batch.seal(GATEWAY, random_id(), texts, self.key)

    def deliver(self, payload, received_ms=RECEIVED_MS):
        with self.database.write() as connection:
            return accept(connection, Message(GATEWAY, payload, len(payload), received_ms))

    def send(self, *records, received_ms=RECEIVED_MS):
        return self.deliver(self.seal(*records), received_ms)

    def rows(self, table):
        with self.database.read() as connection:
            return connection.execute(select(table).order_by(*table.primary_key)).all()

    def starts_ms(self, boot):
        return sorted(row.start_ms for row in self.rows(tables.records) if row.run == hex_id(boot))

    def report(self):
        return ReportService(self.database).report(Months())


@pytest.fixture(scope="session")
def new_sender(tmp_path_factory):
    """Each use has a database of its own, copied from an empty one to save migrating it."""
    empty = tmp_path_factory.mktemp("empty")
    Database(empty).close()

    @contextmanager
    def new_sender():
        home = shutil.copytree(empty, tmp_path_factory.mktemp("server"), dirs_exist_ok=True)
        with Database(home) as database:
            yield Sender(database)

    return new_sender


@pytest.fixture
def sender(new_sender):
    with new_sender() as sender:
        yield sender


@pytest.fixture
def home(sender):
    return sender.database.path.parent


def status(key, age_ms=0, gateway=GATEWAY, **changes):
    fields = {"engine": "running", "values": {"engine_speed_rpm": 1800}, "faults": MISSING} | changes
    return LiveStatus(time_ms=now_ms() - age_ms, **fields).seal(gateway, key)
