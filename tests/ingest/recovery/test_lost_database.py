"""No mistake turns a lost database into an empty one, or a good backup into a useless one."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from cleanhours.protocol.keys import load_or_create_key
from tests.support.cli import MACHINES
from tests.support.homes import files_in
from tests.support.released_v1 import V1
from tests.support.sql import sql

ESTIMATE = "machine,from,to,hours\nT1,2026-06-01,2026-06-05,40\n"


@pytest.fixture
def saved(cli, empty_home, tmp_path):
    shutil.copytree(empty_home, tmp_path / "home")
    cli.load("machines", MACHINES)
    cli.load("estimates", ESTIMATE)
    cli.ok("backup", "b")
    return cli


def without_tables(file):
    file.unlink()
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")


@pytest.mark.sqlite_file
@pytest.mark.parametrize(
    "lose", [lambda file: file.unlink(), lambda file: file.write_text(""), without_tables]
)
def test_a_lost_database_is_refused_until_it_is_restored(saved, tmp_path, lose):
    lose(tmp_path / "home" / "cleanhours.db")
    before = (tmp_path / "b").read_bytes()
    for command in (
        "report",
        "backup b",
        "backup b --overwrite",
        "rebuild",
        "import estimates estimates.csv",
    ):
        assert "cleanhours restore FILE" in saved.refused(*command.split())
    assert (tmp_path / "b").read_bytes() == before
    saved.ok("restore", "b")
    assert saved.hours() == {"2026-06": 40}
    saved.ok("backup", "b")


@pytest.mark.sqlite_file
def test_what_is_left_of_a_lost_database_is_not_touched(saved, tmp_path):
    (tmp_path / "home" / "cleanhours.db").write_text("")
    (tmp_path / "home" / "cleanhours.db-wal").write_text("the last commits")
    before = files_in(tmp_path)
    saved.refused("report")
    assert files_in(tmp_path) == before


@pytest.mark.sqlite_file
def test_a_database_started_again_keeps_the_key_and_spares_the_backup(saved, tmp_path):
    key = (tmp_path / "home" / "server.key").read_bytes()
    assert "has 2 machine(s)" in saved.ok("init").out
    (tmp_path / "home" / "cleanhours.db").unlink()
    assert "has 0 machine(s)" in saved.ok("init").out
    assert (tmp_path / "home" / "server.key").read_bytes() == key
    assert "another database" in saved.refused("backup", "b")


def test_a_new_home_gets_its_key_with_its_database(cli, tmp_path):
    cli.ok("report")
    assert (tmp_path / "home" / "server.key").is_file()


def test_a_copied_key_needs_init_and_a_gateways_key_does_not(cli, tmp_path, monkeypatch):
    load_or_create_key(tmp_path / "home" / "server.key")
    assert "cleanhours init" in cli.refused("report")
    cli.ok("init")
    cli.load("machines", MACHINES)
    load_or_create_key(tmp_path / "shared" / "agent.key")
    monkeypatch.setenv("CLEANHOURS_HOME", str(tmp_path / "shared"))
    cli.load("machines", MACHINES)


def test_another_homes_backup_is_replaced_only_when_asked(saved, tmp_path, monkeypatch):
    saved.ok("backup", "b")
    before = (tmp_path / "b").read_bytes()
    monkeypatch.setenv("CLEANHOURS_HOME", str(tmp_path / "other"))
    saved.load("machines", MACHINES)
    assert "--overwrite" in saved.refused("backup", "b")
    assert (tmp_path / "b").read_bytes() == before
    saved.ok("backup", "b", "--overwrite")
    saved.ok("backup", "b")
    (tmp_path / "b").write_bytes(before[:-1])
    assert "damaged backup" in saved.refused("backup", "b")


@pytest.mark.sqlite_file
def test_a_backup_with_another_key_is_kept(saved, tmp_path):
    (tmp_path / "home" / "server.key").unlink()
    assert "another server.key" in saved.refused("backup", "b")


def test_a_released_backup_is_replaced_by_that_of_the_home_restored_from_it(cli, tmp_path):
    shutil.copy(V1 / "server.backup", tmp_path / "b")
    cli.ok("restore", "b")
    cli.ok("backup", "b")
    assert (tmp_path / "b").read_bytes() != (V1 / "server.backup").read_bytes()


@pytest.mark.sqlite_file
@pytest.mark.parametrize("part", ["header", "table", "end"])
def test_a_damaged_live_database_is_named(saved, tmp_path, part):
    file, before = tmp_path / "home" / "cleanhours.db", (tmp_path / "b").read_bytes()
    ((page,),) = sql(file.parent, "SELECT rootpage FROM sqlite_master WHERE name = 'estimates'")
    with file.open("r+b") as opened:
        opened.seek({"header": 0, "table": (page - 1) * 4096, "end": 8192}[part])
        opened.truncate() if part == "end" else opened.write(b"\xff" * 100)
    assert f"The live database {file} is damaged" in saved.refused("backup", "b")
    assert (tmp_path / "b").read_bytes() == before
