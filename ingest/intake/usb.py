"""Takes a file of records through `accept`, as if each batch had come from the broker."""

from dataclasses import dataclass, field
from typing import IO

from sqlalchemy import Connection, func, select

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from cleanhours.protocol.envelope import RejectedError
from cleanhours.protocol.keys import PrivateKey, parse_public_key
from cleanhours.protocol.messages import Receipt
from cleanhours.protocol.topics import TopicKind
from cleanhours.protocol.usb_file import UsbFile, UsbFileHeader, framed
from ingest.domain.fleet import Site
from ingest.hours.calendar import SiteCalendar
from ingest.hours.dating import CLOCK_SLACK_MS, FURTHEST_AHEAD_MS
from ingest.intake.accept import Message, accept
from ingest.sources.spreadsheets import parse_moment
from ingest.store import tables
from ingest.store.changes import log_changes
from ingest.store.database import Database
from ingest.store.gateways import Gateway, GatewayState, find_gateway, note_contact
from ingest.store.registry import Visible, site_of

CHANGE_KIND = "usb"
MOST_SET_ASIDE = 20  # Then the rest of the file is not worth reading.


@dataclass
class UsbImportResult:
    gateway: str
    machine: str
    added: int = 0
    known: int = 0
    refused: int = 0
    set_aside_batches: int = 0
    warnings: list[str] = field(default_factory=list)
    receipts: bytes = b""  # The file to take back.

    def summary(self) -> str:
        return (
            f"Gateway {self.gateway}: {self.added:,} record(s) added, {self.known:,} stored already, "
            f"{self.refused:,} refused."
        )


def import_usb(
    database: Database,
    file: IO[bytes],
    key: PrivateKey,
    exported: str | None = None,
    actor: str | None = None,
    visible: Visible = None,
) -> UsbImportResult:
    """Safe to repeat. Each batch is a transaction of its own, so that the broker's intake goes on."""
    stick = UsbFile(file, TopicKind.RECORDS)
    messages = stick.messages()
    with database.read() as connection:
        gateway = find_gateway(connection, stick.gateway)
        if gateway is None or (visible is not None and gateway.machine not in visible):
            raise UserError("The file's gateway is not registered on a machine of yours. Nothing was stored.")
        exported_ms = _stated_ms(exported, site_of(connection, gateway.machine)) if exported else None
    try:
        label = UsbFileHeader.unseal(gateway.id, next(messages, b""), parse_public_key(gateway.public_key))
    except RejectedError as error:
        raise UserError(f"The file does not hold: {error}. Nothing was stored. Export it again.") from None
    export_ms = _export_ms(gateway, label, exported_ms)
    # With no anchor, a boot is dated back from when its records were received, so that must be the export.
    received_ms = now_ms() if export_ms is None else export_ms
    done, receipts, is_logged = UsbImportResult(gateway.id, gateway.machine), [], False
    for payload in messages:
        with database.write(actor) as connection:
            receipt, batch = _take(connection, Message(gateway.id, payload, len(payload), received_ms), done)
            if batch is not None and not is_logged:  # Tells an auditor when they really came.
                arrival = {"name": gateway.id, "first_batch": batch}
                log_changes(connection, CHANGE_KIND, [(gateway.machine, None, arrival)])
                is_logged = True
        if receipt is not None:
            receipts.append(receipt.seal(gateway.id, key))
        if done.set_aside_batches >= MOST_SET_ASIDE and gateway.state is not GatewayState.REVOKED:
            break
    if gateway.state is GatewayState.REVOKED:
        raise UserError(
            f"The gateway {gateway.id} is revoked. Its batches are in quarantine, with no receipt."
        )
    if done.set_aside_batches:
        done.warnings.append(
            f"{done.set_aside_batches} batch(es) did not hold and were set aside. Export again."
        )
    elif not stick.is_whole:
        done.warnings.append("The file is cut short or damaged. Export again for the rest of the records.")
    if export_ms is None and done.added:
        done.warnings.append(
            "The time of the export is not known, so records with no true date are placed just before now."
        )
    done.receipts = b"".join(framed(TopicKind.RECEIPTS, gateway.id, receipts))
    return done


def _stated_ms(text: str, site: Site) -> int:
    """A time with no offset is the site's. A date alone is the end of that day, or now if it is today."""
    calendar = SiteCalendar(site)
    try:
        moment = parse_moment(text)
        stated_ms = calendar.instant_ms(moment)
    except (ValueError, OverflowError):
        raise UserError("The time of the export is not valid. Write it as 2024-03-05 14:30.") from None
    return now_ms() if moment == calendar.day_of(now_ms()) else stated_ms


def _export_ms(gateway: Gateway, label: UsbFileHeader, stated_ms: int | None) -> int | None:
    """A person's word goes before the gateway's clock."""
    earliest_ms, latest_ms = gateway.registered_ms, now_ms()
    if label.latest_anchored_ms is not None and label.latest_anchored_ms <= latest_ms + FURTHEST_AHEAD_MS:
        earliest_ms = max(earliest_ms, min(label.latest_anchored_ms, latest_ms))
    export_ms = label.exported_ms if stated_ms is None else stated_ms
    if export_ms is not None and earliest_ms - CLOCK_SLACK_MS <= export_ms <= latest_ms + CLOCK_SLACK_MS:
        return min(max(export_ms, earliest_ms), latest_ms)
    if stated_ms is not None:
        raise UserError(
            "The time of the export cannot be in the future, or before the gateway's registration "
            "or its latest dated record. Nothing was stored."
        )
    return None


def _take(
    connection: Connection, message: Message, done: UsbImportResult
) -> tuple[Receipt | None, int | None]:
    """The receipt, and the batch's number if it brought anything new."""
    latest_batch, latest_record = (select(func.max(t.c.id)) for t in (tables.batches, tables.records))
    record_before, before = connection.scalar(latest_record) or 0, find_gateway(connection, message.gateway)
    receipt = accept(connection, message)
    if receipt is None:
        done.set_aside_batches += 1
        return None, None
    if before and (before.last_contact_ms or 0) > message.received_ms:
        note_contact(connection, message.gateway, before.last_contact_ms or 0)
    added = connection.scalar(select(func.count()).where(tables.records.c.id > record_before)) or 0
    done.added += added
    done.known += sum(1 for _ in receipt.stored_ids()) - added
    done.refused += len(receipt.refused)
    put_off = f"Some records were not taken, and stay on the gateway: {receipt.put_off}."
    if receipt.put_off and put_off not in done.warnings:
        done.warnings.append(put_off)
    return receipt, connection.scalar(latest_batch) if added else None
