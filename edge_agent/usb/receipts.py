"""Settles the outbox from a file of receipts. They may be weeks old, so they never set the time."""

from dataclasses import dataclass
from pathlib import Path

from cleanhours.core.errors import UserError, file_errors
from cleanhours.protocol.envelope import RejectedError
from cleanhours.protocol.keys import PublicKey
from cleanhours.protocol.messages import Receipt
from cleanhours.protocol.record import RecordId
from cleanhours.protocol.topics import TopicKind
from cleanhours.protocol.usb_file import UsbFile
from edge_agent.usb.outbox import shared_outbox


@dataclass
class ReceiptsResult:
    stored: int = 0
    refused: int = 0
    waiting: int = 0
    is_new_epoch: bool = False
    is_whole: bool = True


def import_receipts(home: Path, path: Path, gateway: str, server_key: PublicKey) -> ReceiptsResult:
    receipts, is_whole = _read(path, gateway, server_key)
    done = ReceiptsResult(is_whole=is_whole)
    with shared_outbox(home) as outbox:
        for receipt in receipts:
            latest_ms = int(outbox.fact("last_receipt_ms") or 0)
            if outbox.fact("epoch") not in (None, receipt.epoch):
                if receipt.time_ms <= latest_ms:
                    raise UserError(
                        f"{path} is from before the server was restored, and settles nothing. Export again."
                    )
                done.is_new_epoch = True
            stored = list(receipt.stored_ids())
            outbox.settle(stored, receipt.epoch, max(latest_ms, receipt.time_ms))
            outbox.refuse({RecordId(run, seq): why for run, seq, why in receipt.refused})
            done.stored += len(stored)
            done.refused += len(receipt.refused)
        done.waiting = outbox.counts().waiting
    return done


def _read(path: Path, gateway: str, server_key: PublicKey) -> tuple[list[Receipt], bool]:
    with file_errors(f"read {path}"), path.open("rb") as file:
        stick = UsbFile(file, TopicKind.RECEIPTS)
        if stick.gateway != gateway:
            raise UserError(f"{path} is for the gateway {stick.gateway}, and this is {gateway}.")
        try:
            receipts = [Receipt.unseal(gateway, message, server_key) for message in stick.messages()]
        except RejectedError as error:
            raise UserError(
                f"A receipt in {path} does not hold: {error}. Nothing was settled. "
                "Import the records on the server again, or check server.key."
            ) from None
    return receipts, stick.is_whole
