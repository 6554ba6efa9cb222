"""Stores opened messages as a set, in a number of statements that does not grow with theirs.

The result is what `accept` would leave, given each gateway's messages in the same order.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from sqlalchemy import Connection

from cleanhours.core.time import now_ms
from cleanhours.protocol.messages import Receipt
from ingest.domain.placement import machine_at
from ingest.intake import runs
from ingest.intake.accept import Message, accept
from ingest.intake.bulk_decode import DecodedBatch, RecordRange, Row
from ingest.store import bulk, gateways, records, series_queue, stale, tables
from ingest.store.database import get_fact
from ingest.store.gateways import ActiveGateway
from ingest.store.series_queue import MachinePoints, PendingPoints

_BATCH_COLUMNS = ("gateway", "received_ms", "message")
_RECORD_COLUMNS = ("machine", "origin", "run", "batch", "seq", "start_ms", "end_ms", "monotonic_ms", "body")
_RECORD_FLAGS = ("has_anchor", "date_is_sure", "in_series")


@dataclass
class BulkResult:
    receipts: list[Receipt | None]  # One for each message, as from `accept`.
    fresh: list[PendingPoints] = field(default_factory=list)  # For the series writer, after the commit.


def accept_all(connection: Connection, messages: Sequence[DecodedBatch | Message]) -> BulkResult:
    """No receipt may be sent before the transaction is on disk."""
    accepted = BulkResult([None] * len(messages))
    waiting = dict(enumerate(messages))
    while waiting:
        for place, receipt in _store_usual(connection, _leading(waiting), accepted.fresh).items():
            accepted.receipts[place] = receipt
            del waiting[place]
        # Each gateway's next message is now an unusual one. So is what follows, up to one that was opened.
        begun, resumed = set(), set()
        for place, one in list(waiting.items()):
            message = message_of(one)
            if message.gateway in begun and isinstance(one, DecodedBatch):
                resumed.add(message.gateway)
            if message.gateway not in resumed:
                begun.add(message.gateway)
                accepted.receipts[place] = accept(connection, message)
                del waiting[place]
    return accepted


def message_of(one: DecodedBatch | Message) -> Message:
    return one.message if isinstance(one, DecodedBatch) else one


def _leading(waiting: dict[int, DecodedBatch | Message]) -> dict[int, DecodedBatch]:
    """Each gateway's messages, up to its first that was not opened."""
    leading, ended = {}, set()
    for place, one in waiting.items():
        if isinstance(one, Message):
            ended.add(one.gateway)
        elif one.message.gateway not in ended:
            leading[place] = one
    return leading


def _store_usual(
    connection: Connection, messages: dict[int, DecodedBatch], fresh: list[PendingPoints]
) -> dict[int, Receipt]:
    """Of each gateway's messages, takes those before the first that turns out not to be usual."""
    if not messages:
        return {}
    active = gateways.find_active(connection, {one.message.gateway for one in messages.values()})
    spans = {
        (one.message.gateway, run.run, rows[0][0], rows[-1][0])
        for one in messages.values()
        for run, rows in one.stretches
    }
    bodies = records.bodies_in(connection, spans)
    taken, with_news, ended = {}, [], set()
    for place, one in messages.items():
        name = one.message.gateway
        is_trusted = name in active and active[name].public_key == one.public_key
        if name in ended or not is_trusted or (new := _new_of(one, bodies)) is None:
            ended.add(name)
            continue
        taken[place] = one
        if new:
            with_news.append((one.message, new))
    if with_news:
        fresh.append(_insert(connection, with_news, active))
    gateways.note_contacts(
        connection, {one.message.gateway: one.message.received_ms for one in taken.values()}
    )
    epoch, time_ms = get_fact(connection, "epoch") or "", now_ms()
    return {place: _receipt(one, active[one.message.gateway], epoch, time_ms) for place, one in taken.items()}


def _new_of(one: DecodedBatch, bodies: dict[tuple[str, str], dict[int, str]]) -> list[RecordRange] | None:
    """Leaves out repeats, and adds the rest to `bodies`. None if an identity is taken by another text."""
    new = []
    for run, rows in one.stretches:
        known = bodies.setdefault((one.message.gateway, run.run), {})
        unknown = [row for row in rows if row[0] not in known]
        if len(unknown) < len(rows) and any(known.get(row[0], row[4]) != row[4] for row in rows):
            return None
        if unknown:
            known.update([(row[0], row[4]) for row in unknown])
            new.append(RecordRange(run, unknown))
    return new


def _insert(
    connection: Connection,
    with_news: list[tuple[Message, list[RecordRange]]],
    active: dict[str, ActiveGateway],
) -> PendingPoints:
    evidence = [(message.gateway, message.received_ms, message.payload) for message, _ in with_news]
    batch_ids = bulk.insert(connection, tables.batches, _BATCH_COLUMNS, evidence)
    values: list[tuple[str | int, ...]] = []
    extents_ms: dict[str, list[tuple[int, int]]] = defaultdict(list)
    pieces = []
    for batch_id, (message, stretches) in zip(batch_ids, with_news, strict=True):
        for run, rows in stretches:
            for machine, own in _by_machine(rows, active[message.gateway]):
                shared = (machine, message.gateway, run.run, batch_id)
                values += [shared + row[:5] for row in own]
                extents_ms[machine] += [row[1:3] for row in own]
                pieces.append(MachinePoints(machine, message.gateway, [(row[5], row[1]) for row in own]))
    ids = bulk.insert(connection, tables.records, _RECORD_COLUMNS, values, all_true=_RECORD_FLAGS)
    series_queue.add(connection, ids)
    stale.mark_added(connection, extents_ms)
    parts = [(message.gateway, stretch.run) for message, stretches in with_news for stretch in stretches]
    runs.extend(connection, {name: one.registered_ms for name, one in active.items()}, parts)
    return PendingPoints(ids, pieces)


def _by_machine(rows: list[Row], gateway: ActiveGateway) -> list[tuple[str, list[Row]]]:
    if len(gateway.placements) == 1:
        return [(gateway.placements[0].machine, rows)]
    groups = groupby(rows, lambda row: machine_at(gateway.placements, row[1]))
    return [(machine, list(own)) for machine, own in groups]


def _receipt(one: DecodedBatch, gateway: ActiveGateway, epoch: str, time_ms: int) -> Receipt:
    stored: list[tuple[str, int, int]] = []
    for run, first, last in sorted((run.run, rows[0][0], rows[-1][0]) for run, rows in one.stretches):
        if stored and stored[-1][0] == run and first <= stored[-1][2] + 1:
            stored[-1] = (run, stored[-1][1], max(last, stored[-1][2]))
        else:
            stored.append((run, first, last))
    has_moved = len({placement.machine for placement in gateway.placements}) > 1
    moved_to = gateway.machine if has_moved else None
    return Receipt(batch=one.batch, epoch=epoch, time_ms=time_ms, stored=tuple(stored), moved_to=moved_to)
