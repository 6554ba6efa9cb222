"""A wrong or a missing URL is an error, never an old or an empty database."""

import shutil

import psycopg
import pytest

from cleanhours.core.errors import UserError
from cleanhours.protocol.keys import load_or_create_key
from ingest.recovery.backup import back_up
from ingest.store.database import Database
from ingest.store.drivers.location import URL_VARIABLE, label_of, parse
from simulators.chain import running_chain

pytestmark = pytest.mark.own_stores


@pytest.mark.parametrize("scheme", ["postgresql", "postgres", "postgresql+psycopg"])
def test_each_spelling_names_the_database_without_its_password(scheme):
    url = parse(f"{scheme}://me:s3%40cret@db.example:5433/hours?password=s3cret")
    assert (url.password, label_of(url)) == ("s3@cret", "postgresql://db.example:5433/hours")


@pytest.mark.parametrize(
    "given",
    [
        "s3cret",
        "mysql://me:s3cret@db.example/hours",
        "postgresql://me:s3cret/hours",
        "postgresql://me:x@s3cret@db.example/hours",
        "postgresql://me:s3cret@db.example",
        "postgresql://me:s3cret@db.example:port/hours",
    ],
)
def test_a_mistyped_url_is_refused_unquoted(given):
    with pytest.raises(UserError, match=f"{URL_VARIABLE} is not valid") as refusal:
        parse(given)
    assert "s3cret" not in str(refusal.value)
    assert refusal.value.__context__ is None


@pytest.mark.parametrize(
    "options",
    [
        "sslmod=require",
        "ssl=true",
        "connect_timeout=5s",
        "sslmode=always",
        "keepalives_idle=soon",
        "sslmode=allow&sslmode=prefer",
        "port=x",
        "options=-cno_such=1",
    ],
)
def test_a_mistyped_option_is_refused(url, tmp_path, options):
    with pytest.raises(UserError, match=URL_VARIABLE):
        Database(tmp_path, url=f"{url}?{options}")


def test_a_wrong_password_is_not_shown(postgres, tmp_path):
    with pytest.raises(UserError, match="authentication failed") as refusal:
        Database(tmp_path, url=postgres.url.replace(postgres.password, "s3cret"))
    assert "s3cret" not in f"{refusal.value} {refusal.value.__cause__}"


def test_a_home_on_postgresql_refuses_no_url_and_an_empty_database(shared, url):
    with pytest.raises(UserError, match=f"Set {URL_VARIABLE}"):
        Database(shared.home)
    with pytest.raises(UserError, match="is empty"):
        Database(shared.home, url=url)
    with pytest.raises(UserError, match="no database"):
        back_up(shared.home, shared.home / "backup", url)
    assert not shared.path.exists()


def test_a_home_on_sqlite_refuses_a_url_until_it_is_moved(tmp_path, url):
    (tmp_path / "cleanhours.db").touch()
    with pytest.raises(UserError, match="move-to-postgresql"):
        Database(tmp_path, url=url)


def test_another_home_needs_the_servers_key(shared, tmp_path):
    for _ in ("with no key", "with another"):
        with pytest.raises(UserError, match="belongs to a server"):
            Database(tmp_path, url=shared.url)
        with pytest.raises(UserError, match="belongs to a server"):
            back_up(tmp_path, tmp_path / "backup", shared.url)
        load_or_create_key(tmp_path / "server.key")
    shutil.copy(shared.home / "server.key", tmp_path)
    Database(tmp_path, url=shared.url).close()


def test_a_throwaway_chain_leaves_the_configured_database_alone(url, monkeypatch):
    monkeypatch.setenv(URL_VARIABLE, url)
    with running_chain(embedded=True) as chain:
        assert chain.server.database.is_sqlite
    with psycopg.connect(url) as connection:
        assert connection.execute("SELECT * FROM pg_stat_user_tables").fetchall() == []
