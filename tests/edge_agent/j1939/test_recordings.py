import json

import pytest

from edge_agent.config import Config
from edge_agent.diagnostics.scan.sources import scan_log

MF4 = "css_11111111.mf4"


@pytest.mark.parametrize(
    "name", ["deere5055e_start_gears.log", MF4, "truck_cl_logger.log", "canboat_engine_start.txt"]
)
def test_a_recording_gives_its_known_answers(captures, name):
    expected = json.loads((captures / "expected.json").read_text())[name]
    found = scan_log(captures / name, Config())
    for key in ("frames", "engine_address", "hour_meter_address", "vin"):
        assert getattr(found, key) == expected[key], key
    for key in ("hour_meter_first", "hour_meter_last"):
        assert getattr(found, key) == pytest.approx(expected[key], abs=0.001), key
    assert found.running_s == pytest.approx(expected["running_s"], abs=0.1)
    assert found.fuel_l == (expected["fuel_l"] and pytest.approx(expected["fuel_l"], rel=0.02))
    assert sorted([fault.source, fault.spn, fault.fmi] for fault in found.faults) == expected["faults"]
    assert found.nox_conversion_pct is None  # The MF4 file's outlet sensor is stuck; the rest have none.
