"""The gateway's outbox: how long it lasts with no network, and what its work costs at ten times the size."""

import time
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from statistics import median

from benchmarks.figure import Figure, Target
from benchmarks.plan import Plan, require
from benchmarks.workloads.records import SHIFT_RECORDS, START_UNIX_MS, endless_records
from cleanhours.protocol.messages import Receipt, as_ranges
from cleanhours.protocol.record import RecordId
from edge_agent.config import RecordsConfig
from edge_agent.outbox.outbox import OUTBOX_NAME, Outbox

DAYS_PER_MONTH = 365.25 / 12
SMALL_RECORDS = 10 * SHIFT_RECORDS

_ID = "0123456789abcdef"


class _Filled:
    def __init__(self, folder: Path, count: int) -> None:
        folder.mkdir()
        self._records, path = endless_records(), folder / OUTBOX_NAME
        with closing(Outbox(path)) as outbox:
            for start in range(0, count, SHIFT_RECORDS):
                outbox.add(islice(self._records, min(SHIFT_RECORDS, count - start)))
        self.record_bytes = path.stat().st_size / count
        self._outbox = Outbox(path)

    def close(self) -> None:
        self._outbox.close()

    def cpu_us_per_record(self, count: int, at_once: int) -> float:
        """To save new records, read them for sending and settle them. The backlog stays as long."""
        groups = [list(islice(self._records, at_once)) for _ in range(count // at_once)]
        start_s = time.process_time()
        for group in groups:
            self._outbox.add(group)
            found: list[RecordId] = list(self._outbox.waiting(at_once, frozenset()))
            require(found[::-1] == [each.id for each in group], "the newest records did not come first")
            self._outbox.settle(Receipt(batch=_ID, epoch=_ID, time_ms=START_UNIX_MS, stored=as_ranges(found)))
        return (time.process_time() - start_s) / count * 1e6


def measure(plan: Plan) -> Iterator[Figure]:
    size, count = (100, 10) if plan.is_quick else (SMALL_RECORDS, 200)
    with (
        closing(_Filled(plan.folder / "small", size)) as small,
        closing(_Filled(plan.folder / "large", 10 * size)) as large,
    ):
        yield _capacity(large.record_bytes, 10 * size)
        for name, at_once in (("one at a time", 1), ("in a batch", count)):
            pairs = [
                [each.cpu_us_per_record(count, at_once) for each in (small, large)] for _ in range(plan.runs)
            ]
            yield Figure(
                f"Outbox CPU for a record at ten times the size, {name}",
                "x",
                [large_us / small_us for small_us, large_us in pairs],
                more_is_better=False,
                must=Target(1.25),  # The same, and a quarter for the noise of timing.
                workload=f"{count} records saved, read and settled; {size:,} and {10 * size:,} waiting",
                details={
                    "in the small one (microseconds)": median(small_us for small_us, _ in pairs),
                    "in the large one (microseconds)": median(large_us for _, large_us in pairs),
                },
            )


def _capacity(record_bytes: float, count: int) -> Figure:
    settings = RecordsConfig()
    capacity = settings.outbox_mb * 1e6 / record_bytes
    details = {f"records in the default {settings.outbox_mb} MB": capacity}
    for hours in (8, 24):
        # Heartbeats are smaller than records, but are counted at the same size.
        per_day = 3600 * (hours / settings.length_s + (24 - hours) / settings.heartbeat_s)
        details[f"months with no network, at {hours} h a day"] = capacity / per_day / DAYS_PER_MONTH
    return Figure(
        "Outbox file, for each record",
        "bytes",
        [record_bytes],
        more_is_better=False,
        workload=f"{count:,} records of an engine with a DPF and SCR",
        details=details,
    )
