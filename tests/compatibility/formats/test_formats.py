"""Files that an earlier release wrote. When one fails, mend the code or add a migration: keep the file."""

import gzip
import shutil
import sqlite3
import zlib
from contextlib import closing
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import pytest
from pypdf import PdfReader

from cleanhours.protocol.envelope import RejectedError
from cleanhours.protocol.keys import load_or_create_key, parse_public_key, public_key_text
from cleanhours.protocol.messages import Batch, Receipt
from cleanhours.protocol.record import Record
from edge_agent.outbox.database import OutboxCounts, OutboxDatabase
from edge_agent.outbox.outbox import Outbox
from ingest.enrolment.authority import CertificateAuthority
from ingest.recovery.rebuild import rebuild
from ingest.recovery.restore import restore
from ingest.settings import Settings
from ingest.store.database import Database
from tests.support.office import Office
from tests.support.released_v1 import KEYS, V1, assert_figures, open_database

RUN = "0000000000000001"


def open_backup(home):
    restore(home, V1 / "server.backup")
    return home


@pytest.mark.parametrize("open_home", [open_database, open_backup])
def test_a_servers_figures_people_and_issued_report_are_as_they_were(tmp_path, open_home):
    with Database(open_home(tmp_path / "home")) as database:
        office = Office(database)
        browser, program = office.browser(), office.program(KEYS["token"])
        browser.sign_in("admin", "gravel kettle moon")
        assert (browser.who(), program.who()) == ("admin", "admin")
        assert_figures(program)
        issued = program.get("/api/v1/issued/report", params={"id": 1}).json()
        assert (issued["machine"], issued["first"], issued["restatement"]) == ("Loader 1", "2024-03", None)
        pdf = program.get("/api/v1/issued/file", params={"id": 1, "format": "pdf"}).content
        assert sha256(pdf).hexdigest() == issued["sha256"]
        assert "Loader 1" in PdfReader(BytesIO(pdf)).pages[0].extract_text()
        assert program.get("/api/v1/set-aside").json()["counts"] == {"invalid_record": 1}
        assert "Soot is high." in program.get("/api/v1/alerts").text


def test_the_stored_batches_still_hold_and_give_the_stored_records(tmp_path):
    home = open_database(tmp_path / "home")
    rebuilt = rebuild(Settings.model_construct(home=home))
    assert (rebuilt.batches, rebuilt.first_findings, rebuilt.problems) == (3, [], [])
    with Database(home) as database:
        assert_figures(Office(database).program(KEYS["token"]))


def test_the_backup_holds_the_servers_keys(tmp_path):
    home = open_backup(tmp_path / "home")
    assert public_key_text(load_or_create_key(home / "server.key")) == KEYS["server"]
    assert "cleanhours:authority" in CertificateAuthority(home).certificate.subject.rfc4514_string()


def test_the_outbox_keeps_its_waiting_settled_and_refused_records(tmp_path):
    path = Path(shutil.copy(V1 / "outbox.db", tmp_path))
    with closing(Outbox(path)) as outbox:
        waiting = outbox.waiting(100, frozenset())
        assert (list(waiting), outbox.last_id(), outbox.problem) == ([(RUN, 26), (RUN, 25)], (RUN, 26), None)
    newest = Record.model_validate_json(waiting[RUN, 26])
    assert (newest.start_ms, newest.running_ms, newest.fuel_l) == (1_560_000, 60_000, 0.25)
    with closing(OutboxDatabase(path)) as database:
        assert database.counts() == OutboxCounts(waiting=2, settled=24, refused=1)


def test_a_batch_verifies_and_reads():
    message = (V1 / "batch.bin").read_bytes()
    batch = Batch.unseal("gate-1", message, parse_public_key(KEYS["gateway"]))
    assert (batch.batch, len(batch.records)) == ("000000000000000b", 25)
    third = Record.model_validate(batch.records[2])
    assert (third.id, third.anchor_ms, third.start_ms) == ((RUN, 2), 1_709_510_400_000, 120_000)
    assert (third.duration_ms, third.running_ms, third.fuel_l) == (60_000, 60_000, 0.25)
    with pytest.raises(RejectedError, match="not signed by"):
        Batch.unseal("gate-1", message, parse_public_key(KEYS["server"]))


def test_a_receipt_verifies_and_reads():
    receipt = Receipt.unseal("gate-1", (V1 / "receipt.bin").read_bytes(), parse_public_key(KEYS["server"]))
    assert (receipt.batch, receipt.stored) == ("000000000000000b", ((RUN, 0, 23),))
    assert [refused[:2] for refused in receipt.refused] == [(RUN, 24)]


def test_every_table_of_the_fixture_holds_something(tmp_path):
    with closing(sqlite3.connect(open_database(tmp_path / "home") / "cleanhours.db")) as database:
        names = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        assert "records" in names
        assert [name for name in names if not database.execute(f"SELECT 1 FROM {name}").fetchone()] == []


def test_the_fixtures_name_no_path_or_user_of_the_computer_that_made_them():
    with ZipFile(V1 / "server.backup") as archive:
        contents = [archive.read(name) for name in ("manifest.json", "cleanhours.db")]
    contents += [gzip.decompress((V1 / "server.db.gz").read_bytes()), (V1 / "outbox.db").read_bytes()]
    contents += [zlib.decompress((V1 / name).read_bytes()[65:]) for name in ("batch.bin", "receipt.bin")]
    for mark in (b"/tmp/", b"/home/", b"site-packages", b"(command line)"):
        assert not any(mark in content for content in contents), mark
