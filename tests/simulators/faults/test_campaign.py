import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from simulators.faults.kinds import KINDS
from tests.support import ROOT
from tests.support.servers import require_influxd, require_program, wait_until


def processes_with(variable):
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            if variable.encode() in path.read_bytes().split(b"\0"):
                found.append(path.parent.name)
    return found


@pytest.fixture
def campaign(tmp_path_factory):
    require_program("mosquitto", "mosquitto")
    require_influxd()
    temp = tmp_path_factory.mktemp("t")  # Short, as it will hold a Unix socket.

    def run(module, *arguments):
        done = subprocess.run(
            [sys.executable, "-m", module, "--json", *arguments],
            cwd=ROOT,
            env=os.environ | {"TMPDIR": str(temp)},
            capture_output=True,
            text=True,
        )
        assert done.stdout, done.stderr
        wait_until(lambda: not processes_with(f"TMPDIR={temp}"))
        return done.returncode, json.loads(done.stdout)

    return run


def test_one_fault_of_every_kind_loses_nothing_and_counts_nothing_twice(campaign, pytestconfig):
    kinds, options = set(KINDS), []
    if pytestconfig.getoption("--store") == "postgresql":
        kinds.remove(
            "full-server-disk"
        )  # Ingest writes no file there: see tests/ingest/store/drivers/test_full_disk.py.
        options = [f"--kind={kind}" for kind in KINDS if kind in kinds]
    status, outcome = campaign("simulators.faults", "--faults", "1", *options)
    assert (status, outcome["failures"]) == (0, [])
    assert {kind for kind, count in outcome["faults"].items() if count} == kinds
    verdict = outcome["verdict"]
    assert (verdict["records_lost"], verdict["records_counted_twice"], verdict["points_unequal"]) == (0, 0, 0)
    assert verdict["points_in_influxdb"] == verdict["records_in_sql"] > 30 * 5 * 60  # A month of shifts.
    assert verdict["observed_h"] < verdict["total_h"] == pytest.approx(verdict["true_h"], abs=0.05)


def test_the_campaign_fails_when_receipts_are_sent_before_the_commit(campaign):
    status, outcome = campaign(
        "tests.simulators.faults.hasty_ingest", "--kind", "kill-ingest", "--faults", "4"
    )
    lost = outcome["verdict"]["records_lost"]
    assert (status, lost > 0) == (1, True)
    assert f"{lost} record(s) were lost." in outcome["failures"]
