import resource
import shutil
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from edge_agent.outbox.database import RESERVE_BYTES, OutboxDatabase
from edge_agent.outbox.outbox import OUTBOX_NAME, Outbox
from tests.support.rig import ScriptedBus, on_disk, receipt, waiting
from tests.support.sender import DAY_MS, MARCH_MS, record
from tests.support.servers import PATIENCE_S

RECORDS = [record(seq) for seq in range(6000)]  # Over 1 MB.


@pytest.fixture
def path(tmp_path):
    return tmp_path / OUTBOX_NAME


def counts(path):
    with closing(OutboxDatabase(path, read_only=True)) as database:
        return database.counts()


@contextmanager
def no_writes():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_settled_records_make_room_and_unsettled_ones_never_do(path):
    with closing(Outbox(path, limit_mb=1)) as outbox:
        outbox.add(RECORDS[:3000])
        outbox.settle(receipt(RECORDS[1000:3000]))
        outbox.add(RECORDS[3000:5500])
        assert outbox.problem is None
    assert on_disk(path.parent) == RECORDS[:1000] + RECORDS[3000:5500]
    assert 0 < counts(path).settled < 2000
    assert path.stat().st_size <= 1_000_000


def test_a_full_outbox_says_so_sends_everything_and_takes_records_again(rig, caplog):
    rig.configure("[records]\noutbox_mb = 1")
    bus = ScriptedBus(rig.time)
    with rig.agent() as agent:
        for each in RECORDS:
            agent.uplink.add(each)
        rig.listen(agent, bus, 4)
        rig.listen(agent, bus, 6)
        assert "is full. Records wait in memory" in rig.status()
        rig.link.connect()
        assert agent.uplink.wait_until_settled(PATIENCE_S)
        rig.listen(agent, bus, 9)
        rig.listen(agent, bus, 11)
        assert "memory" not in rig.status()
        assert agent.uplink.wait_until_settled(PATIENCE_S)
        assert "Backlog 0 record" in rig.status()
    assert sorted(each.seq for each in rig.link.received if each.run == RECORDS[0].run) == list(range(6000))
    full, again = caplog.messages
    assert "raise records.outbox_mb" in full
    assert again == "The outbox takes records again."


def test_an_outbox_with_not_a_page_to_spare_is_emptied_by_receipts(path):
    with closing(Outbox(path)) as outbox:
        outbox.add(RECORDS)
    with closing(Outbox(path, limit_mb=1)) as outbox:
        outbox.add([record(6000)])
        while batch := waiting(outbox)[-2000:]:
            outbox.settle(receipt(batch))
    assert counts(path).waiting == 0


def test_a_disk_that_takes_no_write_delays_nothing_and_catches_up(path):
    with closing(Outbox(path)) as outbox:
        outbox.add(RECORDS[:10])
    with closing(Outbox(path)) as outbox:
        with no_writes():
            outbox.add(RECORDS[10:20])
            outbox.set_fact("engine", "1")
            offered, problem = waiting(outbox), outbox.problem
            outbox.settle(receipt(RECORDS[5:15]))
            left = waiting(outbox)
        assert problem
        assert (offered, left) == (RECORDS[:20], RECORDS[:5] + RECORDS[15:20])
        for each in RECORDS[20:22]:
            outbox.add([each])
        assert (outbox.problem, outbox.fact("engine")) == (None, "1")
    assert on_disk(path.parent) == RECORDS[:5] + RECORDS[15:22]


def test_memory_is_bounded_and_drops_the_oldest(path, monkeypatch):
    monkeypatch.setattr("edge_agent.outbox.outbox.MAX_IN_MEMORY", 50)
    with closing(Outbox(path)) as outbox:
        with no_writes():
            outbox.add(RECORDS[:80])
        assert outbox.dropped == 30
    assert on_disk(path.parent) == RECORDS[30:80]


def test_the_outbox_leaves_the_disk_room_to_delete_in(path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=RESERVE_BYTES))
    with closing(Outbox(path)) as outbox:
        outbox.add(RECORDS[:200])
        assert "full" in outbox.problem
        assert waiting(outbox) == RECORDS[:200]


@pytest.mark.parametrize(("days", "kept"), [(89, 6), (91, 1)])
def test_settled_records_go_after_90_days_and_unsettled_ones_stay(path, days, kept):
    with closing(Outbox(path)) as outbox:
        outbox.add(RECORDS[:10])
        outbox.settle(receipt(RECORDS[:5]))
        outbox.settle(receipt(RECORDS[9:10], time_ms=MARCH_MS + days * DAY_MS))
        assert waiting(outbox) == RECORDS[5:9]
    assert counts(path).settled == kept


def test_a_start_on_a_full_disk_after_a_kill_neither_guesses_the_last_record_nor_sees_damage(
    path, tmp_path_factory, caplog
):
    before = tmp_path_factory.mktemp("before")
    with closing(Outbox(before / OUTBOX_NAME)) as outbox:
        outbox.add(RECORDS[:100])
    with closing(Outbox(before / OUTBOX_NAME)) as outbox:
        outbox.settle(receipt(RECORDS[:1]))  # So the log holds old records, and not the last.
        for file in before.iterdir():  # As a kill leaves them.
            shutil.copy(file, path.parent)
    with no_writes():
        outbox = Outbox(path)
        last_id = outbox.last_id()
    with closing(outbox):
        outbox.add([RECORDS[100]])
        assert outbox.last_id() == RECORDS[100].id
    assert last_id in (None, RECORDS[99].id)
    assert "damaged" not in caplog.text
    assert not list(path.parent.glob("*.salvaged"))
    assert on_disk(path.parent) == RECORDS[1:101]  # The first stays settled.
