"""Dated records, from gateways and logs alike. Every change here also marks what depends on it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, and_, case, literal, select

from cleanhours.protocol.record import MAX_DURATION_MS, Measurement, Record
from ingest.domain.placement import FROM_THE_START_MS, Placement
from ingest.hours.usage import DatedRecord
from ingest.store import bulk, stale, tables

_record = tables.records.c
DATED_COLUMNS = (_record.start_ms, _record.origin, _record.batch, _record.date_is_sure, _record.body)


@dataclass(frozen=True)
class NewRecord:
    origin: str
    run: str
    seq: int
    measurement: Measurement
    offset_ms: int  # From its own time to Unix time.
    batch: int | None = None
    has_anchor: bool = True
    date_is_sure: bool = True

    @property
    def start_ms(self) -> int:
        return self.measurement.start_ms + self.offset_ms

    @property
    def end_ms(self) -> int:
        return self.start_ms + self.measurement.duration_ms


def add(connection: Connection, machine: str, records: Sequence[NewRecord]) -> None:
    rows = [
        {
            "machine": machine,
            "origin": record.origin,
            "run": record.run,
            "seq": record.seq,
            "batch": record.batch,
            "start_ms": record.start_ms,
            "end_ms": record.end_ms,
            "monotonic_ms": record.measurement.start_ms,
            "has_anchor": record.has_anchor,
            "date_is_sure": record.date_is_sure,
            "in_series": False,
            "body": record.measurement.to_json(),
        }
        for record in records
    ]
    if rows:
        connection.execute(tables.records.insert(), rows)
        stale.mark_added(connection, {machine: [(record.start_ms, record.end_ms) for record in records]})


def stored_of_run(connection: Connection, gateway: str, run: str, seqs: Iterable[int]) -> dict[int, Record]:
    query = select(_record.seq, _record.body).where(
        _record.origin == gateway, _record.run == run, _record.seq.in_(seqs)
    )
    return {seq: Record.model_validate_json(body) for seq, body in connection.execute(query)}


def bodies_in(
    connection: Connection, spans: Collection[tuple[str, str, int, int]]
) -> dict[tuple[str, str], dict[int, str]]:
    """What is stored in each (gateway, run, first seq, last seq): by gateway and run, then by seq."""
    types = {"origin": "text", "run": "text", "first_seq": "integer", "last_seq": "integer"}
    statement = """
        SELECT records.origin, records.run, seq, body FROM given CROSS JOIN records
        WHERE records.origin = given.origin AND records.run = given.run AND seq BETWEEN first_seq AND last_seq
    """
    bodies: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for origin, run, seq, body in bulk.with_given(connection, types, list(spans), statement).all():
        bodies[origin, run][seq] = body
    return bodies


def mark_in_series(connection: Connection, written: Sequence[tuple[int, str, int]]) -> None:
    """Each is (id, machine, start_ms). One that was re-dated or moved meanwhile no longer matches."""
    statement = """
        UPDATE records SET in_series = true FROM given
        WHERE records.id = given.id AND records.machine = given.machine AND records.start_ms = given.start_ms
    """
    bulk.with_given(connection, {"id": "bigint", "machine": "text", "start_ms": "bigint"}, written, statement)


def redate(
    connection: Connection, machine: str, origin: str, run: str, offset_ms: int, is_sure: bool
) -> None:
    """Move the run's records that have no anchor of their own."""
    redate_placed(connection, [Placement(FROM_THE_START_MS, machine)], origin, run, offset_ms, is_sure)


def redate_placed(
    connection: Connection,
    placements: Sequence[Placement],
    origin: str,
    run: str,
    offset_ms: int,
    is_sure: bool,
) -> None:
    """As `redate`, and each goes to the machine of its new date."""
    which = and_(_record.origin == origin, _record.run == run, ~_record.has_anchor)
    if _vacate(connection, which):
        start_ms = _record.monotonic_ms + offset_ms
        connection.execute(
            tables.records.update()
            .where(which)
            .values(
                machine=_machine_at(placements, start_ms),
                start_ms=start_ms,
                end_ms=start_ms + _record.end_ms - _record.start_ms,
                date_is_sure=is_sure,
                in_series=False,
            )
        )
        for machine, extents in _extents(connection, which).items():
            stale.mark_usage(connection, machine, extents)


def reattribute(connection: Connection, gateway: str, placements: Sequence[Placement]) -> int:
    """The gateway's placements have changed. Returns how many records went to another machine."""
    rightful = _machine_at(placements, _record.start_ms)
    which = and_(_record.origin == gateway, _record.machine != rightful)
    for machine, extents in _extents(connection, which, rightful).items():
        stale.mark_usage(connection, machine, extents)
    _vacate(connection, which)
    moved = tables.records.update().where(which).values(machine=rightful, in_series=False)
    return connection.execute(moved).rowcount


def remove_origin(connection: Connection, machine: str, origin: str, run: str) -> None:
    which = and_(_record.machine == machine, _record.origin == origin, _record.run == run)
    _vacate(connection, which)
    connection.execute(tables.records.delete().where(which))


def refile_days(connection: Connection, machine: str) -> None:
    """The machine's days have moved: its site or its time zone has changed."""
    connection.execute(tables.usage_days.delete().where(tables.usage_days.c.machine == machine))
    stale.mark_usage(connection, machine, _extents(connection, _record.machine == machine)[machine])


def between(connection: Connection, machine: str, start_ms: int, end_ms: int) -> Iterator[DatedRecord]:
    """Those that touch [start_ms, end_ms), in order of time."""
    query = select(*DATED_COLUMNS).where(
        _record.machine == machine,
        _record.start_ms.between(start_ms - MAX_DURATION_MS, end_ms - 1),
        _record.end_ms >= start_ms,
    )
    return map(dated, connection.execute(query.order_by(_record.start_ms, _record.id)))


def latest(connection: Connection, machine: str) -> DatedRecord | None:
    query = (
        select(*DATED_COLUMNS)
        .where(_record.machine == machine)
        .order_by(_record.start_ms.desc(), _record.id.desc())
        .limit(1)
    )
    return next(map(dated, connection.execute(query).all()), None)


def dated(row: Row[*tuple[Any, ...]]) -> DatedRecord:
    from_gateway = row.batch is not None
    measurement = (Record if from_gateway else Measurement).model_validate_json(row.body)
    return DatedRecord(row.start_ms, measurement, row.origin, from_gateway, row.date_is_sure)


def _machine_at(placements: Sequence[Placement], start_ms: ColumnElement[int]) -> ColumnElement[str]:
    """`placement.machine_at` in SQL."""
    first, *moves = sorted(placements)
    if not moves:
        return literal(first.machine)
    return case(*((start_ms >= move.from_ms, move.machine) for move in reversed(moves)), else_=first.machine)


def _extents(
    connection: Connection, which: ColumnElement[bool], machine: ColumnElement[str] = _record.machine
) -> dict[str, list[tuple[int, int]]]:
    extents = defaultdict(list)
    query = select(machine, _record.start_ms, _record.end_ms).where(which)
    for name, start_ms, end_ms in connection.execute(query):
        extents[name].append((start_ms, end_ms))
    return extents


def _vacate(connection: Connection, which: ColumnElement[bool]) -> bool:
    """Mark where these records are now, before they move or go. Returns whether there are any."""
    of_machine = _extents(connection, which)
    for machine, extents in of_machine.items():
        stale.mark_usage(connection, machine, extents)
        stale.mark_series(connection, machine, min(extents)[0], max(extents)[0])
    return bool(of_machine)
