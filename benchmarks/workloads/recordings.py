"""CAN recordings with their known answers, and longer ones made by playing them over and over."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from math import isclose
from pathlib import Path

from benchmarks.plan import Plan, require
from edge_agent.j1939.frames import Frame
from edge_agent.logs import open_log
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine

_MAIN = {"deere5055e_start_gears.log": "a John Deere 5055E's recording"}
_OTHERS = {"truck_cl_logger.log": "a truck's recording", "css_11111111.mf4": "a heavy diesel's recording"}
_SIMULATED_S = 45
_SIMULATED_START_S = 1_700_000_000
_BETWEEN_LAPS_S = 0.001


@dataclass(frozen=True)
class Recording:
    name: str
    frames: list[Frame]
    running_s: float
    fuel_l: float

    @property
    def duration_s(self) -> float:
        return self.frames[-1][0] - self.frames[0][0] + _BETWEEN_LAPS_S

    def laps_for(self, frames: int) -> int:
        return max(1, round(frames / len(self.frames)))

    def played(self, laps: int) -> Iterator[Frame]:
        for lap in range(laps):
            offset_s = lap * self.duration_s
            for time_s, channel, can_id, data in self.frames:
                yield time_s + offset_s, channel, can_id, data

    def write_candump(self, path: Path, laps: int) -> None:
        with path.open("w") as file:
            file.writelines(
                f"({time_s:.6f}) can{channel} {can_id:08X}#{data.hex().upper()}\n"
                for time_s, channel, can_id, data in self.played(laps)
            )

    def check(self, side: str, laps: int, running_s: float, fuel_l: float) -> None:
        """The last values of a lap hold into the next, hence the tolerance."""
        require(
            isclose(running_s, laps * self.running_s, rel_tol=0.01), f"{side} found {running_s} s running"
        )
        require(isclose(fuel_l, laps * self.fuel_l, rel_tol=0.03), f"{side} found {fuel_l} L of fuel")


def main_recording(plan: Plan) -> Recording:
    return next(_real(plan, _MAIN), None) or _simulated()


def other_recordings(plan: Plan) -> Iterator[Recording]:
    return _real(plan, {} if plan.is_quick else _OTHERS)


def _real(plan: Plan, names: dict[str, str]) -> Iterator[Recording]:
    if plan.captures is None:
        return
    answers = json.loads((plan.captures / "expected.json").read_text())
    for file, name in names.items():
        if not file.endswith(".mf4") or find_spec("asammdf"):
            with open_log(plan.captures / file) as log:
                frames = list(log)
            yield Recording(name, frames, answers[file]["running_s"], answers[file]["fuel_l"])


def _simulated() -> Recording:
    engine = SimulatedEngine(EngineSpec(), [Phase(Activity.WORK, _SIMULATED_S)])
    frames = [(_SIMULATED_START_S + frame[0], *frame[1:]) for frame in engine.frames()]
    return Recording("a SIMULATED recording", frames, engine.truth.running_s, engine.truth.fuel_l)
