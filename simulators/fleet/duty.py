"""What each machine has done and does: its backlog, and its fresh records. This is the run's truth."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import islice
from typing import NamedTuple

from cleanhours.core.ids import random_id
from cleanhours.protocol.record import Record, RecordId
from simulators.fleet.options import Options
from simulators.records import RecordMaker

BACKLOGS = 32  # Machines share them. One each would take gigabytes, and minutes to make.

_LONGEST_RECORD_MS = 60_100


class MadeRecord(NamedTuple):
    id: RecordId
    json: str
    start_ms: int  # Unix time.
    running_ms: int
    fuel_l: float


def made_of(record: Record) -> MadeRecord:
    assert record.anchor_ms is not None
    start_ms = record.anchor_ms + record.start_ms
    return MadeRecord(record.id, record.to_json(), start_ms, record.running_ms, record.fuel_l or 0)


class DutyCycles:
    """Fresh records are of the present, so the backlog is of the hours before the run."""

    def __init__(self, options: Options, now_ms: int) -> None:
        self._interval_ms = round(options.interval_s * 1000)
        self.backlog_end_ms = now_ms - self._interval_ms
        records = round(options.backlog_hours * 60)
        start_ms = self.backlog_end_ms - records * _LONGEST_RECORD_MS
        self._pasts: list[tuple[RecordMaker, list[MadeRecord]]] = []
        for seed in range(min(BACKLOGS, options.machines)):
            maker = RecordMaker(seed)
            backlog = islice(maker.run(random_id(), random_id(), start_ms), records)
            self._pasts.append((maker, [made_of(record) for record in backlog]))

    def backlog(self, machine: int) -> list[MadeRecord]:
        return self._pasts[machine % BACKLOGS][1]

    def fresh(self, machine: int, first_end_ms: int) -> Iterator[MadeRecord]:
        """A new run, whose meters go on from the backlog's."""
        maker = deepcopy(self._pasts[machine % BACKLOGS][0])
        start_ms = first_end_ms - self._interval_ms
        for record in maker.run(random_id(), random_id(), start_ms, self._interval_ms, jitter_ms=0):
            yield made_of(record)
