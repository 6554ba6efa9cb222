"""When each fault was active, and when the filter regenerated."""

import json
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain
from typing import NamedTuple

from sqlalchemy import Connection, Executable, bindparam, select

from edge_agent.j1939.dtc import Dtc
from ingest.store import tables
from ingest.store.record_json import faults_and_regeneration
from ingest.timeseries.days import Day, DayCache, days_with_records

SAME_EPISODE_MS = 300_000  # A fault or a regeneration that is back within this has not ended.

_MACHINES_KEPT = 100
_record = tables.records.c


class Episode(NamedTuple):
    start_ms: int
    end_ms: int  # Of the last record that held it.
    fault: Dtc | None  # None for a regeneration.
    is_open: bool = False  # A fault that no later record has shown to be gone.


class _StateSpan(NamedTuple):
    """Records that follow each other and say the same."""

    start_ms: int
    end_ms: int
    faults: frozenset[Dtc] | None
    regenerating: bool


class Episodes:
    def __init__(self) -> None:
        self._days = DayCache[list[_StateSpan]](_MACHINES_KEPT)

    def of(self, connection: Connection, machine: str) -> list[Episode]:
        """In order of their starts."""
        days = days_with_records(connection, machine)
        spans = list(chain(*self._days.digests(machine, days, lambda day: _read(connection, machine, day))))
        return sorted(chain(_faults(spans), _regenerations(spans)), key=lambda episode: episode[:2])


@cache
def _states(dialect: str) -> Executable:
    is_in_span = _record.start_ms.between(bindparam("first"), bindparam("last"))
    return (
        select(_record.start_ms, _record.end_ms, faults_and_regeneration(dialect))
        .where(_record.machine == bindparam("of"), is_in_span)
        .order_by(_record.start_ms, _record.id)
    )


def _read(connection: Connection, machine: str, day: Day) -> list[_StateSpan]:
    runs: list[tuple[int, int, str]] = []
    bounds = {"of": machine, "first": day.start_ms, "last": day.end_ms - 1}
    for start_ms, end_ms, state in connection.execute(_states(connection.dialect.name), bounds).all():
        if runs and runs[-1][2] == state and start_ms - runs[-1][1] < SAME_EPISODE_MS:
            runs[-1] = (runs[-1][0], max(end_ms, runs[-1][1]), state)
        else:
            runs.append((start_ms, end_ms, state))
    spans = []
    for start_ms, end_ms, state in runs:
        rows, regenerating = json.loads(state)
        faults = None if rows is None else frozenset(map(Dtc._make, rows))
        spans.append(_StateSpan(start_ms, end_ms, faults, regenerating == 1))
    return spans


def _faults(spans: Iterable[_StateSpan]) -> Iterator[Episode]:
    """A silent bus clears nothing: a fault lasts until a record lists the faults without it."""
    last: dict[Dtc, Episode] = {}
    active: frozenset[Dtc] = frozenset()
    for start_ms, end_ms, faults, _ in spans:
        if faults is None:
            continue
        for fault in faults:
            episode = last.get(fault)
            if episode and (fault in active or start_ms - episode.end_ms < SAME_EPISODE_MS):
                last[fault] = episode._replace(end_ms=max(end_ms, episode.end_ms))
                continue
            if episode:
                yield episode
            last[fault] = Episode(start_ms, end_ms, fault)
        active = faults
    yield from (episode._replace(is_open=fault in active) for fault, episode in sorted(last.items()))


def _regenerations(spans: Iterable[_StateSpan]) -> list[Episode]:
    found: list[Episode] = []
    for start_ms, end_ms, _, regenerating in spans:
        if regenerating and found and start_ms - found[-1].end_ms < SAME_EPISODE_MS:
            found[-1] = found[-1]._replace(end_ms=max(end_ms, found[-1].end_ms))
        elif regenerating:
            found.append(Episode(start_ms, end_ms, None))
    return found
