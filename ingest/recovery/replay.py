"""Puts a gateway's stored batches through intake again, in a scratch database, and mends what differs."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from pydantic import ValidationError
from sqlalchemy import Connection, Row, Table, func, select

from cleanhours.protocol.envelope import RejectedError
from cleanhours.protocol.keys import parse_public_key
from cleanhours.protocol.messages import Batch
from cleanhours.protocol.record import Record
from ingest.domain.placement import is_after_retirement
from ingest.intake import runs
from ingest.intake.accept import Message
from ingest.intake.bulk_decode import DecodedBatch, open_in_groups
from ingest.intake.bulk_ingest import accept_all
from ingest.intake.replay_history import BATCHES_AT_ONCE, Change, GatewayTimeline
from ingest.intake.usb import CHANGE_KIND as USB
from ingest.store import tables
from ingest.store.gateways import Gateway

_IDS_AT_ONCE = 50_000

_Row = dict[str, Any]
_BatchRow = Row[*tuple[Any, ...]]
_batch, _record = tables.batches.c, tables.records.c
_COMPARED = [column for column in _record if column.name not in ("id", "in_series")]


class DiscrepancyKind(StrEnum):
    BAD_BATCH = "bad_batch"
    DIFFERED = "differed"
    MISSING = "missing"
    UNPROVEN = "unproven"


@dataclass(frozen=True)
class Discrepancy:
    fault: DiscrepancyKind
    gateway: str
    text: str
    stored: _Row | None = None  # A record as it was, before it was replaced.


def copy_registry(live: Connection, scratch: Connection) -> None:
    for table in (tables.sites, tables.machines, tables.gateways, tables.placements):
        _insert(scratch, table, _rows(live, select(table)))
    # Every stored batch came before any revocation, and a retirement may have been entered afterwards.
    scratch.execute(tables.gateways.update().values(revoked_ms=None, retired_ms=None))


class BatchIndex:
    """Each gateway's batches and changes. Neither table is indexed by gateway, so each is read once."""

    def __init__(self, live: Connection) -> None:
        self.batch_ids: dict[str, array[int]] = defaultdict(lambda: array("q"))
        self.changes: dict[str, list[Change]] = defaultdict(list)
        last_id = -1
        query = select(_batch.id, _batch.gateway).order_by(_batch.id).limit(_IDS_AT_ONCE)
        while rows := live.execute(query.where(_batch.id > last_id)).all():
            for last_id, gateway in rows:
                self.batch_ids[gateway].append(last_id)
        change = tables.changes.c
        history = select(change.changed_ms, change.kind, change.later).where(
            change.kind.in_((USB, "gateways"))
        )
        for changed_ms, kind, later in live.execute(history.order_by(change.id)):
            if later and "name" in later:
                self.changes[later["name"]].append((changed_ms, kind, later))


class GatewayReplay:
    """Of one gateway. `scratch` holds the registry alone, before and after."""

    def __init__(
        self,
        live: Connection,
        scratch: Connection,
        gateway: Gateway,
        found: Callable[[Discrepancy], None],
        index: BatchIndex | None = None,
    ) -> None:
        self._index = index or BatchIndex(live)
        self._live, self._scratch, self._gateway, self._found = live, scratch, gateway, found
        self._live_batch: dict[int, int] = {}  # By the batch's id in the scratch database.
        self._holding: set[int] = set()

    def run(self) -> None:
        savepoint = self._scratch.begin_nested()
        self._take_batches()
        for run in self._run_names():
            self._note_unproven(run)
        for run in self._run_names():
            self._mend(run)
        own = tables.runs.c.gateway == self._gateway.id
        self._live.execute(tables.runs.delete().where(own))
        _insert(self._live, tables.runs, _rows(self._scratch, select(tables.runs).where(own)))
        savepoint.rollback()

    def _take_batches(self) -> None:
        name = self._gateway.id
        history = GatewayTimeline(self._index.changes[name], [self._gateway])
        arrivals = ((name, history.arrival_ms(one.id, one.received_ms), one) for one in self._batches())
        for batches in history.in_turn(self._scratch, arrivals):
            payloads = ((one.message if isinstance(one.message, bytes) else b"", one) for one in batches)
            messages = (Message(name, payload, len(payload), one.received_ms) for payload, one in payloads)
            left = iter(batches)
            for group in open_in_groups(messages, {name: self._gateway.public_key}):
                self._take([(one, next(left)) for one in group])

    def _batches(self) -> Iterator[_BatchRow]:
        ids = self._index.batch_ids[self._gateway.id]
        for first in range(0, len(ids), BATCHES_AT_ONCE):
            which = _batch.id.in_(ids[first : first + BATCHES_AT_ONCE].tolist())
            yield from self._live.execute(select(tables.batches).where(which).order_by(_batch.id)).all()

    def _take(self, group: list[tuple[DecodedBatch | Message, _BatchRow]]) -> None:
        holding = []
        live_ids: dict[tuple[int, bytes], int] = {}
        for one, batch in group:
            if isinstance(one, Message) and (problem := self._problem_of(batch.message)):
                self._find(DiscrepancyKind.BAD_BATCH, f"batch {batch.id} does not hold: {problem}")
                continue
            holding.append(one)
            self._holding.add(batch.id)
            live_ids.setdefault((batch.received_ms, batch.message), batch.id)
        last_id = self._scratch.scalar(select(func.max(_batch.id))) or 0
        accept_all(self._scratch, holding)
        for batch in self._scratch.execute(select(tables.batches).where(_batch.id > last_id)):
            self._live_batch[batch.id] = live_ids[batch.received_ms, batch.message]

    def _problem_of(self, message: object) -> str | None:
        if not isinstance(message, bytes):
            return "it is not a message"
        try:
            Batch.unseal(self._gateway.id, message, parse_public_key(self._gateway.public_key))
        except (RejectedError, ValueError) as error:
            return str(error)
        return None

    def _note_unproven(self, run: str) -> None:
        """They stay, and so still bear on the dates of the boots around them."""
        seqs = select(_record.seq).where(_record.origin == self._gateway.id, _record.run == run)
        unsigned = set(self._live.scalars(seqs)) - set(self._scratch.scalars(seqs))
        for seq, row in self._records(self._live, run).items() if unsigned else ():
            if seq not in unsigned:
                continue
            self._find(
                DiscrepancyKind.UNPROVEN, f"record {seq} of run {run} is in no batch that holds. It was kept"
            )
            received_ms = self._live.scalar(select(_batch.received_ms).where(_batch.id == row["batch"]))
            with suppress(ValidationError):
                record = Record.model_validate_json(row["body"])
                runs.take_in(self._scratch, self._gateway, [record], received_ms or row["end_ms"])

    def _mend(self, run: str) -> None:
        stored = self._records(self._live, run)
        for seq, signed in self._records(self._scratch, run).items():
            signed["batch"] = self._live_batch[signed["batch"]]
            which = f"record {seq} of run {run}"
            if seq not in stored:
                if is_after_retirement(self._gateway.retired_ms, signed["start_ms"]):
                    continue
                self._find(DiscrepancyKind.MISSING, f"{which} was missing. It was stored again")
                self._live.execute(tables.records.insert().values(**signed, in_series=False))
                continue
            if stored[seq]["batch"] in self._holding:  # It may have been put off at first, and sent again.
                signed["batch"] = stored[seq]["batch"]
            if stored[seq] != signed and (columns := ", ".join(_differences(stored[seq], signed))):
                self._find(
                    DiscrepancyKind.DIFFERED, f"{which} differed in {columns}. It was replaced", stored[seq]
                )
                identity = (_record.origin == self._gateway.id, _record.run == run, _record.seq == seq)
                self._live.execute(tables.records.update().where(*identity).values(signed))

    def _run_names(self) -> list[str]:
        query = select(_record.run).where(_record.origin == self._gateway.id).distinct()
        return sorted({*self._live.scalars(query), *self._scratch.scalars(query)})

    def _records(self, connection: Connection, run: str) -> dict[int, _Row]:
        query = select(*_COMPARED).where(_record.origin == self._gateway.id, _record.run == run)
        return {row["seq"]: row for row in _rows(connection, query.order_by(_record.seq))}

    def _find(self, fault: DiscrepancyKind, text: str, stored: _Row | None = None) -> None:
        self._found(Discrepancy(fault, self._gateway.id, text, stored))


def _differences(stored: _Row, signed: _Row) -> Iterator[str]:
    for name, value in signed.items():
        if stored[name] != value and not (name == "body" and _says_the_same(stored[name], value)):
            yield name


def _says_the_same(stored: str, signed: str) -> bool:
    """Another release may spell the same record differently."""
    try:
        return Record.model_validate_json(stored) == Record.model_validate_json(signed)
    except ValidationError:
        return False


def _rows(connection: Connection, query: Any) -> list[_Row]:
    result = connection.execute(query)
    names = list(result.keys())
    return [dict(zip(names, row, strict=True)) for row in result.all()]


def _insert(connection: Connection, table: Table, rows: list[_Row]) -> None:
    if rows:
        connection.execute(table.insert(), rows)
