"""Frames in memory to finished records, against cantools. Both sides are timed by CPU time."""

import time
import tracemalloc
from collections.abc import Iterable, Iterator
from statistics import fmean, median

from benchmarks.baselines import cantools_meter
from benchmarks.figure import Figure, Target, side_by_side, times
from benchmarks.plan import Plan
from benchmarks.workloads.recordings import Recording, main_recording, other_recordings
from edge_agent.j1939.frames import Frame
from edge_agent.metering.meter import Meter

FRAMES = 400_000
_SMALLER_FRAMES = 100_000


def measure(plan: Plan) -> Iterator[Figure]:
    main = main_recording(plan)
    yield _against_cantools(plan, main, is_main=True)
    for other in other_recordings(plan):
        yield _against_cantools(plan, other, is_main=False)
    yield _at_ten_times(plan, main)


def _against_cantools(plan: Plan, recording: Recording, is_main: bool) -> Figure:
    laps = 1 if plan.is_quick else recording.laps_for(FRAMES)
    frames, database = list(recording.played(laps)), cantools_meter.database()

    def baseline() -> float:
        started_s = time.process_time()
        totals = cantools_meter.totals(database, frames)
        spent_s = time.process_time() - started_s
        recording.check("cantools", laps, *totals)
        return len(frames) / spent_s

    ours, theirs = side_by_side(plan.runs, lambda: len(frames) / _meter_s(recording, laps, frames), baseline)
    return Figure(
        "Frames to records" if is_main else f"Frames to records, on {recording.name}",
        "frames/s",
        ours,
        more_is_better=True,
        baseline=theirs,
        baseline_name="cantools on the wanted PGNs, summing running time and fuel",
        must=times(2) if is_main else None,
        aim=times(4) if is_main else None,
        workload=f"{recording.name}, {laps} times over: {len(frames):,} frames",
    )


def _at_ten_times(plan: Plan, recording: Recording) -> Figure:
    laps = 1 if plan.is_quick else recording.laps_for(_SMALLER_FRAMES)
    large, size = list(recording.played(10 * laps)), laps * len(recording.frames)
    # Each tenth in turn: one short list, used again and again, would have the CPU's cache to itself.
    tenths = [large[start : start + size] for start in range(0, len(large), size)]
    small_s, large_s = side_by_side(
        plan.runs,
        lambda: fmean(_meter_s(recording, laps, tenth) for tenth in tenths),
        lambda: _meter_s(recording, 10 * laps, large),
    )
    return Figure(
        "Frames to records, time for ten times the frames",
        "times as long",
        [long_s / short_s for short_s, long_s in zip(small_s, large_s, strict=True)],
        more_is_better=False,
        must=Target(11),  # Ten, and a tenth for the noise of timing.
        workload=f"{size:,} and {len(large):,} frames of {recording.name}",
        details={
            "time (s)": median(small_s),
            "time at ten times (s)": median(large_s),
            "peak memory allocated (kB)": _peak_kb(tenths[0]),
            "peak memory allocated at ten times (kB)": _peak_kb(large),
        },
    )


def _meter_s(recording: Recording, laps: int, frames: list[Frame]) -> float:
    started_s = time.process_time()
    totals = _totals(frames)
    spent_s = time.process_time() - started_s
    recording.check("the meter", laps, *totals)
    return spent_s


def _totals(frames: Iterable[Frame]) -> tuple[float, float]:
    running_s = fuel_l = 0.0
    for measured in Meter().measure(frames):
        running_s += measured.running_ms / 1000
        fuel_l += measured.fuel_l or 0.0
    return running_s, fuel_l


def _peak_kb(frames: list[Frame]) -> float:
    tracemalloc.start()
    try:
        _totals(frames)
        return tracemalloc.get_traced_memory()[1] / 1000
    finally:
        tracemalloc.stop()
