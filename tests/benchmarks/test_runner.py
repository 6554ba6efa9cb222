"""The benchmarks' arithmetic and command. Nothing here depends on how fast anything is."""

import json
import subprocess
import sys

import pytest

from benchmarks.figure import Figure, Target, p95, side_by_side, times
from benchmarks.text import describe
from tests.support import ROOT


@pytest.mark.parametrize(("more_is_better", "ratio"), [(True, 0.25), (False, 4)])
def test_the_ratio_is_of_medians_and_over_one_is_better(more_is_better, ratio):
    figure = Figure("Work", "s", [1, 2, 90], more_is_better, baseline=[8, 0, 9])
    assert figure.times_better == ratio
    assert (figure.reaches(times(ratio)), figure.reaches(times(ratio + 0.01))) == (True, False)
    assert (figure.reaches(Target(1.9)), figure.reaches(Target(2.1))) == (more_is_better, not more_is_better)


def test_a_ratio_with_no_baseline_is_missed_and_said_to_be():
    assert "must reach  2x: MISSED" in describe(Figure("Work", "s", [1], False, must=times(2)))


def test_the_sides_take_turns():
    ticks = iter(range(6))
    assert side_by_side(3, lambda: next(ticks), lambda: next(ticks)) == [[0, 2, 4], [1, 3, 5]]


def test_p95():
    assert p95(list(range(101))) == 95


def test_the_command_prints_both_sides_and_writes_every_run(tmp_path):
    command = [
        sys.executable,
        "-m",
        "benchmarks",
        "frames",
        "--quick",
        "--runs=2",
        f"--json={tmp_path}/b.json",
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    figure = json.loads((tmp_path / "b.json").read_text())["figures"][0]
    assert "cantools" in done.stdout
    assert len(figure["ours"]) == len(figure["baseline"]) == 2
    assert figure["times_better"] == pytest.approx(sum(figure["ours"]) / sum(figure["baseline"]))


def test_a_missing_folder_is_refused_before_anything_is_measured(tmp_path):
    command = [sys.executable, "-m", "benchmarks", "frames", "--quick", f"--json={tmp_path}/no/b.json"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, "there is no folder" in done.stderr) == (2, "", True)


def test_an_empty_name_for_the_recordings_is_said_to_be_simulated(monkeypatch):
    monkeypatch.setenv("CLEANHOURS_CAPTURES", "")
    command = [sys.executable, "-m", "benchmarks", "frames", "--quick", "--runs=1"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "a simulated one stands in" in done.stdout
