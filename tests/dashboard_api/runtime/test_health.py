"""What supervisors and monitoring are told."""

import logging
import re
import sys
from contextlib import ExitStack, contextmanager

import httpx2
import pytest

from cleanhours.core.time import now_ms
from cleanhours.protocol.keys import PrivateKey, public_key_text
from dashboard_api.cli.services import LineFormatter
from dashboard_api.pages import health
from dashboard_api.runtime.server import Server
from ingest.store import gateways
from ingest.store.database import StoreUnavailableError
from tests.support.chain import server_settings
from tests.support.office import Office
from tests.support.sender import MACHINE, MARCH_MS, MINUTE_MS, record
from tests.support.servers import PATIENCE_S, wait_until
from tests.support.sql import sql
from tests.support.web import samples, secret_for


@contextmanager
def out_of_reach(database):
    if database.is_sqlite:
        database.path.rename(database.home / "elsewhere")
        yield
        (database.home / "elsewhere").rename(database.path)
    else:
        sql(database.home, "ALTER TABLE alembic_version RENAME TO elsewhere")
        yield
        sql(database.home, "ALTER TABLE elsewhere RENAME TO alembic_version")


def test_readiness_follows_the_broker_intake_and_the_database_but_not_influxdb(
    sender, home, mosquitto, influx, monkeypatch
):
    monkeypatch.setattr(health, "PROBE_EVERY_S", 0)
    # Real InfluxDB, at a path that it does not serve.
    settings = server_settings(home, mosquitto).model_copy(update={"influx_url": f"{influx.url}/wrong"})
    with (
        Server(settings) as server,
        httpx2.Client(base_url=server.url, trust_env=False, timeout=PATIENCE_S) as client,
    ):

        def expect(status, **changes):
            well = {"ready": status == 200, "database": True, "broker": True, "intake": True}
            wait_until(lambda: client.get("/readyz").json() == well | {"influxdb": False} | changes)
            assert (client.get("/readyz").status_code, client.get("/healthz").status_code) == (status, 200)

        expect(200)
        sender.send(record(0), record(1))
        token = {"Authorization": f"Bearer {secret_for(sender.database)}"}
        found = samples(client.get("/metrics", headers=token))
        assert (found["series_unwritten"], found["broker_up"], found["intake_queue_messages"]) == (2, 1, 0)

        with out_of_reach(sender.database):
            expect(503, database=False)
        mosquitto.kill()
        expect(503, broker=False)
        server.ingest.intake.stop()
        expect(503, broker=False, intake=False)


@pytest.mark.sqlite_file
def test_the_probe_really_writes(sender, home):
    log = home / "cleanhours.db-wal"
    before = log.read_bytes()
    assert sender.database.is_writable()
    assert log.read_bytes() != before


@pytest.mark.sqlite_file
def test_a_new_connection_does_not_make_a_lost_database_again(sender):
    database = sender.database
    # More readers at once than the pool holds, as when a background thread joins in.
    with out_of_reach(database), ExitStack() as readers:
        with pytest.raises(StoreUnavailableError, match="unable to open"):
            [readers.enter_context(database.read()) for _ in range(10)]
        assert not database.path.exists()
        assert not database.is_writable()


@pytest.mark.sqlite_file
def test_the_probe_does_not_take_an_empty_file_for_the_database(sender, home):
    for path in home.glob("cleanhours.db*"):
        path.unlink()
    sender.database.path.touch()
    assert not sender.database.is_writable()


def test_metrics_count_what_is_stored(sender, home):
    sender.send(record(0), record(1))
    sender.send(record(3), record(2), received_ms=MARCH_MS + 4 * MINUTE_MS + 7_000)
    sender.deliver(b"junk")
    with sender.database.write() as connection:
        for name in ("gate-2", "gate-3"):
            gateways.register_gateway(connection, name, MACHINE, public_key_text(PrivateKey.generate()))
        gateways.note_contact(connection, "gate-2", now_ms() - 120 * MINUTE_MS)
    alert = (
        "INSERT INTO alerts (machine, kind, subject, text, opened_ms, closed_ms) VALUES (?, ?, '', '', 0, ?)"
    )
    sql(home, alert, MACHINE, "high_soot", None)
    sql(home, alert, MACHINE, "meter_jump", 1)
    response = Office(sender.database).program(secret_for(sender.database)).get("/metrics")
    found = samples(response)
    in_postgresql = "SELECT sum(pg_table_size(relid)) FROM pg_stat_user_tables"
    least_bytes = (
        sender.database.path.stat().st_size if sender.database.is_sqlite else sql(home, in_postgresql)[0][0]
    )
    assert found.pop("database_bytes") >= least_bytes > 0
    assert {name: value for name, value in found.items() if value} == {
        "batches_stored": 2,
        "records_stored": 4,
        "set_aside_total:unsigned": 1,
        "intake_lag_seconds": 7,
        "gateways:day": 1,
        "gateways:older": 1,
        "gateways:never": 1,
        "alerts_open:high_soot": 1,
    }


@pytest.mark.parametrize(("is_stamped", "start"), [(True, "2024-03-04T00:00:00Z ERROR "), (False, "")])
def test_a_log_entry_is_one_line_even_with_a_traceback(is_stamped, start):
    try:
        raise KeyError("why")
    except KeyError:
        entry = logging.LogRecord("ingest", logging.ERROR, "", 0, "It failed: %s", ("a\nb",), sys.exc_info())
    entry.created = MARCH_MS / 1000
    line = LineFormatter(is_stamped).format(entry)
    assert re.fullmatch(rf"{start}It failed: a\\nb\\nTraceback.*KeyError: 'why'", line)
