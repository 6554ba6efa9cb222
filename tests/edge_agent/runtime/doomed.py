"""An agent to be killed, run as a module with HOME and FRAMES. Prints each second that it has heard."""

import pickle
import sys
import threading
from pathlib import Path

import pytest

from tests.support.rig import Rig, ScriptedBus


def main(home, frames_file):
    frames = pickle.loads(frames_file.read_bytes())
    rig = Rig(home, pytest.MonkeyPatch())
    rig.configure("[records]\ntrust_clock = true")
    rig.time.now_s = frames[0][0]
    bus = ScriptedBus(rig.time, frames)
    with rig.agent() as agent:
        while rig.time.now_s < frames[-1][0]:
            # However fast this plays, the disk gets what it would in the field: a second for each write.
            rig.listen(agent, bus, rig.time.now_s + 1)
            print(rig.time.now_s, flush=True)
        threading.Event().wait()


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
