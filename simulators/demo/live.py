"""A quarry machine at work: a simulated engine, a virtual bus and a real agent."""

import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path

from edge_agent.config import Config
from edge_agent.runtime.agent import Agent
from simulators.chain import virtual_bus
from simulators.demo.quarry import MODELS, Model
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine, work_shift
from simulators.playback import play

FILTER_LOST_S = 60
FILTER_BACK_S = 660

_DPF_MISSING = ((4795, 31),)


def work(model: Model, hour_meter_h: float, config: Config, home: Path, stop: threading.Event) -> None:
    seed = MODELS.index(model)
    spec = EngineSpec(
        rated_hp=model.rated_hp,
        hour_meter_h=hour_meter_h,
        soot_pct=18 + 13 * seed,
        vin=f"SIMULATED{seed + 1:08}",
        has_dpf=model.device is not None,
        has_scr="SCR" in (model.device or ""),
    )
    phases = _endless_shifts(seed)
    engine = SimulatedEngine(spec, with_filter_lost(phases) if model.loses_filter else phases, seed)
    with (
        virtual_bus() as (machine_end, gateway_end),
        Agent(config, home) as agent,
        ThreadPoolExecutor(1) as pool,
    ):
        playing = pool.submit(
            play, engine.frames(), machine_end, start_s=time.time(), stop=stop, hear=engine.hear
        )
        try:
            agent.listen(gateway_end, playing.done)
        finally:
            stop.set()
        playing.result()


def with_filter_lost(phases: Iterable[Phase]) -> Iterator[Phase]:
    start_s = 0.0
    for phase in phases:
        end_s = start_s + phase.duration_s
        cuts_s = [
            start_s,
            *(at_s for at_s in (FILTER_LOST_S, FILTER_BACK_S) if start_s < at_s < end_s),
            end_s,
        ]
        for from_s, to_s in pairwise(cuts_s):
            faults = _DPF_MISSING if FILTER_LOST_S <= from_s < FILTER_BACK_S else ()
            yield replace(phase, duration_s=to_s - from_s, faults=faults)
        start_s = end_s


def _endless_shifts(seed: int) -> Iterator[Phase]:
    for shift in count():
        yield from work_shift(150 + 70 * seed, seed=1000 * shift + seed)
        yield Phase(Activity.KEY_OFF, 20)
