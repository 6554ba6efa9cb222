import heapq
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import can
import pytest
from typer.testing import CliRunner

from cleanhours.core.ids import random_id
from edge_agent.cli import app
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine
from simulators.playback import play
from tests.support.programs import finished
from tests.support.rig import ScriptedBus, working


def scan(*arguments):
    result = CliRunner().invoke(app, ["scan", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return json.loads(result.stdout) if "--json" in arguments else " ".join(result.stdout.split())


def candump(frames):
    return [f"({1.7e9 + at_s:.6f}) can0 {can_id:08X}#{data.hex()}\n" for at_s, _, can_id, data in frames]


@pytest.fixture
def plug_in(monkeypatch):
    return lambda bus: monkeypatch.setattr("edge_agent.canbus.interface.open_bus", lambda *_: bus)


def test_a_log_gives_the_truth_and_counts_a_stray_and_a_cut_off_line(tmp_path):
    engine = SimulatedEngine(
        EngineSpec(hour_meter_h=100.045), [Phase(Activity.WORK, 30, faults=((4795, 31),))]
    )
    lines = candump(engine.frames())
    log = tmp_path / "shift.log"
    log.write_text("".join([*lines[:50], "interface can0 is up\n", *lines[50:], lines[-1][:24]]))
    expected = {
        "frames": len(lines),
        "skipped_lines": 2,
        "engine_address": 0,
        "hour_meter_first": pytest.approx(100),
        "hour_meter_last": pytest.approx(100.05),
        "running_s": pytest.approx(engine.truth.running_s),
        "fuel_l": pytest.approx(engine.truth.fuel_l, abs=1e-5),
        "vin": None,
    }
    found = scan(log, "--json")
    assert {key: found[key] for key in expected} == expected
    assert [(fault["source"], fault["spn"], fault["fmi"]) for fault in found["faults"]] == [(0, 4795, 31)]
    assert "2 line(s) skipped" in scan(log)
    assert "This machine can be metered." in scan(log)


@pytest.mark.parametrize(("options", "metered"), [((), 0), (("--engine-address", 1), 1)])
def test_two_engines_are_named_and_never_summed(tmp_path, options, metered):
    engines = [working(20), working(12, address=1, rated_hp=500)]
    log = tmp_path / "two.log"
    log.write_text("".join(candump(heapq.merge(*(each.frames() for each in engines), key=lambda f: f[0]))))
    found = scan(log, "--json", *options)
    assert (found["engine_address"], found["other_engine_addresses"]) == (metered, [1 - metered])
    assert found["running_s"] == pytest.approx(engines[metered].truth.running_s)
    assert found["fuel_l"] == pytest.approx(engines[metered].truth.fuel_l, abs=1e-5)
    assert f"another engine, at address {1 - metered}" in scan(log, *options)


def test_a_live_virtual_bus_is_heard_and_gets_not_one_frame():
    channel, stop, heard = random_id(), threading.Event(), []
    frames = working(600, meters_on_request=True).frames()
    with can.Bus(channel, "virtual", ignore_config=True) as bus, ThreadPoolExecutor(1) as pool:
        pool.submit(play, frames, bus, speed=5, stop=stop, hear=lambda *frame: heard.append(frame))
        try:
            found = scan(channel, "--interface", "virtual", "--seconds", 1, "--json")
        finally:
            stop.set()
    assert heard == []
    assert (found["engine_address"], found["hour_meter_first"], found["vin"]) == (0, None, None)
    assert any(
        "Being missed: the hour meter" in hint and "requests = true" in hint for hint in found["advice"]
    )


def test_a_live_scan_with_requests_finds_what_comes_only_on_request(rig, plug_in):
    plug_in(rig.bus(working(30, meters_on_request=True, hour_meter_h=77, vin="V" * 17, serial="S77")))
    found = scan("can0", "--requests", "--json")
    assert (found["hour_meter_first"], found["vin"], found["engine_serial"]) == (77, "V" * 17, "S77")


@pytest.mark.parametrize(("errors", "verdict"), [(0, "The bus is silent"), (50, "only error frames")])
def test_a_bus_with_no_frames_gets_advice_on_bit_rate_and_wiring(rig, plug_in, errors, verdict):
    bus = ScriptedBus(rig.time)
    bus.next_errors.extend([0x88] * errors)
    plug_in(bus)
    text = scan("can0")
    for words in (verdict, "250 kbit/s", "bitrate 500000 listen-only on", "CAN high is pin C"):
        assert words in text
    assert "cannot be metered" not in text
    found = scan("can0", "--json")
    assert (found["frames"], found["running_s"], found["fuel_l"], found["faults"]) == (0, None, None, None)


@pytest.mark.parametrize(
    ("source", "words"), [("candump-2024", "No such file"), ("absentcan9", "Cannot open the CAN interface")]
)
def test_a_missing_file_or_channel_gives_one_line(tmp_path, source, words):
    program = finished(tmp_path, "cleanhours-agent", "scan", source)
    (line,) = program.stderr.splitlines()
    assert (program.process.returncode, program.stdout) == (1, "")
    assert source in line
    assert words in line
