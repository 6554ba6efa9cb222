"""What can be read is sent, the file is kept, and recording goes on."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from cleanhours.core.errors import UserError
from edge_agent.outbox.database import pack
from edge_agent.outbox.outbox import OUTBOX_NAME, Outbox
from tests.support.rig import receipt, waiting, working
from tests.support.sender import record
from tests.support.servers import PATIENCE_S

PAGE = 4096
RECORDS = [record(seq) for seq in range(600)]
BODIES = [pack(each.to_json()) for each in RECORDS]


@pytest.fixture
def path(rig):
    with closing(Outbox(rig.home / OUTBOX_NAME)) as outbox:
        outbox.add(RECORDS)
    return rig.home / OUTBOX_NAME


def overwrite(content, at, new):
    return content[:at] + new + content[at + len(new) :]


def flip(content, at, mask=0x10):
    return overwrite(content, at, bytes([content[at] ^ mask]))


def intact(*contents):
    whole = b"".join(contents)
    return [each for each, body in zip(RECORDS, BODIES, strict=True) if body in whole]


def run_and_send(rig):
    """The old records that arrive, while new ones are made and saved."""
    with rig.agent() as agent:
        rig.link.connect()
        rig.listen(agent, rig.bus(working(6)), 5)
        agent.close_record()
        assert agent.uplink.wait_until_settled(PATIENCE_S)
    assert any(each.running_ms for each in rig.link.received if each.run != RECORDS[0].run)
    assert "Backlog 0 record" in rig.status()
    old = {each.seq: each for each in rig.link.received if each.run == RECORDS[0].run}
    return [old[seq] for seq in sorted(old)]


DAMAGE = {
    "header": lambda content: overwrite(content, 0, bytes(100)),
    "write version": lambda content: flip(content, 18),
    "middle pages": lambda content: overwrite(content, 12 * PAGE, random.Random(1).randbytes(5 * PAGE)),
    "truncated": lambda content: content[: len(content) // 2 + 77],
    "user_version up": lambda content: flip(content, 63),
    "user_version to zero": lambda content: flip(content, 63, 0x01),
    "user_version negative": lambda content: flip(content, 60, 0x80),
    "a record's name": lambda content: flip(content, content.index(BODIES[300]) - 5, 0x01),
    "the schema": lambda content: flip(content, content.index(b"CREATE TABLE records") + 8, 0x80),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_file(rig, path, kind):
    damaged = DAMAGE[kind](path.read_bytes())
    path.write_bytes(damaged)
    rig.status()
    assert len(intact(damaged)) > 200
    assert run_and_send(rig) == intact(damaged)
    kept = (rig.home / f"{OUTBOX_NAME}.1.salvaged").read_bytes()
    assert intact(kept) == intact(damaged)


def test_no_flipped_bit_in_an_index_has_a_record_sent_for_ever(tmp_path):
    with closing(Outbox(tmp_path / OUTBOX_NAME)) as outbox:
        outbox.add(RECORDS[:8])
        outbox.settle(receipt(RECORDS[:4]))
    content = (tmp_path / OUTBOX_NAME).read_bytes()
    # Pages 3 and 4 are the two indexes, and a page fills from its end.
    for at in (*range(3 * PAGE - 120, 3 * PAGE, 5), *range(4 * PAGE - 32, 4 * PAGE)):
        path = tmp_path / f"{at}.db"
        path.write_bytes(flip(content, at, 0x04))
        with closing(Outbox(path)) as outbox:
            for _ in range(4):
                outbox.settle(receipt(waiting(outbox)))
                outbox.salvage_some()
            assert waiting(outbox) == []


def test_a_file_of_zero_length(rig, path):
    path.write_bytes(b"")
    assert run_and_send(rig) == []


def test_a_flipped_bit_in_a_body_is_never_sent_and_stays(rig, path):
    content = path.read_bytes()
    path.write_bytes(flip(content, content.index(BODIES[300]) + 40))
    assert run_and_send(rig) == RECORDS[:300] + RECORDS[301:]
    assert "1 record(s) were refused or damaged" in rig.status()


@pytest.mark.parametrize("kind", ["log header", "log middle", "empty database"])
def test_records_that_sqlite_would_drop_with_its_log(rig, tmp_path, kind):
    with closing(Outbox(tmp_path / OUTBOX_NAME)) as outbox:
        for each in RECORDS[:30]:
            outbox.add([each])
        for file in tmp_path.glob(f"{OUTBOX_NAME}*"):  # As a power cut leaves them.
            shutil.copy(file, rig.home)
    wal = rig.home / f"{OUTBOX_NAME}-wal"
    if kind == "empty database":
        (rig.home / OUTBOX_NAME).write_bytes(b"")
    else:
        wal.write_bytes(flip(wal.read_bytes(), 17 if kind == "log header" else wal.stat().st_size // 2))
    damaged = wal.read_bytes()
    rig.status()
    assert run_and_send(rig) == RECORDS[:30]
    assert [file.read_bytes() for file in rig.home.glob("*.salvaged")] == [damaged]
    assert [each.previous for each in rig.link.received if each.previous] == [RECORDS[29].id]


def test_a_power_cut_in_mid_salvage_loses_nothing_and_new_records_stay_first(rig, path, monkeypatch):
    monkeypatch.setattr("edge_agent.outbox.salvage.STEP_BYTES", 3 * PAGE + 100)
    path.write_bytes(DAMAGE["header"](path.read_bytes()))
    fresh = record(0, boot=2)
    with closing(Outbox(path)) as outbox:
        outbox.add([fresh])
        for _ in range(4):
            assert outbox.salvage_some()
        assert 1 < len(waiting(outbox)) < len(RECORDS)
        assert waiting(outbox)[-1] == fresh
        assert outbox.last_id() == fresh.id
    assert run_and_send(rig) == RECORDS


def test_a_file_larger_than_the_limit_is_salvaged_as_receipts_make_room(tmp_path):
    path, records, sent = tmp_path / OUTBOX_NAME, [record(seq) for seq in range(6000)], set()
    with closing(Outbox(path)) as outbox:
        outbox.add(records)
    path.write_bytes(DAMAGE["header"](path.read_bytes()))
    assert path.stat().st_size > 1_200_000
    with closing(Outbox(path, limit_mb=1)) as outbox:
        assert waiting(outbox) == []
        while outbox.salvage_some():
            pass
        assert outbox.is_salvaging
        while batch := waiting(outbox)[:500]:
            sent.update(each.id for each in batch)
            outbox.settle(receipt(batch))
            outbox.salvage_some()
    assert sent == {each.id for each in records}


def test_a_later_release_s_file_is_left_alone(rig, path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA user_version = 2; PRAGMA application_id = 2;")
    with pytest.raises(UserError, match="later release"):
        rig.agent()
    assert not list(rig.home.glob("*.damaged"))
