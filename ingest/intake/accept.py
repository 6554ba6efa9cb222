"""Decides on one message, and stores what it accepts in the caller's transaction."""

import logging
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import Connection

from cleanhours.core.time import now_ms
from cleanhours.protocol.envelope import Reason, RejectedError
from cleanhours.protocol.keys import parse_public_key
from cleanhours.protocol.messages import Batch, Receipt, as_ranges, first_problem
from cleanhours.protocol.record import Record, RecordId
from ingest.hours.dating import EARLIEST_MS
from ingest.intake import runs
from ingest.intake.batch_writer import BatchWriter, Refusal
from ingest.intake.throttled_log import ThrottledLog
from ingest.store import dead_letter
from ingest.store.database import get_fact
from ingest.store.gateways import Gateway, find_gateway, note_contact, note_quarantined, placements_of

LONGEST_UPTIME_MS = 10 * 365 * 86_400_000

_RECORD_ID = TypeAdapter(RecordId)

log = ThrottledLog(logging.getLogger(__name__))


@dataclass(frozen=True)
class Message:
    gateway: str  # As the topic claims.
    payload: bytes  # An oversized one may be cut to just over the limit.
    size_bytes: int
    received_ms: int


def accept(connection: Connection, message: Message) -> Receipt | None:
    """The receipt must not be sent before the transaction is on disk. None if the message is set aside."""
    if (opened := _open(connection, message)) is None:
        return None
    gateway, batch = opened
    valid, refusals = _validate(batch, gateway, message.received_ms)
    storing = BatchWriter(connection, gateway, message.payload, message.received_ms, log_fault)
    storing.take(valid)
    return _answer(connection, message, gateway, batch, storing.stored, refusals + storing.refusals)


def accept_nothing(connection: Connection, message: Message, error: Exception) -> Receipt | None:
    """For a message on which `accept` raised. The receipt settles nothing, and lets the gateway go on."""
    log_fault(error)
    if (opened := _open(connection, message)) is None:
        return None
    detail = f"the server failed on the whole batch ({type(error).__name__})"
    refusals = [Refusal(None, Reason.SERVER_FAULT, detail)] * max(1, len(opened[1].records))
    return _answer(connection, message, *opened, stored=[], refusals=refusals)


def put_aside(connection: Connection, message: Message, reason: Reason, detail: str, signed: bool) -> None:
    entry = dead_letter.DeadLetter(
        message.received_ms, message.gateway[:100], reason, detail, message.size_bytes, signed
    )
    dead_letter.add(connection, entry, message.payload)
    log.warn(reason, f"Set aside a message for gateway {entry.gateway!r} ({reason}): {detail!r}")


def log_fault(error: Exception) -> None:
    log.warn("error", "A message could not be stored.", error)


def _open(connection: Connection, message: Message) -> tuple[Gateway, Batch] | None:
    gateway = find_gateway(connection, message.gateway)
    if gateway is None:
        detail = "no gateway of that name is registered"
        put_aside(connection, message, Reason.UNKNOWN_GATEWAY, detail, signed=False)
        return None
    try:
        batch = Batch.unseal(gateway.id, message.payload, parse_public_key(gateway.public_key))
        if gateway.revoked_ms is None:
            return gateway, batch
        detail = f"{len(batch.records)} record(s)"
    except RejectedError as error:
        detail = str(error)
        if gateway.revoked_ms is None or not error.signed:
            put_aside(connection, message, error.reason, detail, error.signed)
            return None
    put_aside(connection, message, Reason.REVOKED, detail, signed=True)
    note_quarantined(connection, gateway.id)
    return None


def _answer(
    connection: Connection,
    message: Message,
    gateway: Gateway,
    batch: Batch,
    stored: list[RecordId],
    refusals: list[Refusal],
) -> Receipt:
    for reason in {refusal.reason for refusal in refusals}:
        details = [refusal.detail for refusal in refusals if refusal.reason is reason]
        put_aside(
            connection, message, reason, f"{len(details)} record(s), such as: {details[0]}", signed=True
        )
    note_contact(connection, gateway.id, message.received_ms)
    machines = {placement.machine for placement in placements_of(connection, gateway.id)}
    return Receipt(
        batch=batch.batch,
        epoch=get_fact(connection, "epoch") or "",
        time_ms=now_ms(),
        stored=as_ranges(stored),
        refused=tuple((*each.id, each.detail) for each in refusals if each.id and each.is_final),
        put_off=next((each.detail for each in refusals if not (each.id and each.is_final)), None),
        moved_to=gateway.machine if len(machines) > 1 else None,
    )


def _validate(batch: Batch, gateway: Gateway, received_ms: int) -> tuple[list[Record], list[Refusal]]:
    valid, refusals = [], []
    for raw in batch.records:
        try:
            record = Record.model_validate(raw)
        except ValidationError as error:
            refusals.append(Refusal(_identity(raw), Reason.INVALID_RECORD, first_problem(error)))
            continue
        if refusal := _refusal_of_date(record, gateway, received_ms):
            refusals.append(refusal)
        else:
            valid.append(record)
    return valid, refusals


def _refusal_of_date(record: Record, gateway: Gateway, received_ms: int) -> Refusal | None:
    if runs.usable_anchor_ms(record, received_ms) is not None:
        return None
    can_be_placed = 0 <= record.start_ms < LONGEST_UPTIME_MS
    is_ahead = record.anchor_ms is not None and record.anchor_ms + record.start_ms >= EARLIEST_MS
    # A clock from before the gateway's registration is itself wrong, and must not overrule an anchor.
    if is_ahead and (not can_be_placed or received_ms < gateway.registered_ms):
        return Refusal(record.id, Reason.AHEAD, "it is dated more than a day ahead of the server's clock")
    if can_be_placed:
        return None
    return Refusal(record.id, Reason.INVALID_RECORD, "it has no date from the year 2000 on")


def _identity(raw: Any) -> RecordId | None:
    try:
        return _RECORD_ID.validate_python((raw["run"], raw["seq"]))
    except (ValidationError, KeyError, TypeError):
        return None
