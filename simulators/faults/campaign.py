"""Injects faults in rounds. Those of a round overlap, and the chain must flow again before the next."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from random import Random

from simulators.faults.kinds import BACKLOG, KINDS
from simulators.faults.rig import GATEWAY, MACHINE, Rig
from simulators.faults.stores import influx_points
from simulators.faults.verdict import CampaignEvidence, CampaignVerdict, judge
from simulators.faults.waiting import StuckError

_ROUND_SIZES = (2, 6)
_LATEST_STRIKE_S = 0.5
_CYCLES_PER_BACKLOG = 16
_SPARE_ROUNDS = 20


@dataclass(frozen=True)
class CampaignResult:
    seed: int
    faults: dict[str, int]  # Only those that took effect.
    faults_without_effect: int
    duration_s: float
    verdict: CampaignVerdict | None
    failures: list[str]


class _FaultSchedule:
    def __init__(self, seed: int, wanted: int, kinds: Sequence[str]) -> None:
        self.counts = Counter(dict.fromkeys(kinds, 0))
        self.without_effect = 0
        self._rng = Random(seed)
        self._wanted = wanted

    def missing(self) -> list[str]:
        """The kinds that are still needed."""
        is_short = self.counts.total() < self._wanted
        return [kind for kind, count in self.counts.items() if is_short or not count]

    def inject(self, rig: Rig, on_round: Callable[[int], None]) -> None:
        for kinds in self._rounds():
            with ThreadPoolExecutor(len(kinds)) as pool:
                strikes = [pool.submit(_strike, rig, kind, Random(self._rng.random())) for kind in kinds]
            for kind, strike in zip(kinds, strikes, strict=True):
                self.counts[kind] += strike.result()
                self.without_effect += not strike.result()
            if kinds != [BACKLOG]:  # The next round strikes while the backlog is on its way.
                rig.wait_until_flowing()
            on_round(self.counts.total())

    def _rounds(self) -> Iterator[list[str]]:
        for cycle in range(self._wanted + _SPARE_ROUNDS):
            due = self.missing()
            if BACKLOG in due:
                due.remove(BACKLOG)
                if cycle % _CYCLES_PER_BACKLOG == 0 or not due or not self.counts[BACKLOG]:
                    yield [BACKLOG]
            self._rng.shuffle(due)
            while due and self.missing():
                size = self._rng.randint(*_ROUND_SIZES)
                yield due[:size]
                del due[:size]


def _strike(rig: Rig, kind: str, rng: Random) -> bool:
    time.sleep(rng.uniform(0, _LATEST_STRIKE_S))
    return KINDS[kind](rig, rng)


def run_campaign(
    folder: Path,
    seed: int,
    faults: int,
    kinds: Sequence[str],
    ingest_module: str,
    on_round: Callable[[int], None],
) -> CampaignResult:
    """Goes on until that many faults, and one of each kind, have taken effect."""
    started_s = time.monotonic()
    schedule = _FaultSchedule(seed, faults, kinds)
    failures: list[str] = []
    verdict = None
    try:
        with ExitStack() as stack:
            rig = Rig(stack, folder, seed, ingest_module)
            try:
                rig.wait_until_flowing()
                schedule.inject(rig, on_round)
                rig.wait_until_flowing()
                rig.drain()
            except StuckError as error:
                failures.append(str(error))
            verdict = judge(_gather(rig))
            failures += rig.agent.crashes + rig.ingest.crashes + verdict.failures()
    except StuckError as error:
        failures.append(str(error))
    if schedule.missing():
        failures.append("Too few faults took effect.")
    duration_s = time.monotonic() - started_s
    return CampaignResult(seed, dict(schedule.counts), schedule.without_effect, duration_s, verdict, failures)


def _gather(rig: Rig) -> CampaignEvidence:
    rig.bus.stop()
    rig.agent.kill()
    rig.outboxes.look()
    return CampaignEvidence(
        outboxes=rig.outboxes.bodies(),
        sql=rig.sql.records(),
        points=influx_points(rig.influx.url),
        tags={"machine": MACHINE, "origin": GATEWAY},
        lives=rig.bus.lives,
        running_s=rig.engine.running_s,
        reported_hours=rig.reported_hours(),
    )
