"""The built wheel, in an empty virtual environment outside the checkout."""

import json
import os
import subprocess
import sys

import pytest

from tests.support import ROOT

# Ten seconds at 1500 rpm (0x2EE0 x 0.125) and 18 L/h (0x0168 x 0.05).
LOG = "".join(
    f"({1_700_000_000 + second}.000000) can0 {frame}\n"
    for second in range(11)
    for frame in ("0CF00400#F07D8CE02EFFFFFF", "18FEF200#6801FFFFFFFFFFFF")
)


def run(*command, cwd, check=True):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["CLEANHOURS_HOME"] = str(cwd / "home")
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert not check or done.returncode == 0, done.stderr
    return done


@pytest.mark.timeout(600)
def test_scan_needs_no_extra_and_check_needs_only_server(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    bin_folder = tmp_path / "venv" / "bin"
    install = [bin_folder / "pip", "install", "--no-compile", "--constraint", ROOT / "requirements.lock"]
    (tmp_path / "drive.log").write_text(LOG)

    run(*install, wheel, cwd=tmp_path)
    found = json.loads(
        run(bin_folder / "cleanhours-agent", "scan", "drive.log", "--json", cwd=tmp_path).stdout
    )
    assert (found["running_s"], found["fuel_l"]) == (10, 0.05)
    replayed = run(
        bin_folder / "cleanhours-sim",
        "replay",
        "drive.log",
        "--interface=virtual",
        "--speed=1000",
        cwd=tmp_path,
    )
    assert "Sent 22 frames" in replayed.stdout
    for command in (["cleanhours-sim", "check"], ["cleanhours-sim", "demo"], ["cleanhours", "serve"]):
        refused = run(bin_folder / command[0], command[1], cwd=tmp_path, check=False)
        assert refused.returncode == 1
        assert refused.stderr.endswith('pip install ".[server]"\n')
        assert refused.stderr.count("\n") == 1

    run(*install, f"{wheel}[server]", cwd=tmp_path)
    checked = run(bin_folder / "cleanhours-sim", "check", "drive.log", "--json", "--embedded", cwd=tmp_path)
    (row,) = json.loads(checked.stdout)["rows"]
    assert row["month"] == "2023-11"
    assert row["hours"]["observed"] * 3600 == pytest.approx(10)
    assert row["fuel_l"] == pytest.approx(0.05)
