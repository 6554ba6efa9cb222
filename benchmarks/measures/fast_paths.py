"""What each quick twin of plain code is worth: the whole task that a user waits for, with it and without."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from unittest.mock import patch

from benchmarks.figure import Figure, side_by_side
from benchmarks.measures.can_log import import_log
from benchmarks.plan import Plan
from benchmarks.workloads.direct import take_in_s
from benchmarks.workloads.recordings import main_recording
from benchmarks.workloads.records import records
from benchmarks.workloads.traffic import Traffic
from cleanhours.core.ids import random_id
from cleanhours.protocol.columns import Columns
from cleanhours.protocol.keys import parse_public_key
from edge_agent.logs.log import CanLog
from edge_agent.uplink.window import BATCH_RECORDS
from ingest.store.database import Database
from simulators.fleet.register import new_keys, register


def _valid_one_by_one(columns: Columns) -> bool:
    with suppress(ValueError):
        return bool(columns.records())
    return False


# What to call it, where it is, and the plain code that stands in for it.
LOG_TWINS = (
    (
        "the meter's fast path",
        "edge_agent.metering.fast_path.FastPath.take_stretch",
        lambda _, rest: next(rest, None),
    ),
    ("the candump filter", "edge_agent.logs.candump.CandumpLog.batches", CanLog.batches),
)
BULK = ("bulk intake", "ingest.intake.worker.open_in_groups", lambda messages, *_, **__: [messages])
BACKLOG_TWINS = (
    BULK,
    ("checks by column", "cleanhours.protocol.columns.Columns.are_valid", _valid_one_by_one),
    (
        "JSON by column",
        "ingest.intake.bulk_serialise.RecordSerialiser.bodies",
        lambda self: [record.to_json() for record in self._columns.records()],
    ),
)
LIVE_TWINS = (
    BULK,
    ("reading single records together", "ingest.intake.bulk_decode.read_single", lambda _: None),
    ("verifying by libsodium", "ingest.intake.sodium.for_verifying", cache(parse_public_key)),
)


def measure(plan: Plan) -> Iterator[Figure]:
    recording, path = main_recording(plan), plan.folder / "candump.log"
    laps = 1 if plan.is_quick else recording.laps_for(400_000)
    recording.write_candump(path, laps)
    frames = laps * len(recording.frames)
    tasks = (
        ("Import of a candump file", "frames/s", lambda: frames / import_log(path).spent_s, LOG_TWINS),
        ("Backlog into SQLite", "records/s", _intake(plan, 4, 2000, BATCH_RECORDS), BACKLOG_TWINS),
        ("One record a message into SQLite", "records/s", _intake(plan, 500, 4, 1), LIVE_TWINS),
    )
    for name, unit, rate, twins in tasks:
        ours, *others = side_by_side(plan.runs, rate, *(patch(*twin[1:])(rate) for twin in twins))
        for (twin, *_), without in zip(twins, others, strict=True):
            yield Figure(f"{name}: {twin}", unit, ours, True, without, f"the same without {twin}")


def _intake(plan: Plan, gateways: int, each: int, per_message: int) -> Callable[[], float]:
    keys = new_keys(2 if plan.is_quick else gateways)
    traffic = Traffic(keys, {name: records(each, seed) for seed, name in enumerate(keys)}, per_message)

    def rate() -> float:
        with Database(plan.folder / random_id()) as database:
            register(database, keys)
            return traffic.records / take_in_s(database, [traffic.messages()], traffic.records)

    return rate
