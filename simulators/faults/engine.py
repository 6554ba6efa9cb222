"""The simulated engine with a frame of each kind every few seconds, so that months of it are cheap."""

import random
from bisect import bisect_right
from collections.abc import Iterator
from itertools import count, islice

from simulators.engine import Activity, EngineSpec, Phase
from simulators.engine.messages import EEC1, LFE, groups_of
from simulators.engine.model import EngineModel
from simulators.engine.ticks import to_ticks
from simulators.engine.transport import identifier
from simulators.engine.truth import TruthAccumulator

DAY_S = 86_400
FIRST_DAY_S = 1_578_268_800  # 6 January 2020
PERIOD_S = 6  # Under the 10 s that make a silence.

_HOURS = 65253
_SHIFT_START_S = 7 * 3600
_SHIFT_S = (5 * 3600, 7 * 3600)
_RUN_DOWN_STEPS = 20


class SparseEngine:
    """Works one shift a day, for ever. Times are Unix time."""

    def __init__(self, seed: int) -> None:
        self._spec = EngineSpec()
        self._model = EngineModel(self._spec, seed)
        self._tally = TruthAccumulator(self._spec)
        self._times_s = [FIRST_DAY_S]
        self._running_s = [0.0]
        self._steps = self._run(random.Random(seed))

    @property
    def now_s(self) -> int:
        return self._times_s[-1]

    def advance(self, steps: int) -> tuple[int, bytes]:
        """The time of the first frame, and the frames as the campaign's agent reads them."""
        lines = "".join(islice(self._steps, steps))
        return self._times_s[-steps], lines.encode()

    def running_s(self, start_s: float = FIRST_DAY_S, end_s: float = float("inf")) -> float:
        """The ground truth."""
        first, last = (max(0, bisect_right(self._times_s, time_s) - 1) for time_s in (start_s, end_s))
        return max(0.0, self._running_s[last] - self._running_s[first])

    def _run(self, rng: random.Random) -> Iterator[str]:
        model, tally = self._model, self._tally
        groups = [
            (identifier(group.priority, group.pgn, self._spec.address), group.encode)
            for group in groups_of(self._spec, model, tally)
            if group.pgn in (EEC1, LFE, _HOURS)
        ]
        work, stop = Phase(Activity.WORK, DAY_S), Phase(Activity.KEY_ON, DAY_S)
        for day in count():
            phases = [work] * (rng.randint(*_SHIFT_S) // PERIOD_S) + [stop] * _RUN_DOWN_STEPS
            for time_s, phase in zip(count(FIRST_DAY_S + day * DAY_S + _SHIFT_START_S, PERIOD_S), phases):
                model.step(phase, left_s=DAY_S)
                tally.speed_sent(to_ticks(time_s), model.speed_rpm, model.brake_torque_pct)
                tally.fuel_rate_sent(to_ticks(time_s), model.fuel_rate_steps)
                self._running_s.append(tally.truth.running_s)
                self._times_s.append(time_s)
                yield "".join(f"{time_s} {can_id} {encode().hex()}\n" for can_id, encode in groups)
            model.switch_off(DAY_S)
            tally.drop_held_values()
