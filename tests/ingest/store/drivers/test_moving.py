"""From SQLite to PostgreSQL by the move, and between the two by a backup."""

import shutil

import psycopg
import pytest
from sqlalchemy import func, select
from typer.testing import CliRunner

from cleanhours.core.errors import UserError
from dashboard_api.cli.app import app
from ingest.recovery.backup import back_up
from ingest.recovery.moving import move_to_postgresql
from ingest.recovery.restore import restore
from ingest.store import tables
from ingest.store.database import Database, StoreUnavailableError, get_fact
from ingest.store.drivers import location, postgres, postgres_loading
from tests.support.office import Office
from tests.support.released_v1 import KEYS, V1, assert_figures, open_database
from tests.support.sender import Sender, record
from tests.support.sql import sql_in_file

pytestmark = pytest.mark.own_stores


def run(home, url, *arguments):
    variables = {"CLEANHOURS_HOME": str(home), "CLEANHOURS_DATABASE_URL": url}
    return CliRunner().invoke(app, list(map(str, arguments)), env=variables, catch_exceptions=False).stdout


def table_names(url):
    with psycopg.connect(url) as connection:
        return [name for (name,) in connection.execute("SELECT relname FROM pg_stat_user_tables")]


def count_records(home, url):
    with Database(home, url=url) as database, database.read() as connection:
        return connection.scalar(select(func.count()).select_from(tables.records))


def test_the_first_format_moves_and_gives_the_same_report(tmp_path, url):
    report = ("report", "--format", "json", "--per-machine", "--to", "2024-12")
    before = run(open_database(tmp_path / "stays"), None, *report)
    home = open_database(tmp_path / "home")
    file = home / "cleanhours.db"
    content = file.read_bytes()
    ((epoch, last_change),) = sql_in_file(
        file, "SELECT value, max(id) FROM facts, changes WHERE name = 'epoch'"
    )

    assert "read back and compared" in run(home, url, "move-to-postgresql")
    assert file.read_bytes() == content
    assert run(home, url, *report) == before
    with Database(home, url=url) as database:
        assert_figures(Office(database).program(KEYS["token"]))
        with database.write() as connection:
            assert get_fact(connection, "epoch") == epoch
            added = connection.execute(tables.changes.insert().values(changed_ms=0, actor="", kind=""))
            assert added.inserted_primary_key == (last_change + 1,)
    with pytest.raises(UserError, match="Set CLEANHOURS_DATABASE_URL"):
        run(home, None, *report)
    with pytest.raises(UserError, match="already"):
        run(home, url, "move-to-postgresql")


def test_neither_a_move_nor_a_restore_takes_another_programs_database(tmp_path, url):
    with psycopg.connect(url) as connection:
        connection.execute("CREATE TABLE invoices (id integer)")
    with pytest.raises(UserError, match="not empty"):
        move_to_postgresql(open_database(tmp_path / "home"), url)
    with pytest.raises(UserError, match="another program"):
        restore(tmp_path / "home", V1 / "server.backup", url)
    assert table_names(url) == ["invoices"]


def test_a_copy_that_differs_leaves_both_stores_as_they_were(tmp_path, url, monkeypatch):
    def lose_a_reading(connection, table, rows, load=postgres_loading.load):
        load(connection, table, list(rows)[table.name == "readings" :])

    monkeypatch.setattr(postgres_loading, "load", lose_a_reading)
    home = open_database(tmp_path / "home")
    with pytest.raises(UserError, match="table readings differs"):
        move_to_postgresql(home, url)
    assert (table_names(url), location.choose(home, None)) == ([], None)


def test_a_backup_of_postgresql_restores_into_either_store(database, tmp_path, url, monkeypatch):
    home, file, sender = database.home, tmp_path / "backup", Sender(database)
    sender.send(*map(record, range(3)))
    batches = sender.rows(tables.batches)
    run(home, url, "backup", file)
    sender.send(record(3), record(4))

    restore(tmp_path / "sqlite", file, None)
    with Database(tmp_path / "sqlite", url=None) as copy, copy.read() as connection:
        assert connection.execute(select(tables.batches)).all() == batches

    other_computer = shutil.copytree(home, tmp_path / "other")
    with monkeypatch.context() as patch:
        patch.setattr(postgres, "_LOCK_ATTEMPT_MS", 20)
        with pytest.raises(UserError, match="Stop it first"):
            restore(other_computer, file, url)
    database._driver._engine.dispose()  # As if cut off, and so passed by.
    restored = restore(other_computer, file, url)
    with pytest.raises(StoreUnavailableError, match="Restart it"):
        sender.send(record(5))
    assert count_records(home, url) == 3
    assert count_records(restored.earlier_state, url) == 5
    assert count_records(restored.earlier_state, f"{url}?options=-cwork_mem=8MB") == 5
    assert (
        count_records(restored.earlier_state, f"{url}?options=-csearch_path={restored.earlier_schema}") == 5
    )
    with pytest.raises(UserError, match="Set CLEANHOURS_DATABASE_URL"):
        restore(other_computer, file, None)


def test_a_restore_leaves_another_servers_database_alone(database, tmp_path, url):
    database.close()
    with pytest.raises(UserError, match="belongs to a server"):
        restore(tmp_path / "new", V1 / "server.backup", url)
    back_up(database.home, tmp_path / "backup", url)
