"""What a backup holds, what it will not overwrite, and what a restore refuses."""

import hashlib
import json
import stat
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import pytest

from cleanhours.core.errors import UserError
from cleanhours.protocol.keys import load_or_create_key
from ingest.recovery import backup as backup_module
from ingest.recovery.backup import back_up
from ingest.recovery.restore import restore
from ingest.store.database import Database
from tests.support.homes import files_in
from tests.support.sender import record
from tests.support.sql import sql, sql_in_file

PEM = b"-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n"


@pytest.fixture
def file(sender, home, tmp_path):
    """A backup of 3 records, of a home that has since gained 2 more and is now closed."""
    load_or_create_key(home / "server.key")
    sender.send(*map(record, range(3)))
    back_up(home, tmp_path / "backup")
    sender.send(record(3), record(4))
    sender.database.close()
    return tmp_path / "backup"


def count_records(home):
    return sql(home, "SELECT count(*) FROM records")[0][0]


@pytest.mark.sqlite_file
def test_it_holds_the_servers_keys_wherever_they_are_and_nothing_else(home, tmp_path):
    wanted = {"server.key": 0o600, "tls/broker.crt": 0o644, "no-suffix": 0o600}
    others = ["agent.key", "tls.pem", "earlier-1/agent.key", "uploads/a/held.pem", "replaced-1/server.key"]
    for name in (*wanted, *others):
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_bytes(PEM + name.encode())
        (home / name).chmod(wanted.get(name, 0o600))
    (home / "notes.txt").write_text("not a key")
    (home / "tls" / "loop").symlink_to(home)
    back_up(home, home / "old-backup.pem")
    back_up(home, tmp_path / "backup")
    assert stat.S_IMODE((tmp_path / "backup").stat().st_mode) == 0o600

    assert restore(tmp_path / "new", tmp_path / "backup").earlier_state is None
    assert set(files_in(tmp_path / "new")) == {"cleanhours.db", "tls", *wanted}
    for name, mode in wanted.items():
        path = tmp_path / "new" / name
        assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (PEM + name.encode(), mode)


def test_it_replaces_a_backup_but_no_other_file(file, home, tmp_path):
    (tmp_path / "link").symlink_to(home / "server.key")
    before = files_in(home)
    for other in (*home.glob("cleanhours.db*"), home / "cleanhours.db-wal", tmp_path / "link", tmp_path):
        with pytest.raises(UserError, match="Name another file"):
            back_up(home, other)
    assert files_in(home) == before
    back_up(home, file)
    restore(tmp_path / "new", file)
    assert count_records(tmp_path / "new") == 5


def test_a_home_with_no_database_is_refused(tmp_path):
    with pytest.raises(UserError, match="no database"):
        back_up(tmp_path / "mistyped", tmp_path / "backup")
    assert files_in(tmp_path) == {}


def test_a_draft_that_fails_its_check_leaves_the_earlier_backup(file, home, tmp_path, monkeypatch):
    pack = backup_module.pack

    def pack_on_a_bad_disk(path, *more):
        pack(path, *more)
        path.write_bytes(path.read_bytes()[:-1])

    monkeypatch.setattr(backup_module, "pack", pack_on_a_bad_disk)
    before = files_in(tmp_path)
    with pytest.raises(UserError, match="checksum"):
        back_up(home, file)
    assert files_in(tmp_path) == before


@pytest.mark.sqlite_file
def test_a_restore_keeps_the_present_state_and_starts_a_new_epoch(file, home):
    (home / "later.pem").write_bytes(PEM)
    (home / "agent.key").write_bytes(PEM)
    before, epoch = files_in(home), "SELECT value FROM facts WHERE name = 'epoch'"
    aside = restore(home, file).earlier_state
    assert files_in(aside) == {name: before[name] for name in ("cleanhours.db", "server.key", "later.pem")}
    assert {path.name for path in home.iterdir()} == {"cleanhours.db", "server.key", "agent.key", aside.name}
    assert (count_records(aside), count_records(home)) == (5, 3)
    first_epochs = [sql(aside, epoch), sql(home, epoch)]
    assert restore(home, file).earlier_state != aside
    assert len({str(each) for each in (*first_epochs, sql(home, epoch))}) == 3


def test_nothing_runs_on_a_half_restored_home_until_the_restore_is_repeated(file, home, monkeypatch):
    rename = Path.rename

    def interrupted(path, target):
        if target.parent == home and target.name.startswith("cleanhours.db"):
            raise KeyboardInterrupt
        rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", interrupted)
        with pytest.raises(KeyboardInterrupt):
            restore(home, file)
    with pytest.raises(UserError, match="cut short"):
        Database(home)
    assert [count_records(aside) for aside in home.glob("replaced-*")] == [5]
    restore(home, file)
    Database(home).close()
    assert count_records(home) == 3


def repacked(change):
    """As someone would who can work out the checksum."""

    def edit(content, folder):
        with ZipFile(BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        change(members, folder)
        with ZipFile(packed := BytesIO(), "w", ZIP_DEFLATED) as archive:
            for name, member in members.items():
                archive.writestr(name, member)
        body = packed.getvalue()
        return f"cleanhours backup 1 {hashlib.sha256(body).hexdigest()}\n".encode() + body

    return edit


def with_key(name, content=PEM):
    def change(members, folder):
        manifest, path = json.loads(members["manifest.json"]), name.format(folder=folder)
        manifest["keys"][path] = 0o600
        members |= {"manifest.json": json.dumps(manifest), f"keys/{path}": content}

    return repacked(change)


def with_sql(statement):
    def change(members, folder):
        (folder / "cleanhours.db").write_bytes(members["cleanhours.db"])
        sql_in_file(folder / "cleanhours.db", statement)
        members["cleanhours.db"] = (folder / "cleanhours.db").read_bytes()

    return repacked(change)


BAD_FILES = {
    "empty": (lambda *_: b"", "not a backup"),
    "cut short": (lambda content, _: content[:-100], "checksum"),
    "one bit": (lambda content, _: content[:999] + bytes([content[999] ^ 1]) + content[1000:], "checksum"),
    "later format": (lambda content, _: content.replace(b"backup 1", b"backup 2", 1), "later release"),
    "later database": (with_sql("UPDATE alembic_version SET version_num = '9999'"), "later release"),
    "no table": (with_sql("DROP TABLE readings"), "tables of its format"),
    "trigger": (with_sql("CREATE TRIGGER t AFTER INSERT ON records BEGIN SELECT 1; END"), "trigger"),
    "no database": (repacked(lambda members, _: members.update({"cleanhours.db": "x" * 999})), "database"),
    "bad manifest": (repacked(lambda members, _: members.update({"manifest.json": "[]"})), "archive"),
    "unlisted": (repacked(lambda members, _: members.update(extra="x")), "not those"),
    "parent path": (with_key("../escaped.key"), "no key belongs"),
    "absolute path": (with_key("{folder}/escaped.key"), "no key belongs"),
    "database's log": (with_key("cleanhours.db-wal"), "no key belongs"),
    "within a file": (with_key("server.key/other.key"), "no key belongs"),
    "huge key": (with_key("huge.key", bytes(2_000_000)), "size"),
}


@pytest.mark.parametrize(("edit", "words"), BAD_FILES.values(), ids=BAD_FILES)
def test_a_bad_file_is_refused_in_one_line_and_changes_nothing(file, home, tmp_path, edit, words):
    file.write_bytes(edit(file.read_bytes(), tmp_path))
    before = files_in(home), files_in(tmp_path)
    with pytest.raises(UserError) as refusal:
        restore(home, file)
    (line,) = str(refusal.value).splitlines()
    assert words in line.replace(str(file), "")
    assert (files_in(home), files_in(tmp_path)) == before


def test_repacking_alone_spoils_nothing(file, home, tmp_path):
    file.write_bytes(with_key("other.key")(file.read_bytes(), tmp_path))
    restore(home, file)
    assert (home / "other.key").read_bytes() == PEM
