"""PostgreSQL keeps the promises of `read` and `write`. Two `Database` objects stand for two processes."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psycopg
import pytest
from sqlalchemy import exc, text

from cleanhours.core.errors import UserError
from ingest.store.database import Database, StoreUnavailableError, get_fact, set_fact
from ingest.store.drivers import postgres
from simulators.postgres import PostgresServer

pytestmark = pytest.mark.own_stores


def beside(database, **options):
    return Database(database.home, url=database.url, **options)


def fact(database, name):
    with database.read() as connection:
        return get_fact(connection, name)


def put(database, name, value):
    with database.write() as connection:
        set_fact(connection, name, value)


def test_a_read_sees_one_state(shared):
    put(shared, "seen", "before")
    with shared.read() as connection:
        assert get_fact(connection, "seen") == "before"
        put(shared, "seen", "after")
        assert get_fact(connection, "seen") == "before"
    assert fact(shared, "seen") == "after"


def test_writers_take_turns_and_see_each_others_commits(shared):
    def count(_):
        with beside(shared) as database:
            for _ in range(15):
                with database.write() as connection:
                    set_fact(connection, "count", str(int(get_fact(connection, "count") or 0) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count, range(4)))
    assert fact(shared, "count") == "60"


def test_a_failed_statement_that_is_ignored_does_not_pass_for_a_commit(shared):
    def carry_on():
        with shared.write() as connection:
            set_fact(connection, "lost", "yes")
            with suppress(exc.IntegrityError):
                connection.execute(text("INSERT INTO facts VALUES ('epoch', '')"))

    with pytest.raises(exc.InvalidRequestError, match="Nothing was stored"):
        carry_on()
    assert fact(shared, "lost") is None


def test_nothing_is_written_after_a_rollback_has_given_up_the_lock(shared):
    with shared.write() as connection:
        connection.rollback()
        with pytest.raises(exc.InvalidRequestError):
            set_fact(connection, "unlocked", "yes")


def test_a_connection_that_the_server_ended_is_replaced_unnoticed(shared):
    with shared.read() as connection:
        session = connection.scalar(text("SELECT pg_backend_pid()"))
    with beside(shared) as other, other.read() as connection:
        assert connection.scalar(text(f"SELECT pg_terminate_backend({session}, 60000)"))
    assert fact(shared, "epoch")


def test_a_killed_writer_frees_the_lock_and_stores_nothing(shared):
    # It takes the lock as the driver does, without the second that importing the driver would cost.
    script = (
        "import psycopg, sys; (c := psycopg.connect(input())).execute(input()); print(flush=True); input()"
    )
    address = shared.url.set(drivername="postgresql").render_as_string(hide_password=False)
    locking = f"SELECT pg_advisory_xact_lock({postgres._WRITE_LOCK}); INSERT INTO facts VALUES ('killed', '')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as writer:
        print(address, locking, sep="\n", file=writer.stdin, flush=True)
        assert writer.stdout.readline() == "\n"
        writer.kill()
        with shared.write() as connection:
            assert get_fact(connection, "killed") is None


def test_a_hung_writer_loses_the_lock_and_is_told(shared, monkeypatch):
    def hang(database):
        with database.write() as connection:
            set_fact(connection, "turn", "hung")
            put(shared, "turn", "next")  # Returns once the server has ended the other.

    monkeypatch.setattr(postgres, "SILENT_WRITER_S", 0.3)
    with beside(shared) as database, pytest.raises(StoreUnavailableError):
        hang(database)
    assert fact(shared, "turn") == "next"


def test_connections_are_bounded_and_nested_use_does_not_deadlock(shared, monkeypatch):
    monkeypatch.setattr(postgres, "MOST_READERS", 2)
    both_reading, readers = threading.Barrier(2, timeout=60), set()

    def work(number):
        with database.read():
            readers.add(number)
            both_reading.wait()
            at_once = len(readers)
            with database.write(), database.read() as innermost:
                assert get_fact(innermost, "epoch")
            both_reading.wait()
            readers.remove(number)
        return at_once

    with beside(shared) as database, ThreadPoolExecutor(8) as pool:
        assert max(pool.map(work, range(8))) == 2


def test_two_first_starts_make_one_database(tmp_path, url):
    def start(_):
        with Database(tmp_path, url=url) as database:
            return fact(database, "epoch")

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(start, range(2))
    assert first == second is not None


def test_sole_use_and_any_other_exclude_each_other_without_the_homes_lock(database, monkeypatch):
    monkeypatch.setattr(postgres, "_LOCK_ATTEMPT_MS", 20)
    with pytest.raises(UserError, match="Stop it first"):
        beside(database, has_sole_use=True)
    monkeypatch.undo()
    database.close()
    with beside(database, has_sole_use=True):
        monkeypatch.setattr(postgres, "_LOCK_ATTEMPT_MS", 20)
        with pytest.raises(StoreUnavailableError, match="is running on"):
            beside(database)


def test_a_commit_outlives_a_crash_of_a_server_set_to_lose_it(tmp_path):
    # Without fsync, the log still reaches the kernel, and only the server's own processes end.
    with PostgresServer(tmp_path / "postgres", durable=False) as server:
        with psycopg.connect(server.url, autocommit=True) as admin:
            admin.execute("ALTER SYSTEM SET synchronous_commit = off")
            admin.execute("ALTER SYSTEM SET wal_writer_delay = '10s'")
            admin.execute("SELECT pg_reload_conf()")
        with Database(tmp_path / "home", url=server.url) as database:
            with database.write() as connection:
                assert connection.scalar(text("SHOW synchronous_commit")) == "on"
                set_fact(connection, "kept", "yes")
            server.kill()
            assert not database.is_writable()
            with pytest.raises(StoreUnavailableError, match="PostgreSQL is running") as refusal:
                fact(database, "kept")
            assert server.password not in str(refusal.value)
            server.start()
            assert (fact(database, "kept"), database.is_writable()) == ("yes", True)
