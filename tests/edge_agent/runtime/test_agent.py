"""Starting, remembering, the watchdog and `status`."""

import json
import socket
import threading

import pytest

from cleanhours.core.errors import UserError
from edge_agent.runtime.saved_state import SavedState
from tests.support.programs import finished
from tests.support.rig import ScriptedBus, catch_up, on_disk, working
from tests.support.servers import PATIENCE_S


def test_a_second_agent_on_one_home_is_refused_until_the_first_has_gone(rig):
    with rig.agent(), pytest.raises(UserError, match="Another agent is running"):
        rig.agent()
    with rig.agent():
        assert "gate-1, running" in rig.status()


def test_the_other_engine_does_not_pass_for_the_remembered_one_unless_the_owner_says_so(rig):
    def metered_s(address):
        before, rig.time.now_s = len(on_disk(rig.home)), 0
        with rig.agent() as agent:
            rig.listen(agent, rig.bus(working(21, address=address)), 20)
            status = rig.status()
        return round(sum(record.running_ms for record in on_disk(rig.home)[before:]) / 1000, -1), status

    assert metered_s(1)[0] == 20
    seconds, status = metered_s(0)
    assert seconds == 0
    assert "Engine speed comes from address 0, but the engine to meter is at 1" in status
    rig.configure("[bus]\nengine_address = 0")
    assert metered_s(0)[0] == 20


def test_a_back_pressure_fault_outlasts_a_power_cut_and_so_does_its_end(rig):
    def faults_of_a_run(pressure_kpa, duration_s):
        """Each record's faults. The outbox is then put back as it was before the orderly stop."""
        before, rig.time.now_s = len(on_disk(rig.home)), 0
        speed, pressure = (2000 * 8).to_bytes(2, "little"), (pressure_kpa * 10).to_bytes(2, "little")
        frames = [
            (0x0CF00400, b"\xff" * 3 + speed + b"\xff" * 3),
            (0x18FDB200, b"\xff" * 4 + pressure + b"\xff" * 2),
        ]
        bus = ScriptedBus(rig.time, ((half / 2, 0, *frame) for half in range(200) for frame in frames))
        with rig.agent() as agent:
            rig.listen(agent, bus, duration_s)
            at_the_cut = {file: file.read_bytes() for file in rig.home.glob("outbox.db*")}
        for file, content in at_the_cut.items():
            file.write_bytes(content)
        return [record.faults or () for record in on_disk(rig.home)[before:]]

    rig.configure("[back_pressure]\nlow_kpa = 0.3\nabove_rpm = 1200\nfor_s = 30")
    too_low = ((251, 3251, 1, False),)
    assert set(faults_of_a_run(0, 33)) == {()}  # Raised at 30 s, in the record that the cut takes.
    assert faults_of_a_run(5, 33)[0] == too_low
    assert faults_of_a_run(5, 5) == [()]


def test_damaged_memory_is_no_memory():
    text = SavedState(engine_address=1).to_text()
    for at in range(len(text)):
        damaged = text[:at] + chr(ord(text[at]) ^ 1) + text[at + 1 :]
        assert SavedState.from_text(damaged).engine_address in (None, 1)


def test_the_watchdog_hears_only_while_the_uplink_moves(rig, monkeypatch):
    def heard():
        try:
            return {systemd.recv(100)} | heard()
        except BlockingIOError:
            return set()

    monkeypatch.chdir(rig.home)  # A socket's path must be short.
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    bus, release = ScriptedBus(rig.time), threading.Event()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.setblocking(False)
        with rig.agent() as agent:
            assert heard() == {b"READY=1"}
            rig.listen(agent, bus, 3)
            assert heard() == {b"WATCHDOG=1"}
            agent.uplink.call(lambda: release.wait(PATIENCE_S))
            agent.listen(bus, lambda: rig.time.now_s >= 30)
            while_stuck = heard()
            release.set()
            catch_up(agent)
            assert (while_stuck, heard()) == (set(), {b"WATCHDOG=1"})


def test_status_shows_bus_link_backlog_and_last_receipt(rig):
    bus = rig.bus(working(100))
    with rig.agent() as agent:
        rig.listen(agent, bus, 70)
        for words in ("gate-1, running", "can0, receiving", "not connected", "Backlog 2 ", "receipt none"):
            assert words in rig.status()
        rig.link.connect()
        assert agent.uplink.wait_until_settled(PATIENCE_S)
        rig.listen(agent, bus, 120)
        assert agent.uplink.wait_until_settled(PATIENCE_S)
        for words in ("can0, silent", "1883, connected", "Backlog 0 ", "receipt 2024-03-04 00:00:00 UTC"):
            assert words in rig.status()
    assert "gate-1, not running Backlog 1 " in rig.status()


def test_status_on_an_empty_home_says_what_to_do_and_makes_nothing(tmp_path):
    program = finished(tmp_path, "cleanhours-agent", "status", "--json")
    status = json.loads(program.stdout)
    assert (program.process.returncode, status["running"], status["backlog"]) == (0, False, 0)
    assert "no [server] section" in status["problems"][0]
    assert not (tmp_path / "home").exists()
