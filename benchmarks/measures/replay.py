"""`verify` and `rebuild`, which take every stored batch through intake again, at two sizes."""

import time
from collections.abc import Iterator
from functools import partial
from math import fsum, isclose
from pathlib import Path

from benchmarks.figure import Figure, side_by_side
from benchmarks.plan import Plan, require
from benchmarks.workloads.direct import take_in_s
from benchmarks.workloads.records import records
from benchmarks.workloads.traffic import Traffic
from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.keys import PrivateKey
from dashboard_api.documents.bundle import export
from dashboard_api.services.audit.verify import verify
from ingest.audit.layout import Selection
from ingest.recovery.rebuild import rebuild
from ingest.settings import Settings
from ingest.store.database import Database
from simulators.fleet.register import new_keys, register

RECORDS_PER_HOUR = 60


class _Server:
    """One machine, whose records came one to a message. On SQLite, with no InfluxDB."""

    def __init__(self, home: Path, hours: int) -> None:
        self._home, self._bundle = home, home / "bundle.zip"
        keys, self._records = new_keys(1), records(hours * RECORDS_PER_HOUR)
        self._hours_h = fsum(record.running_ms for record in self._records) / MS_PER_HOUR
        traffic = Traffic(keys, dict.fromkeys(keys, self._records), 1)
        with Database(home, url=None) as database, self._bundle.open("wb") as file:
            register(database, keys)
            take_in_s(database, [traffic.messages()], traffic.records)
            export(database, file, PrivateKey.generate(), Selection())

    def verify_s(self) -> float:
        began_s = time.perf_counter()
        verdict = verify(self._bundle)
        took_s = time.perf_counter() - began_s
        is_right = not verdict.findings and isclose(verdict.recomputed_total.hours.observed, self._hours_h)
        require(is_right, "verify did not arrive at the hours that were sent")
        return took_s * 100 / self._hours_h

    def rebuild_s(self) -> float:
        began_s = time.perf_counter()
        rebuilt = rebuild(Settings(home=self._home, database_url=None, influx_url=None))
        took_s = time.perf_counter() - began_s
        is_right = not rebuilt.faults and not rebuilt.problems and rebuilt.records == len(self._records)
        require(is_right, "rebuild did not arrive at the records that were sent")
        return took_s * 100 / self._hours_h


def measure(plan: Plan) -> Iterator[Figure]:
    sizes_h = (1, 2) if plan.is_quick else (10, 100)
    small, large = (_Server(plan.folder / str(hours), hours) for hours in sizes_h)
    for name, timed in (("Verify", _Server.verify_s), ("Rebuild", _Server.rebuild_s)):
        ours, baseline = side_by_side(plan.runs, partial(timed, large), partial(timed, small))
        yield Figure(
            name,
            "s per 100 engine hours",
            ours,
            more_is_better=False,
            baseline=baseline,
            baseline_name=f"the same, on {sizes_h[0]} engine hours",
            workload=f"{sizes_h[1]} engine hours, one record a message",
        )
