"""What `import can-log` does, from the file to a durable commit, against python-can's reader and cantools.

Both sides are timed by the wall clock, with their modules already loaded.
"""

import multiprocessing
import os
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean, median
from tempfile import mkdtemp
from typing import NamedTuple

from benchmarks.baselines import cantools_meter
from benchmarks.figure import Figure, Target, side_by_side, times
from benchmarks.plan import Plan, require
from benchmarks.workloads.memory import memory_mb
from benchmarks.workloads.recordings import Recording, main_recording, other_recordings
from cleanhours.core.time import now_ms
from ingest.domain.fleet import Engine, Machine, Site
from ingest.sources.can_log import import_can_log
from ingest.store import logs, records, registry
from ingest.store.database import Database

FRAMES = 400_000
_OTHERS_FRAMES = 130_000
_MACHINE = "Tractor"


class _Imported(NamedTuple):
    spent_s: float
    frames: int
    running_s: float
    fuel_l: float


def measure(plan: Plan) -> Iterator[Figure]:
    main = main_recording(plan)
    laps = 1 if plan.is_quick else main.laps_for(FRAMES)
    yield _against_python_can(plan, main, laps, is_main=True)
    for other in other_recordings(plan):
        yield _against_python_can(plan, other, other.laps_for(_OTHERS_FRAMES), is_main=False)
    yield _at_ten_times(plan, main, laps)


def _against_python_can(plan: Plan, recording: Recording, laps: int, is_main: bool) -> Figure:
    path, count = plan.folder / "candump.log", laps * len(recording.frames)
    recording.write_candump(path, laps)
    database = cantools_meter.database()

    def baseline() -> float:
        started_s = time.perf_counter()
        totals = cantools_meter.totals(database, cantools_meter.read_candump(path))
        spent_s = time.perf_counter() - started_s
        recording.check("python-can with cantools", laps, *totals)
        return count / spent_s

    ours, theirs = side_by_side(
        plan.runs, lambda: count / _checked_s(recording, laps, import_log(path)), baseline
    )
    return Figure(
        "Import of a candump file" if is_main else f"Import of a candump file, of {recording.name}",
        "frames/s",
        ours,
        more_is_better=True,
        baseline=theirs,
        baseline_name="python-can's reader and cantools, storing nothing",
        must=times(2) if is_main else None,
        aim=times(4) if is_main else None,
        workload=f"{recording.name}, {laps} times over: {count:,} frames, {path.stat().st_size / 1e6:.0f} MB",
    )


def _at_ten_times(plan: Plan, recording: Recording, laps: int) -> Figure:
    small, large = plan.folder / "small.log", plan.folder / "large.log"
    recording.write_candump(small, laps)
    recording.write_candump(large, 10 * laps)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:

        def timed_s(path: Path, own_laps: int) -> float:
            return _checked_s(recording, own_laps, fresh.submit(import_log, path).result())

        timed_s(small, laps)
        peak_mb = [fresh.submit(_peak_mb).result()]
        small_s, large_s = side_by_side(
            plan.runs,
            lambda: mean(timed_s(small, laps) for _ in range(3)),  # A short run is the noisier.
            lambda: timed_s(large, 10 * laps),
        )
        peak_mb.append(fresh.submit(_peak_mb).result())
    return Figure(
        "Import of a candump file, time for ten times the frames",
        "times as long",
        [long / short for short, long in zip(small_s, large_s, strict=True)],
        more_is_better=False,
        must=Target(11),  # Ten, and a tenth for the noise of timing.
        workload=f"{laps * len(recording.frames):,} frames and ten times as many, in a process of their own",
        details={
            "time (s)": median(small_s),
            "time at ten times (s)": median(large_s),
            "peak resident set (MB)": peak_mb[0],
            "peak resident set at ten times (MB)": peak_mb[1],
        },
    )


def import_log(path: Path) -> _Imported:
    """Into a new database. The totals are read back from it."""
    with Database.scratch(Path(mkdtemp(dir=path.parent))) as database:
        with database.write() as connection:
            registry.put_site(connection, Site("Farm", "UTC"))
            registry.put_machine(connection, Machine(_MACHINE, "Farm", Engine(pm_g_h=12)))
        started_s = time.perf_counter()
        import_can_log(database, path, _MACHINE)
        spent_s = time.perf_counter() - started_s
        with database.read() as connection:
            (log,) = logs.of_machine(connection, _MACHINE)
            stored = [dated.measurement for dated in records.between(connection, _MACHINE, 0, now_ms())]
    running_s = sum(measured.running_ms for measured in stored) / 1000
    return _Imported(spent_s, log.frames, running_s, sum(measured.fuel_l or 0.0 for measured in stored))


def _checked_s(recording: Recording, laps: int, imported: _Imported) -> float:
    require(imported.frames == laps * len(recording.frames), f"the import counted {imported.frames} frames")
    recording.check("the import", laps, imported.running_s, imported.fuel_l)
    return imported.spent_s


def _peak_mb() -> float:
    # getrusage would count the parent's size at the fork.
    return memory_mb(os.getpid(), "VmHWM")
