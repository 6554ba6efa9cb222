"""The gateway's side: it forgets a machine that it has left, and goes round records that are put off."""

import threading
from contextlib import closing

import pytest

from cleanhours.protocol.keys import load_or_create_key, public_key_text
from cleanhours.protocol.record import RecordId
from edge_agent.config import KEY_NAME
from edge_agent.outbox.database import OutboxDatabase, pack
from edge_agent.outbox.outbox import OUTBOX_NAME, Outbox
from edge_agent.runtime.saved_state import FACT_NAME, SavedState, forget
from edge_agent.uplink.window import SendWindow
from ingest.store import tables
from tests.e2e.lifecycle.conftest import OTHER, minutes
from tests.support.rig import GATEWAY, PATIENCE_S, Rig, ScriptedBus, on_disk, receipt, working
from tests.support.sender import MACHINE, hex_id, record

TOO_LOW = (251, 3251, 1, False)


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    rig = Rig(tmp_path / "home", monkeypatch)
    rig.configure("[back_pressure]\nlow_kpa = 0.3\nabove_rpm = 1200\nfor_s = 30")
    return rig


def remembered(rig, **known):
    with closing(Outbox(rig.home / OUTBOX_NAME)) as outbox:
        if known:
            outbox.set_fact(FACT_NAME, SavedState(**known).to_text())
        return SavedState.from_text(outbox.fact(FACT_NAME))


@pytest.mark.parametrize(("told_before", "forgets"), [(None, True), (OTHER, False)])
def test_a_receipt_that_tells_of_a_move_ends_the_old_engine_and_fault(rig, told_before, forgets):
    remembered(rig, engine_address=1, rule_faults=[TOO_LOW], moved_to=told_before)
    with rig.agent() as agent:
        agent.uplink._window.sent(hex_id(0), frozenset(), 0)
        moved = receipt([]).model_copy(update={"moved_to": OTHER})
        agent.uplink._message_came("", moved.seal(GATEWAY, rig.link.key))
        bus = rig.bus(working(11, address=0))
        rig.listen(agent, bus, 1)
        rig.listen(agent, bus, 10)
    assert (sum(each.running_ms for each in on_disk(rig.home)) > 8000) == forgets
    kept = remembered(rig)
    assert (kept.engine_address, kept.rule_faults) == ((None, ()) if forgets else (1, (TOO_LOW,)))
    assert kept.moved_to == OTHER


@pytest.mark.parametrize(
    ("vin", "sender_address", "forgets"), [("NEW", 0, True), ("OLD", 0, False), ("NEW", 23, False)]
)
def test_another_vin_from_the_engine_ends_the_old_fault_with_no_network(rig, vin, sender_address, forgets):
    remembered(rig, rule_faults=[TOO_LOW], vin="OLD")
    speed = (0x0CF00400, b"\xff" * 3 + (800 * 8).to_bytes(2, "little") + b"\xff" * 3)
    named = (0x18FEEC00 | sender_address, f"{vin}*".encode().ljust(8, b"\xff"))
    bus = ScriptedBus(rig.time, ((half / 2, 0, *frame) for half in range(20) for frame in (speed, named)))
    with rig.agent() as agent:
        rig.listen(agent, bus, 9)
    assert (TOO_LOW not in (on_disk(rig.home)[-1].faults or ())) == forgets
    assert remembered(rig).vin == ("NEW" if forgets else "OLD")


def test_it_forgets_on_command(rig):
    remembered(rig, engine_address=1, rule_faults=[TOO_LOW])
    forget(rig.home)
    assert remembered(rig) == SavedState()


def test_records_that_are_not_taken_stay_in_the_outbox_and_hold_up_no_other(rig, sender, monkeypatch):
    """More of them than fit in flight, and all ahead of the good one."""
    monkeypatch.setattr("edge_agent.uplink.window.BATCH_RECORDS", 1)
    too_large = '"' + "x" * 5_000_000 + '"'
    ahead = record(9, anchor_ms=0, start_ms=10**13).to_json()
    bodies = [record(0).to_json(), "null", "{}", "7", "[]", "{cut short", too_large, ahead]
    seqs = [*range(7), 9]
    with closing(OutboxDatabase(rig.home / OUTBOX_NAME)) as database:
        database.add((RecordId(hex_id(1), seq), pack(body)) for seq, body in zip(seqs, bodies, strict=True))
    sent = []

    def answer(_topic, payload):
        sent.append(payload)
        answered = sender.deliver(payload)
        rig.link._on_message("", answered.seal(GATEWAY, rig.link.key))
        if answered.stored:
            got_through.set()

    got_through = threading.Event()
    rig.link.publish = answer
    with sender.database.write() as connection:
        key = public_key_text(load_or_create_key(rig.home / KEY_NAME))
        connection.execute(tables.gateways.update().values(public_key=key))
    with rig.agent() as agent:
        agent.uplink.link.connect()
        assert got_through.wait(PATIENCE_S)
    assert (minutes(sender), len(sent)) == ({MACHINE: 1}, 6)
    with closing(Outbox(rig.home / OUTBOX_NAME)) as outbox:
        assert sorted(each.seq for each in outbox.waiting(100, frozenset())) == seqs[1:]


def test_a_record_that_is_put_off_comes_again_after_twice_as_long_each_time_up_to_a_day():
    window, ids, now_s = SendWindow(), {RecordId(hex_id(1), 0)}, 0
    for wait_s in (900, 1800, 3600, 7200, 14_400, 28_800, 57_600, 86_400, 86_400):
        window.put_off(ids, now_s)
        now_s += wait_s
        window.expire(now_s - 1)
        assert window.not_to_send == ids
        window.expire(now_s)
        assert not window.not_to_send
