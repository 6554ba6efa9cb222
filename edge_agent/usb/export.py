"""Writes the unsettled records to a file as signed batches. It changes nothing in the outbox."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cleanhours.core.ids import random_id
from cleanhours.protocol.envelope import MAX_CONTENT_BYTES, MAX_MESSAGE_BYTES
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.messages import Batch
from cleanhours.protocol.record import Record
from cleanhours.protocol.topics import TopicKind
from cleanhours.protocol.usb_file import UsbFileHeader, framed, refuse_to_replace, whole_file
from edge_agent.outbox.database import OutboxDatabase
from edge_agent.uplink.window import BATCH_RECORDS
from edge_agent.usb.outbox import shared_outbox

# A board with no battery clock resumes from about its last shutdown, so it never shows a pause this long.
_TRUE_PAUSE_MS = 300_000


@dataclass
class ExportResult:
    path: Path
    records: int = 0
    damaged: int = 0
    is_dated: bool = False


def export(
    home: Path, target: Path, gateway: str, key: PrivateKey, now_ms: int, trust_clock: bool = False
) -> ExportResult:
    """Oldest first, so that a file that is cut short leaves no hole."""
    done = ExportResult(target / f"{gateway}-{random_id()[:8]}.records" if target.is_dir() else target)
    refuse_to_replace(done.path, TopicKind.RECORDS)
    with shared_outbox(home) as outbox:
        label, last_row = _survey(outbox, now_ms, trust_clock)
        done.is_dated = label.exported_ms is not None

        def messages() -> Iterator[bytes]:
            yield label.seal(gateway, key)
            for page in _pages(outbox):
                # What the agent has saved since is later than the label, and goes with the next export.
                texts = [text for row, text in page if row <= last_row]
                whole = [text for text in texts if text is not None]
                done.records += len(whole)
                done.damaged += len(texts) - len(whole)
                if whole:
                    yield from _sealed(gateway, whole, key)
            if not done.records:  # Its receipt still tells of a restored server.
                yield from _sealed(gateway, [], key)

        with whole_file(done.path) as file:
            file.writelines(framed(TopicKind.RECORDS, gateway, messages()))
    return done


def _pages(outbox: OutboxDatabase) -> Iterator[list[tuple[int, str | None]]]:
    """Each is a short read of its own, so a slow stick does not make the agent's log grow."""
    after = -(2**63)
    while rows := outbox.waiting_after(after, BATCH_RECORDS):
        yield [(row, _unpacked(body)) for row, body in rows]
        after = rows[-1][0]


def _unpacked(body: bytes) -> str | None:
    try:
        text = zlib.decompress(body).decode()
        json.loads(text)  # Or the server could read none of its batch.
    except (zlib.error, TypeError, ValueError):
        return None
    return text


def _survey(outbox: OutboxDatabase, now_ms: int, keeps_time: bool) -> tuple[UsbFileHeader, int]:
    """The label, and the last row that it speaks for."""
    last_row, before, latest_anchored_ms, latest_clock_ms = -(2**63), None, None, 0
    for page in _pages(outbox):
        last_row = page[-1][0]
        for record in _parsed(page):
            if before is not None and before.boot != record.boot:
                keeps_time |= record.clock_ms - before.clock_ms - before.duration_ms >= _TRUE_PAUSE_MS
            if record.anchor_ms is not None:
                end_ms = record.anchor_ms + record.start_ms + record.duration_ms
                latest_anchored_ms = max(end_ms, latest_anchored_ms or end_ms)
            before, latest_clock_ms = record, max(latest_clock_ms, record.clock_ms)
    exported_ms = now_ms if keeps_time and now_ms >= latest_clock_ms else None
    return UsbFileHeader(exported_ms=exported_ms, latest_anchored_ms=latest_anchored_ms), last_row


def _parsed(page: list[tuple[int, str | None]]) -> Iterator[Record]:
    for _, text in page:
        try:
            yield Record.model_validate_json(text or "")
        except ValueError:
            continue  # It is the server that refuses a record, with a receipt.


def _sealed(gateway: str, texts: list[str], key: PrivateKey) -> Iterator[bytes]:
    message = Batch.seal(gateway, random_id(), texts, key)
    fits = len(message) <= MAX_MESSAGE_BYTES and sum(map(len, texts)) <= MAX_CONTENT_BYTES // 2
    if fits or len(texts) == 1:
        yield message
    else:
        yield from _sealed(gateway, texts[: len(texts) // 2], key)
        yield from _sealed(gateway, texts[len(texts) // 2 :], key)
