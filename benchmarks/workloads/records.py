"""One gateway's records: one a minute, in a shift of eight hours a day, each a boot and run of its own."""

import itertools
import random
from collections.abc import Iterator

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.record import Record
from simulators.records import RecordMaker

START_UNIX_MS = 1_767_250_800_000  # 2026-01-01 07:00 UTC
SHIFT_RECORDS = 480

_DAY_MS = 24 * MS_PER_HOUR


def records(count: int, seed: int = 0, start_unix_ms: int = START_UNIX_MS) -> list[Record]:
    return list(itertools.islice(endless_records(seed, start_unix_ms), count))


def endless_records(seed: int = 0, start_unix_ms: int = START_UNIX_MS) -> Iterator[Record]:
    maker, ids = RecordMaker(seed), random.Random(f"ids {seed}")
    for shift_start_ms in itertools.count(start_unix_ms, _DAY_MS):
        run = maker.run(ids.randbytes(8).hex(), ids.randbytes(8).hex(), shift_start_ms)
        yield from itertools.islice(run, SHIFT_RECORDS)
