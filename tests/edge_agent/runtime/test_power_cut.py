import pickle
import random
import subprocess
import sys
from itertools import groupby, pairwise

import pytest

from edge_agent.outbox.outbox import OUTBOX_NAME
from ingest.store.database import Database
from tests.support import ROOT
from tests.support.rig import on_disk, working
from tests.support.sender import Sender

RECORD_S = 60
OFF_S = 150
METER_STEP_H = 0.05


def run_until_killed(home, frames, kill_s):
    """Returns the last time that the agent is known to have heard."""
    file = home / "frames"
    file.write_bytes(pickle.dumps(frames))
    command = [sys.executable, "-m", "tests.edge_agent.runtime.doomed", home, file]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as process:
        try:
            heard_s = next(float(line) for line in process.stdout if float(line) >= kill_s)
        finally:
            process.kill()
        return max([heard_s, *map(float, process.stdout)])


def test_a_kill_loses_at_most_the_open_record_and_the_hour_meter_makes_it_up(rig, tmp_path):
    engine, chance = working(1100), random.Random(4)
    frames = list(engine.frames())
    start_s, heard_s = 0, []
    for _ in range(3):
        kill_s = start_s + chance.uniform(70, 170)
        part = [frame for frame in frames if start_s <= frame[0] < kill_s + 10]
        heard_s.append(run_until_killed(rig.home, part, kill_s))
        assert (rig.home / f"{OUTBOX_NAME}-wal").stat().st_size
        start_s = heard_s[-1] + OFF_S
    rig.configure("[records]\ntrust_clock = true")
    rig.time.now_s = start_s
    with rig.agent() as agent:
        rig.listen(agent, rig.bus(working(1100)), 1101)

    records = on_disk(rig.home)
    runs = [list(run) for _, run in groupby(records, key=lambda record: record.run)]
    assert len(runs) == 4
    for run in runs:
        assert [record.seq for record in run] == list(range(len(run)))
    for (before, after), cut_s in zip(pairwise(runs), heard_s, strict=True):
        assert after[0].previous == before[-1].id
        assert cut_s - (before[-1].start_ms + before[-1].duration_ms) / 1000 <= RECORD_S + 1
    assert not list(rig.home.glob("*.salvaged"))

    with Database(tmp_path / "server") as database:
        sender = Sender(database)
        sender.send(*records)
        hours = sender.report().total.hours
    assert hours.observed < (engine.truth.running_s - 3 * OFF_S) / 3600
    assert hours.total == pytest.approx(engine.truth.running_s / 3600, abs=METER_STEP_H)
