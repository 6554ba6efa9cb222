"""Idle spells, read from the few records that an index shows to tell of a long one."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import groupby, pairwise
from operator import itemgetter

from sqlalchemy import Connection, Double, and_, func, literal_column, select, text

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.spells import LEAST_SPELL_MS, RECORDS_SPELLS, SPELL_NAMES, ToldSpell
from ingest.domain.placement import Placement
from ingest.hours.idling import TOLERANCE_MS, IdleSpell, SpellCoverage, SpellRecord, spells_of
from ingest.store import tables
from ingest.store.record_json import field_in_sql

_record = tables.records.c
_MARGIN_MS = MS_PER_HOUR  # Well over the longest record of a running engine.


def idle_spells(
    connection: Connection, machines: Collection[str], start_ms: int, end_ms: int, least_s: float
) -> list[IdleSpell]:
    """Those of at least `least_s` that began in [start_ms, end_ms), whole, by machine and then time.

    Gateways record no spell under a minute. `spell_coverage` says whether having none means anything.
    """
    least_ms = max(LEAST_SPELL_MS, round(least_s * 1000))
    found: dict[str, list[IdleSpell]] = {}
    after_ms = least_ms + 2 * _MARGIN_MS
    while machines:
        until_ms = end_ms + after_ms
        for machine, records in _records(connection, machines, start_ms - _MARGIN_MS, until_ms, least_ms):
            found[machine] = [
                spell
                for spell in spells_of(machine, records)
                if start_ms <= spell.start_ms < end_ms and spell.end_ms - spell.start_ms >= least_ms
            ]
        # A spell may go on past what has been read.
        machines = [name for name, own in found.items() if own and own[-1].end_ms > until_ms - _MARGIN_MS]
        after_ms *= 8
    return [spell for machine in sorted(found) for spell in found[machine]]


def spell_coverage(
    connection: Connection, machines: Collection[str], start_ms: int, end_ms: int
) -> dict[str, SpellCoverage]:
    """A run whose first record has not come yet counts as too old, until it has."""
    said: dict[str, set[bool]] = {machine: set() for machine in machines}
    for find in (_of_runs, _of_logs):
        for machine, records_spells in find(connection, machines, start_ms, end_ms):
            if machine in said:
                said[machine].add(bool(records_spells))
    return {machine: SpellCoverage.of(own) for machine, own in said.items()}


def _records(
    connection: Connection, machines: Collection[str], start_ms: int, end_ms: int, least_ms: int
) -> Iterator[tuple[str, list[SpellRecord]]]:
    dialect = connection.dialect.name
    query = select(
        _record.machine,
        _record.origin,
        _record.run,
        _record.end_ms,
        _record.monotonic_ms + _record.end_ms - _record.start_ms,
        _record.date_is_sure,
        _record.batch,
        *(field_in_sql(name, dialect) for name in SPELL_NAMES),
    ).where(
        _record.machine.in_(machines),
        _record.start_ms.between(start_ms, end_ms),
        text(tables.TELLS_A_SPELL),
        literal_column(tables.SPELL_MAY_LAST_MS[dialect], Double) >= least_ms - TOLERANCE_MS,
    )
    for machine, rows in groupby(connection.execute(query.order_by(_record.machine)), itemgetter(0)):
        yield (
            machine,
            [
                SpellRecord(
                    (origin, run), end_ms, own_end_ms, is_sure, batch is not None, ToldSpell.of(*values)
                )
                for _, origin, run, end_ms, own_end_ms, is_sure, batch, *values in rows
            ],
        )


def _of_runs(
    connection: Connection, machines: Collection[str], start_ms: int, end_ms: int
) -> Iterator[tuple[str, bool | None]]:
    placement, run = tables.placements.c, tables.runs.c
    gateways = select(placement.gateway).where(placement.machine.in_(machines))
    placed = defaultdict(list)
    query = select(tables.placements).where(placement.gateway.in_(gateways)).order_by(placement.from_ms)
    for row in connection.execute(query):
        placed[row.gateway].append(Placement(row.from_ms, row.machine))
    offset_ms = func.coalesce(run.anchor_ms, run.offset_ms)
    is_first = and_(_record.origin == run.gateway, _record.run == run.run, _record.seq == 0)
    records_spells = select(_record.body.contains(f'"{RECORDS_SPELLS}"')).where(is_first).scalar_subquery()
    runs = select(run.gateway, run.start_ms + offset_ms, run.end_ms + offset_ms, records_spells).where(
        run.gateway.in_(gateways), run.start_ms + offset_ms < end_ms, run.end_ms + offset_ms > start_ms
    )
    for gateway, first_ms, last_ms, does in connection.execute(runs):
        for here, onward in pairwise([*placed[gateway], Placement(end_ms, "")]):
            if max(here.from_ms, first_ms, start_ms) < min(onward.from_ms, last_ms, end_ms):
                yield here.machine, does


def _of_logs(
    connection: Connection, machines: Collection[str], start_ms: int, end_ms: int
) -> list[tuple[str, bool | None]]:
    log = tables.logs.c
    is_own = and_(_record.origin == "log:" + log.sha256, _record.run == log.machine)
    first = select(_record.start_ms).where(is_own, _record.seq == 0)
    last = select(_record.end_ms).where(is_own).order_by(_record.seq.desc()).limit(1)
    records_spells = first.with_only_columns(_record.body.contains(f'"{RECORDS_SPELLS}"'))
    query = select(log.machine, records_spells.scalar_subquery()).where(
        log.machine.in_(machines), first.scalar_subquery() < end_ms, last.scalar_subquery() > start_ms
    )
    return [(machine, does) for machine, does in connection.execute(query)]
