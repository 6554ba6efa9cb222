"""Intake's cost for each record or boot, at one size and at ten times that. Into SQL, with no broker."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product

from benchmarks.figure import Figure
from benchmarks.plan import Plan
from benchmarks.workloads.direct import take_in_s
from benchmarks.workloads.records import START_UNIX_MS, records
from benchmarks.workloads.traffic import Traffic
from cleanhours.core.ids import random_id
from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.record import Record
from edge_agent.uplink.window import BATCH_RECORDS
from ingest.intake.accept import Message
from ingest.store.database import Database
from simulators.fleet.register import new_keys, register
from simulators.postgres import PostgresServer
from simulators.records import RecordMaker

GATEWAYS = 4
LIVE_EACH = 50
NEW_BOOTS = 5
UNANCHORED_ONE_IN = 10

_DAY_MS = 24 * MS_PER_HOUR


class _Size:
    """A backlog, live records after it, and another gateway that boots once a day."""

    def __init__(self, keys: Mapping[str, PrivateKey], each: int, boots: int) -> None:
        self.records, self.boots = each * GATEWAYS, boots
        *names, veteran = keys
        made = {name: records(each + LIVE_EACH, seed) for seed, name in enumerate(names)}
        self.backlog = Traffic(
            keys, {name: own[:each] for name, own in made.items()}, BATCH_RECORDS
        ).messages()
        self.live = Traffic(keys, {name: own[each:] for name, own in made.items()}, 1).messages()
        days = _boots(boots + NEW_BOOTS)
        old = [last if day % UNANCHORED_ONE_IN else first for day, (first, last) in enumerate(days[:boots])]
        old += [first for day, (first, _) in enumerate(days[:boots]) if day % UNANCHORED_ONE_IN]
        self._old_records = len(old)
        self.old_boots = Traffic(keys, {veteran: old}, BATCH_RECORDS).messages()
        self.new_boots = Traffic(keys, {veteran: [one for day in days[boots:] for one in day]}, 1).messages()

    def costs_us(self, database: Database) -> tuple[float, float, float]:
        backlog_s = take_in_s(database, [self.backlog], self.records)
        live_s = take_in_s(database, [self.live], len(self.live))
        take_in_s(database, [self.old_boots], self._old_records)
        one_by_one: list[list[Message]] = [[message] for message in self.new_boots]
        boots_s = take_in_s(database, one_by_one, len(one_by_one))
        return 1e6 * backlog_s / self.records, 1e6 * live_s / len(self.live), 1e6 * boots_s / NEW_BOOTS


def measure(plan: Plan) -> Iterator[Figure]:
    keys = new_keys(GATEWAYS + 1)
    each, boots = (5, 2) if plan.is_quick else (1000, 180)
    small, large = _Size(keys, each, boots), _Size(keys, 10 * each, 10 * boots)
    costs_us = defaultdict(list)
    with PostgresServer(plan.folder / "postgres") as postgres:
        for _, store, size in product(range(plan.runs), ("SQLite", "PostgreSQL"), (small, large)):
            url = postgres.new_database() if store == "PostgreSQL" else None
            with Database(plan.folder / random_id(), url=url) as database:
                register(database, keys)
                costs_us[store, size].append(size.costs_us(database))
    cases = (
        ("Backlog at ten times the size", "µs/record", "{0.records:,} records"),
        ("Live records with ten times as many stored", "µs/record", "after {0.records:,} records"),
        ("A new boot with ten times as many before it", "µs/boot", "after {0.boots:,} boots"),
    )
    for store, (place, (name, unit, size_text)) in product(("SQLite", "PostgreSQL"), enumerate(cases)):
        yield Figure(
            f"{name}, {store}",
            unit,
            [run[place] for run in costs_us[store, large]],
            more_is_better=False,
            baseline=[run[place] for run in costs_us[store, small]],
            baseline_name=f"the same, {size_text.format(small)}",
            workload=size_text.format(large),
        )


def _boots(count: int) -> list[tuple[Record, Record]]:
    """Two records a day. The first is made before the gateway knows the time."""
    maker, days = RecordMaker(seed=0), []
    for start_ms in range(START_UNIX_MS - count * _DAY_MS, START_UNIX_MS, _DAY_MS):
        run = maker.run(random_id(), random_id(), start_ms)
        days.append((next(run).model_copy(update={"anchor_ms": None}), next(run)))
    return days
