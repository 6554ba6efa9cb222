"""A simulated diesel engine that speaks J1939, with no socket or clock.

    engine = SimulatedEngine(EngineSpec(), work_shift(3600, seed=1))
    frames = list(engine.frames())
    print(engine.truth.fuel_l)

It is the ground truth for the gateway's decoder, so it shares no code with edge_agent.j1939.
"""

from simulators.engine.controller import SimulatedEngine
from simulators.engine.phases import Activity, Phase, idling_shift, work_shift
from simulators.engine.spec import EngineSpec
from simulators.engine.truth import GroundTruth

__all__ = ["Activity", "EngineSpec", "GroundTruth", "Phase", "SimulatedEngine", "idling_shift", "work_shift"]
