"""Stores a batch's valid records, each once, on the machine that the gateway was on."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection

from cleanhours.protocol.envelope import Reason
from cleanhours.protocol.record import Record, RecordId
from ingest.domain.placement import is_after_retirement, machine_at
from ingest.hours.dating import Dating
from ingest.intake import runs
from ingest.store import records, tables
from ingest.store.database import StoreUnavailableError, is_unavailable
from ingest.store.gateways import Gateway, placements_of

MAX_TRIES = 100  # For one batch. A record that fails among 500 takes 19 to single out.


@dataclass(frozen=True)
class Refusal:
    id: RecordId | None
    reason: Reason
    detail: str

    @property
    def is_final(self) -> bool:
        """Otherwise a corrected clock, retirement or release may yet let the record in."""
        return self.reason in (Reason.INVALID_RECORD, Reason.CONFLICT)


@dataclass
class BatchWriter:
    connection: Connection
    gateway: Gateway
    payload: bytes
    received_ms: int
    on_fault: Callable[[Exception], None]
    stored: list[RecordId] = field(default_factory=list)  # Now or before.
    refusals: list[Refusal] = field(default_factory=list)
    _batch_id: int | None = None

    def take(self, valid: Sequence[Record]) -> None:
        """A part that sets off an error is undone and halved, until the record at fault is alone."""
        parts, detail = [valid], ""
        for _ in range(MAX_TRIES):
            if not parts:
                break
            part = parts.pop()
            # Not begin_nested: after a full disk its rollback fails too, and hides the cause.
            self.connection.exec_driver_sql("SAVEPOINT part")
            try:
                self._take_whole(part)
            except Exception as error:
                if isinstance(error, StoreUnavailableError) or is_unavailable(error):
                    raise
                self.connection.exec_driver_sql("ROLLBACK TO SAVEPOINT part")
                if not detail:
                    self.on_fault(error)
                detail = f"the server failed to store it ({type(error).__name__})"
                if len(part) == 1:
                    self.refusals.append(Refusal(part[0].id, Reason.SERVER_FAULT, detail))
                else:
                    parts += [part[len(part) // 2 :], part[: len(part) // 2]]
            self.connection.exec_driver_sql("RELEASE SAVEPOINT part")
        self.refusals += (Refusal(each.id, Reason.SERVER_FAULT, detail) for part in parts for each in part)

    def _take_whole(self, valid: Sequence[Record]) -> None:
        new, known, conflicts = self._compare(valid)
        in_service = self._in_service(new)
        if in_service:
            self._batch_id = self._insert(in_service)
        taken = {record.id for record in in_service}
        late = {record.id for record in new} - taken
        self.stored += [*taken, *(each for each in known if each not in late)]
        detail = "it is dated after the gateway's retirement"
        self.refusals += [*conflicts, *(Refusal(each, Reason.RETIRED, detail) for each in late)]

    def _compare(self, valid: Sequence[Record]) -> tuple[list[Record], list[RecordId], list[Refusal]]:
        """Sorts records into new ones, repeats, and those whose identity is taken by other content."""
        of_run: dict[str, list[Record]] = defaultdict(list)
        for record in valid:
            of_run[record.run].append(record)
        new, known, conflicts = [], [], []
        for run, own in of_run.items():
            stored = records.stored_of_run(self.connection, self.gateway.id, run, [each.seq for each in own])
            for record in own:
                if record.seq not in stored:
                    stored[record.seq] = record
                    new.append(record)
                elif stored[record.seq] == record:
                    known.append(record.id)
                else:
                    detail = f"record {record.seq} of run {run} is stored already, with other content"
                    conflicts.append(Refusal(record.id, Reason.CONFLICT, detail))
        return new, known, conflicts

    def _in_service(self, new: list[Record]) -> list[Record]:
        if self.gateway.retired_ms is None:
            return new
        starts_ms = runs.starts_if_taken_ms(self.connection, self.gateway, new, self.received_ms)
        return [
            record
            for record, start_ms in zip(new, starts_ms, strict=True)
            if not is_after_retirement(self.gateway.retired_ms, start_ms)
        ]

    def _insert(self, new: list[Record]) -> int | None:
        """Returns the id of the stored batch."""
        connection, gateway = self.connection, self.gateway
        evidence = tables.batches.insert().values(
            gateway=gateway.id, received_ms=self.received_ms, message=self.payload
        )
        batch_id: int | None = self._batch_id or connection.scalar(evidence.returning(tables.batches.c.id))
        datings = runs.take_in(connection, gateway, new, self.received_ms)
        placements = placements_of(connection, gateway.id)
        of_machine = defaultdict(list)
        for record in new:
            anchor_ms = runs.usable_anchor_ms(record, self.received_ms)
            offset_ms, dating = datings[record.run] if anchor_ms is None else (anchor_ms, Dating.ANCHOR)
            row = records.NewRecord(
                gateway.id,
                record.run,
                record.seq,
                record,
                offset_ms,
                batch_id,
                has_anchor=anchor_ms is not None,
                date_is_sure=dating is Dating.ANCHOR,
            )
            of_machine[machine_at(placements, row.start_ms)].append(row)
        for machine, rows in of_machine.items():
            records.add(connection, machine, rows)
        return batch_id
