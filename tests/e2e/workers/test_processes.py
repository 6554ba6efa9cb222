"""Two workers and two API processes, on PostgreSQL and on Mosquitto with the shipped TLS and access list."""

import json
import re
import shutil
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import httpx2
import pytest

from cleanhours.core.ids import random_id
from cleanhours.core.time import now_ms
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.live import LiveStatus
from cleanhours.protocol.messages import Batch, Receipt
from cleanhours.protocol.mqtt_link import MqttLink
from cleanhours.protocol.tls_identity import TlsIdentity, new_tls_key
from cleanhours.protocol.topics import TopicKind, topic
from ingest.alerts.notify import add_target, list_targets
from ingest.domain.fleet import Maintenance
from ingest.enrolment.authority import AUTHORITY_NAME, CertificateAuthority
from ingest.intake.endpoint import server_key
from ingest.runtime.service import IngestService
from ingest.settings import Settings
from ingest.store import registry
from ingest.store.database import Database
from ingest.store.workers import list_workers
from simulators.services import Mosquitto
from tests.support.programs import running
from tests.support.sender import GATEWAY, HOUR_MS, MACHINE, Sender, record
from tests.support.servers import PATIENCE_S, require_program, wait_until
from tests.support.web import samples, secret_for

pytestmark = pytest.mark.own_stores

STANDS_BY, TOOK_OVER = "This one stands by", "now watches for alerts"
FILTER_MISSING = ((0, 4795, 31, False),)
RESEND_S = 0.5


class Gateway:
    """One record a message. Like the agent, it sends again whatever has no receipt."""

    def __init__(self, key, home, broker):
        self.key, self.unanswered, self.watched = key, {}, threading.Event()
        self._server_key = server_key(Settings.model_construct(home=home)).public_key()
        self._anchor_ms, self._seq = now_ms() - 2 * HOUR_MS, 0
        authority, tls_key = CertificateAuthority(home), new_tls_key()
        certificate = authority.for_gateway(GATEWAY, tls_key.public_key(), datetime.now(UTC))
        identity_file = home.with_name("gateway.pem")
        identity_file.write_bytes(TlsIdentity(tls_key, certificate, authority.certificate).to_pem())
        self.link = MqttLink(
            replace(BrokerAddress.parse(broker), identity_file=identity_file),
            topic(GATEWAY, TopicKind.RECEIPTS),
            self._hear,
            optional_subscription=topic(GATEWAY, TopicKind.WATCH),
            remedy=None,
        )

    def send(self, minutes, faults=()):
        for _ in range(minutes):
            batch, text = random_id(), record(self._seq, anchor_ms=self._anchor_ms, faults=faults).to_json()
            message = self.unanswered[batch] = Batch.seal(GATEWAY, batch, [text], self.key)
            self.link.publish(topic(GATEWAY, TopicKind.RECORDS), message)
            self._seq += 1

    def settle(self):
        deadline_s = time.monotonic() + PATIENCE_S
        while self.unanswered:
            resend_s = time.monotonic() + RESEND_S
            assert resend_s < deadline_s
            wait_until(lambda at_s=resend_s: not self.unanswered or time.monotonic() > at_s)
            for message in list(self.unanswered.values()):
                self.link.publish(topic(GATEWAY, TopicKind.RECORDS), message)

    def tell(self, **values):
        status = LiveStatus(time_ms=now_ms(), engine="running", values=values)
        self.link.publish(topic(GATEWAY, TopicKind.STATUS), status.seal(GATEWAY, self.key))

    def _hear(self, name, message):
        if name == topic(GATEWAY, TopicKind.WATCH):
            self.watched.set()
        else:
            self.unanswered.pop(Receipt.unseal(GATEWAY, message, self._server_key).batch, None)


class OpenPage:
    """The event stream of the machine's page."""

    def __init__(self, client):
        self._response = client.send(
            client.build_request("GET", "/events/machine", params={"machine": MACHINE}), stream=True
        )
        self._lines = self._response.iter_lines()

    def wait_for(self, *texts):
        deadline_s = time.monotonic() + PATIENCE_S
        for line in self._lines:
            shown = json.loads(line.removeprefix("data: ") or "null") or ""
            if all(text in shown for text in texts):
                return
            assert time.monotonic() < deadline_s, f"the page never showed {texts}"
        pytest.fail("the stream ended")


@pytest.fixture
def site(tmp_path, postgres):
    require_program("mosquitto", "mosquitto")
    home, url, mosquitto = tmp_path / "home", postgres.new_database(), Mosquitto(tmp_path / "mosquitto")
    broker = mosquitto.secure(home)
    with mosquitto, Database(home, url=url) as database, ExitStack() as stack:
        variables = {"CLEANHOURS_HOME": home, "CLEANHOURS_BROKER": broker, "CLEANHOURS_DATABASE_URL": url}

        def start(*arguments):
            return stack.enter_context(running(tmp_path / random_id(), "cleanhours", *arguments, **variables))

        gateway = Gateway(Sender(database).key, home, broker)
        gateway.link.start()
        stack.callback(gateway.link.stop)
        assert gateway.link.up.wait(PATIENCE_S)
        yield SimpleNamespace(
            home=home, broker=broker, database=database, gateway=gateway, start=start, stack=stack
        )


def read(site, reader):
    with site.database.read() as connection:
        return reader(connection)


def workers_of(site):
    return read(site, lambda connection: list_workers(connection, now_ms()))


def client_of(site, server):
    server.wait_for("Open http")
    client = httpx2.Client(
        base_url=re.search(r"Open (\S+)", server.stdout)[1],
        headers={"Authorization": f"Bearer {site.token}"},
        trust_env=False,
        timeout=PATIENCE_S,
    )
    wait_until(lambda: client.get("/readyz").status_code == 200)
    return site.stack.enter_context(closing(client))


def change_oil(site, hours_ago):
    done = datetime.now(UTC) - timedelta(hours=hours_ago)
    with site.database.write() as connection:
        registry.change_entries(
            connection, added=[Maintenance(MACHINE, done, work="Oil", interval_hours=0.25)]
        )


def wait_until_told(site, webhook, count):
    wait_until(lambda: len(webhook.messages) >= count and not read(site, list_targets)[0].waiting)


def test_a_killed_worker_costs_no_record_no_alert_and_no_page(site, webhook, tmp_path):
    gateway, site.token = site.gateway, secret_for(site.database)
    with site.database.write() as connection:
        add_target(connection, webhook.url, now_ms())
    workers = [site.start("ingest") for _ in range(2)]
    wait_until(lambda: any(STANDS_BY in worker.stderr for worker in workers))
    servers = [site.start("serve", "--no-ingest", "--port", 0) for _ in range(2)]
    (doomed,) = (worker for worker in workers if STANDS_BY not in worker.stderr)
    wait_until(lambda: sum(bool(worker.listening_since_ms) for worker in workers_of(site)) == 2)

    # A second server on the broker: the same authority, but another database.
    (tmp_path / "other").mkdir()
    shutil.copy(site.home / AUTHORITY_NAME, tmp_path / "other")
    settings = Settings.model_construct(home=tmp_path / "other", broker=BrokerAddress.parse(site.broker))
    with Database(settings.home, url=None) as database, IngestService(settings, database) as other:
        assert other.intake.link.up.wait(PATIENCE_S)
        gateway.send(20, FILTER_MISSING)
        wait_until(lambda: not gateway.unanswered and other.intake.messages_taken == 20)  # With no resending.
    change_oil(site, hours_ago=3)
    wait_until(lambda: sum(worker.messages_taken for worker in workers_of(site)) >= 20)
    assert [worker.messages_taken for worker in workers_of(site)] == [10, 10]
    wait_until_told(site, webhook, 3)

    clients = [client_of(site, server) for server in servers]
    pages = [OpenPage(client) for client in clients]
    for page in pages:
        page.wait_for("Filter fault.")
    assert gateway.watched.wait(PATIENCE_S)

    # It dies with its share in hand: the write lock keeps both workers from storing until then.
    with site.database.write():
        gateway.send(20, FILTER_MISSING)
        for page in pages:
            gateway.tell(engine_speed_rpm=1234)  # Behind those messages, so the broker has dealt them out.
            page.wait_for("1,234")
        doomed.process.kill()
        doomed.process.wait()
    wait_until(lambda: len(gateway.unanswered) == 10)
    gateway.settle()

    gateway.send(20, FILTER_MISSING)
    gateway.settle()
    gateway.tell(engine_speed_rpm=1567, dpf_soot_pct=120)
    change_oil(site, hours_ago=0)
    for page in pages:
        page.wait_for("1,567", "High soot.")
    wait_until_told(site, webhook, 5)

    told = ["Filter fault", "High soot", "Service due", "Service due (closed)"]
    assert sorted(title for title, _ in webhook.messages) == [
        *(f"{MACHINE}: {text}" for text in told),
        "cleanhours",
    ]
    survivors = [program for program in workers + servers if program is not doomed]
    assert sum(TOOK_OVER in program.stderr for program in survivors) == 1
    assert not any("Traceback" in program.stderr for program in workers + servers)
    for client in clients:
        total = client.get("/api/v1/report").json()["total"]
        assert (total["hours"]["observed"], total["fuel_l"]) == pytest.approx((1, 15), abs=1e-9)
        found = samples(client.get("/metrics"))
        assert (found["records_stored"], found["alerts_open:high_soot"], found["broker_up"]) == (60, 1, 1)
        assert found["workers_listening"] >= 1
