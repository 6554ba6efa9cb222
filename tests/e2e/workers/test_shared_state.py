"""What processes share, with a second `Database` on the same home standing for a second process."""

import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import date
from unittest.mock import Mock

import psycopg
import pytest
from fastapi import HTTPException
from sqlalchemy import make_url
from typer.testing import CliRunner

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from dashboard_api.auth import accounts, attempts, people
from dashboard_api.auth.attempts import AttemptLimiter
from dashboard_api.cli.app import app
from ingest.alerts import notify
from ingest.alerts.store import AlertKind
from ingest.alerts.watcher import AlertWatcher
from ingest.domain.fleet import Absence
from ingest.enrolment.authority import CertificateAuthority
from ingest.intake.endpoint import server_key
from ingest.intake.worker_group import share_group
from ingest.runtime.service import IngestService
from ingest.settings import Settings
from ingest.store import registry
from ingest.store.database import Database, StoreUnavailableError
from ingest.store.leader_lock import LeaderLock
from ingest.store.locks import sole_server
from ingest.store.workers import Worker, listening_since_ms, report_worker
from tests.support.alerts import alerts_of
from tests.support.sender import DAY_MS, HOUR_MS, MACHINE, MARCH_MS, MINUTE_MS
from tests.support.servers import wait_until


def test_a_duty_has_one_holder_and_passes_on_when_it_ends(sender):
    first, second, other = (LeaderLock(sender.database, name) for name in ("a", "a", "b"))
    with closing(first), closing(second), closing(other):
        assert [duty.is_mine() for duty in (first, second, other, first)] == [True, False, True, True]
        first.close()
        wait_until(second.is_mine)
        assert not first.is_mine()


@pytest.mark.own_stores
def test_a_holder_that_is_cut_off_from_postgresql_knows_that_it_has_lost_the_duty(tmp_path, postgres):
    url = postgres.new_database()
    with (
        Database(tmp_path, url=url) as database,
        closing(LeaderLock(database, "a")) as first,
        closing(LeaderLock(database, "a")) as second,
        psycopg.connect(url, autocommit=True) as admin,
    ):
        assert (first.is_mine(), second.is_mine()) == (True, False)
        admin.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
            "WHERE datname = current_database() AND query LIKE 'SELECT pg_try_advisory_lock(%' "
            "ORDER BY backend_start LIMIT 1"
        )
        wait_until(second.is_mine)
        assert (first.is_mine(), first.is_mine()) == (False, False)


@pytest.mark.own_stores
def test_a_duty_waits_as_long_for_a_connection_as_the_url_says(tmp_path, postgres, monkeypatch):
    url = make_url(postgres.new_database()).update_query_dict({"connect_timeout": "60"})
    with (
        Database(tmp_path, url=url.render_as_string(hide_password=False)) as database,
        closing(LeaderLock(database, "a")) as duty,
    ):
        monkeypatch.setattr(psycopg, "connect", connect := Mock(wraps=psycopg.connect))
        assert duty.is_mine()
        assert int(connect.call_args.kwargs["connect_timeout"]) == 60


@pytest.mark.sqlite_file
def test_a_copy_of_the_database_is_in_a_group_of_its_own(tmp_path):
    with Database(tmp_path / "home") as one, Database(tmp_path / "home") as other:
        group = share_group(one)
        assert share_group(other) == group
    shutil.copytree(tmp_path / "home", tmp_path / "copy")
    with Database(tmp_path / "copy") as copy:
        assert share_group(copy) != group


@pytest.mark.parametrize("command", ["ingest", "serve --port 0"])
def test_the_embedded_broker_serves_one_process(tmp_path, command):
    with sole_server(tmp_path):
        result = CliRunner().invoke(app, command, env={"CLEANHOURS_HOME": str(tmp_path)})
    assert isinstance(result.exception, UserError)
    assert re.match(r"Another server is running.*CLEANHOURS_BROKER", str(result.exception))


def test_a_server_with_no_intake_needs_an_outside_broker(sender):
    settings = Settings.model_construct(home=sender.database.home, broker_port=0)
    with pytest.raises(UserError, match=r"--no-ingest.*CLEANHOURS_BROKER"):
        IngestService(settings, sender.database, has_intake=False)


def test_first_starts_at_once_agree_on_the_keys(tmp_path):
    def start(_):
        key = server_key(Settings.model_construct(home=tmp_path))
        return key.private_bytes_raw(), CertificateAuthority(tmp_path, create=True).certificate

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(start, range(8)))) == 1


def test_each_servers_link_for_the_first_admin_stays_good(sender):
    with sender.database.write() as connection:
        codes = [people.first_admin_link(connection, keeps_earlier=True).partition("=")[2] for _ in range(2)]
        assert [accounts.invited_by(connection, code) for code in codes] == [None, None]


def test_wrong_guesses_add_up_across_processes_and_right_ones_do_not(sender, monkeypatch):
    def guess(is_right, kind="password"):
        return AttemptLimiter(kind=kind).check("a", "192.0.2.1", lambda: is_right, sender.database)

    assert [guess(True) for _ in range(11)] == [True] * 11
    assert [guess(False) for _ in range(10)] == [False] * 10
    with pytest.raises(HTTPException, match="15 min"):
        guess(True)
    assert guess(True, kind="code")
    monkeypatch.setattr(attempts, "now_ms", Mock(return_value=now_ms() + 15 * MINUTE_MS))
    assert guess(True)


def judge_silence(sender, time_ms, *listening_since):
    """A watcher that has just started, beside workers that have reported just now."""
    with sender.database.write() as connection:
        for number, since_ms in enumerate(listening_since):
            report_worker(connection, Worker(str(number), time_ms, 0, 0, since_ms))
    AlertWatcher(sender.database, lambda _: {}, time_ms, listening_since_ms).check_states(time_ms)
    return alerts_of(sender.database)


def test_a_gateway_is_silent_only_if_a_worker_has_been_listening(sender):
    time_ms = MARCH_MS + 9 * DAY_MS
    assert judge_silence(sender, time_ms, None) == []
    assert judge_silence(sender, time_ms, time_ms - 14 * MINUTE_MS) == []
    assert judge_silence(sender, time_ms + HOUR_MS) == []  # That worker has gone.
    time_ms += 2 * HOUR_MS
    assert judge_silence(sender, time_ms, time_ms, time_ms - HOUR_MS) == [(AlertKind.GATEWAY_SILENT, True)]
    assert judge_silence(sender, time_ms + HOUR_MS) == [(AlertKind.GATEWAY_SILENT, True)]


def test_an_absence_excuses_silence_until_its_last_day_ends(sender):
    with sender.database.write() as connection:
        registry.change_entries(connection, added=[Absence(MACHINE, date(2024, 3, 5), date(2024, 3, 12))])
    assert judge_silence(sender, MARCH_MS + 9 * DAY_MS - 1, 0) == []
    assert judge_silence(sender, MARCH_MS + 9 * DAY_MS, 0) == [(AlertKind.GATEWAY_SILENT, True)]


def test_a_message_that_is_being_sent_is_left_alone_by_other_processes(sender, monkeypatch):
    sent = []

    def send(_url, title, _body):
        sent.append(title)
        return len(sent) > 1 or not notify.deliver_next(sender.database, MARCH_MS)

    monkeypatch.setattr(notify, "_send", send)
    with sender.database.write() as connection:
        notify.add_target(connection, "json://127.0.0.1", MARCH_MS)
    assert notify.deliver_next(sender.database, MARCH_MS)
    assert sent == ["cleanhours"]


def test_a_message_that_was_sent_but_not_noted_repeats_once_after_a_minute(sender, webhook):
    database = sender.database
    with database.write() as connection:
        notify.add_target(connection, webhook.url, MARCH_MS)

    @contextmanager
    def write_until_sent():
        if webhook.messages:
            raise StoreUnavailableError("The process dies here.")
        with database.write() as connection:
            yield connection

    with pytest.raises(StoreUnavailableError):
        notify.deliver_next(Mock(read=database.read, write=write_until_sent), MARCH_MS)
    counts = []
    for later_ms in (MINUTE_MS - 1, MINUTE_MS, DAY_MS):
        notify.deliver_next(database, MARCH_MS + later_ms)
        counts.append(len(webhook.messages))
    assert counts == [1, 2, 2]
