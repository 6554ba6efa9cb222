import json

import pytest

from simulators import check
from simulators.engine import EngineSpec, SimulatedEngine, work_shift
from tests.support.programs import finished
from tests.support.servers import require_influxd, require_program

RECORDING = "deere5055e_start_gears.log"


@pytest.mark.parametrize("services", [("mosquitto", "influxdb"), ("embedded", "embedded")], ids="-".join)
def test_a_real_recording_gives_its_known_running_time_and_fuel(tmp_path, captures, services):
    variables = {}
    if "embedded" in services:
        variables["PATH"] = tmp_path
    else:
        require_program("mosquitto", "mosquitto")
        require_influxd()
    program = finished(tmp_path, "cleanhours-sim", "check", captures / RECORDING, "--json", **variables)
    assert (program.process.returncode, program.stderr) == (0, "")
    report = json.loads(program.stdout)
    expected = json.loads((captures / "expected.json").read_text())[RECORDING]
    assert (report["broker"], report["series"]) == services
    assert report["total"]["hours"]["total"] * 3600 == pytest.approx(expected["running_s"], rel=0.02)
    assert report["total"]["fuel_l"] == pytest.approx(expected["fuel_l"], rel=0.02)
    assert [row["month"] for row in report["rows"]] == ["2019-01"]
    assert list(program.temp.iterdir()) == []


def test_a_simulated_shift_gives_the_simulators_truth_and_the_pm_worked_by_hand():
    engine = SimulatedEngine(EngineSpec(), work_shift(check.SHIFT_S, seed=0))
    list(engine.frames())
    truth = engine.truth

    total = check.run_check(None, embedded=True)["total"]

    hours = truth.running_s / 3600
    assert total["hours"]["total"] == pytest.approx(hours, rel=1e-5)
    assert total["hours"]["observed"] == total["hours"]["with_ect"] == total["hours"]["total"]
    assert total["hours"]["idle"] == pytest.approx(truth.idle_s / 3600, rel=1e-4)
    assert total["fuel_l"] == pytest.approx(truth.fuel_l, rel=1e-4)
    assert total["measured_work"]["work_kwh"] == pytest.approx(truth.work_kwh, rel=1e-3)
    # The check's machine emits 10.9 g of PM an hour, and its filter removes 99%.
    assert total["baseline_kg"]["pm"] == pytest.approx(hours * 0.0109, rel=1e-5)
    assert total["actual_kg"]["pm"] == pytest.approx(hours * 0.0109 * (1 - 0.99), rel=1e-5)
    assert total["reduced_kg"]["pm"] == pytest.approx(hours * 0.0109 * 0.99, rel=1e-5)
    assert total["actual_kg"]["co2"] == pytest.approx(truth.fuel_l * 2.69, rel=1e-4)
