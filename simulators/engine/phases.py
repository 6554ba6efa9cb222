"""What the engine does over time."""

import math
import random
from dataclasses import dataclass
from enum import Enum

from cleanhours.core.errors import UserError

Fault = tuple[int, int]  # (SPN, FMI)

MIN_SHIFT_S = 20
_KEY_ON_BEFORE_S = 3
_KEY_ON_AFTER_S = 2
_WORK_BETWEEN_REGENERATIONS_S = 6 * 3600
_REGENERATION_S = 1200

_MAX_SPN = 2**19 - 1
_MAX_FMI = 31
_MAX_FAULTS = 445  # What fits in the 1785 bytes of one transfer.


class Activity(Enum):
    """The engine cranks for a second when it has to start, and runs down when it has to stop."""

    KEY_OFF = "key-off"  # The bus is silent.
    KEY_ON = "key-on"  # The controller talks; the engine stands.
    IDLE = "idle"  # Under 1000 rpm.
    WORK = "work"  # Over 1000 rpm.
    PUMP = "pump"  # Under 1000 rpm too, but under load.


@dataclass(frozen=True)
class Phase:
    """A stretch of one activity, with the faults that are active throughout it."""

    activity: Activity
    duration_s: float
    faults: tuple[Fault, ...] = ()
    regenerating: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.duration_s < math.inf:
            raise UserError(f"A phase cannot last {self.duration_s} s. Give a finite time of 0 s or more.")
        if len(self.faults) > _MAX_FAULTS:
            raise UserError(f"DM1 cannot carry {len(self.faults)} faults. Give at most {_MAX_FAULTS}.")
        for spn, fmi in self.faults:
            if not (1 <= spn <= _MAX_SPN and 0 <= fmi <= _MAX_FMI):
                raise UserError(
                    f"{spn}/{fmi} is not a J1939 fault. "
                    f"Give an SPN of 1 to {_MAX_SPN} and an FMI of 0 to {_MAX_FMI}."
                )


def work_shift(duration_s: float, seed: int) -> list[Phase]:
    """Key on, warm up, work with pauses, cool down and stop, in exactly `duration_s`."""
    if not MIN_SHIFT_S <= duration_s < math.inf:
        raise UserError(f"A shift cannot last {duration_s} s. Give a finite time of {MIN_SHIFT_S} s or more.")
    running_s = duration_s - _KEY_ON_BEFORE_S - _KEY_ON_AFTER_S
    warm_up_s = min(120, max(3, int(running_s / 20)))
    spells_s = int(running_s) - 2 * warm_up_s
    return [
        Phase(Activity.KEY_ON, _KEY_ON_BEFORE_S),
        Phase(Activity.IDLE, warm_up_s),
        *_spells(spells_s, random.Random(seed)),
        Phase(Activity.IDLE, running_s - warm_up_s - spells_s),
        Phase(Activity.KEY_ON, _KEY_ON_AFTER_S),
    ]


def idling_shift() -> list[Phase]:
    """Twenty minutes with each kind of idling, and with slow work that is none."""
    return [
        Phase(Activity.KEY_ON, _KEY_ON_BEFORE_S),
        Phase(Activity.IDLE, 200),  # Cold, if the engine is.
        Phase(Activity.WORK, 120),
        Phase(Activity.IDLE, 330),
        Phase(Activity.PUMP, 200),
        Phase(Activity.IDLE, 25),
        Phase(Activity.WORK, 30),
        Phase(Activity.IDLE, 20),
        Phase(Activity.IDLE, 100, regenerating=True),
        Phase(Activity.WORK, 30),
        Phase(Activity.IDLE, 132),
        Phase(Activity.KEY_OFF, 10),  # The bus falls silent with no run-down.
    ]


def _spells(total_s: int, rng: random.Random) -> list[Phase]:
    """Work and idle by turns, in whole seconds so that the sum is exact."""
    scale_s = min(total_s, 3600)
    spells: list[Phase] = []
    left_s = total_s
    since_regeneration_s = 0
    while left_s:
        regenerating = since_regeneration_s >= _WORK_BETWEEN_REGENERATIONS_S
        work_s = _REGENERATION_S if regenerating else max(5, round(scale_s * rng.uniform(0.1, 0.35)))
        work_s = min(work_s, left_s)
        spells.append(Phase(Activity.WORK, work_s, regenerating=regenerating))
        since_regeneration_s = 0 if regenerating else since_regeneration_s + work_s
        idle_s = min(max(2, round(scale_s * rng.uniform(0.02, 0.1))), left_s - work_s)
        if idle_s:
            spells.append(Phase(Activity.IDLE, idle_s))
        left_s -= work_s + idle_s
    return spells
