"""What many machines have gained since they were last looked at, in a few queries."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, bindparam, func, select

from ingest.hours.usage import DatedRecord
from ingest.store import records, tables

_ASKED_TOGETHER_MS = 180_000  # Machines whose times are this close share a query, at a few rows too many.

_machine, _record = tables.machines.c, tables.records.c
_COUNTS = select(_machine.id, _machine.revision, _machine.records_added).where(
    _machine.id.in_(bindparam("machines", expanding=True))
)
_RECORDS = select(_record.machine, *records.DATED_COLUMNS).where(
    _record.machine.in_(bindparam("machines", expanding=True)), _record.start_ms >= bindparam("from_ms")
)


class RevisionCounts(NamedTuple):
    revision: int
    records_added: int

    def only_added_since(self, earlier: "RevisionCounts") -> int | None:
        """How many records were added, if nothing else has happened to the machine."""
        added = self.records_added - earlier.records_added
        return added if 0 <= added == self.revision - earlier.revision else None


def counts_of(connection: Connection, machines: Sequence[str]) -> dict[str, RevisionCounts]:
    """Without those that do not exist."""
    rows = connection.execute(_COUNTS, {"machines": machines})
    return {machine: RevisionCounts(revision, added) for machine, revision, added in rows}


def records_from(
    connection: Connection, from_ms: Mapping[str, int]
) -> Iterator[tuple[str, list[DatedRecord]]]:
    """Each machine's records that start at its time or later, in no order."""
    groups: dict[int, list[str]] = defaultdict(list)
    for machine, time_ms in from_ms.items():
        groups[time_ms // _ASKED_TOGETHER_MS].append(machine)
    for group in groups.values():
        rows: dict[str, list[Row[*tuple[Any, ...]]]] = {machine: [] for machine in group}
        asked = {"machines": group, "from_ms": min(from_ms[machine] for machine in group)}
        for row in connection.execute(_RECORDS, asked).all():
            rows[row.machine].append(row)
        for machine, own in rows.items():
            yield machine, [records.dated(row) for row in own if row.start_ms >= from_ms[machine]]


def last_change(connection: Connection) -> int:
    """The id of the latest change to anything that people enter."""
    return connection.scalar(select(func.max(tables.changes.c.id))) or 0
