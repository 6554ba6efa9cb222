"""Reads the records out of files that SQLite can no longer read.

Each record is a small zlib stream with its own checksum and identity, so it can be found in the raw
bytes whatever has become of the pages around it.
"""

import logging
import zlib
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from cleanhours.protocol.record import Record, RecordId
from edge_agent.outbox.database import pack

STEP_BYTES = 256 * 1024

_ZLIB_HEADER = pack("")[:2]
_LONGEST_BODY_BYTES = 4096  # One page.

log = logging.getLogger(__name__)


class Salvage:
    """Goes through the damaged files in steps: a whole one would outlast the watchdog on a small board.

    A file keeps its `.damaged` name until all of it is taken in, so a power cut only repeats work.
    """

    def __init__(self, outbox: Path) -> None:
        self.files = sorted(outbox.parent.glob(f"{outbox.name}*.damaged"))
        self._offset = 0

    def read(self) -> list[tuple[RecordId, bytes]]:
        with self.files[0].open("rb") as file:
            try:
                file.seek(self._offset)
                content = file.read(STEP_BYTES + _LONGEST_BODY_BYTES)
            except OSError:
                return []  # A bad sector.
        return [(record.id, body) for record, body in find_records(content)]

    def advance(self) -> None:
        """What `read` gave is safe."""
        file = self.files[0]
        self._offset += STEP_BYTES
        if self._offset >= file.stat().st_size:
            kept = file.rename(file.with_suffix(".salvaged"))
            self.files, self._offset = self.files[1:], 0
            log.info("What could be read of %s is back in the outbox. The file may be deleted.", kept)


def unused_name(file: Path, suffix: str) -> Path:
    stems = (f"{file.name}.{number}" for number in count(1))
    return file.with_name(next(stem for stem in stems if not any(file.parent.glob(f"{stem}.*"))) + suffix)


def find_records(content: bytes) -> Iterator[tuple[Record, bytes]]:
    """Each intact record, once, with its packed body."""
    seen: set[bytes] = set()
    start = content.find(_ZLIB_HEADER)
    while start >= 0:
        stream, window = zlib.decompressobj(), content[start : start + _LONGEST_BODY_BYTES]
        try:
            text = stream.decompress(window)
            body = window[: len(window) - len(stream.unused_data)]
            if stream.eof and body not in seen:
                seen.add(body)
                yield Record.model_validate_json(text), body
        except (zlib.error, ValueError):
            pass  # Two bytes that only look like a header, or a record that the damage reached.
        start = content.find(_ZLIB_HEADER, start + 1)


def records_after(last: RecordId | None, content: bytes) -> dict[RecordId, bytes]:
    """The records in a write-ahead log that were made after `last`, oldest first.

    SQLite takes a flaw in its log for the end of it, and drops the rest without a word.
    """
    found = [(record.id, record.previous, body) for record, body in find_records(content)]
    if last is None:
        runs = list(dict.fromkeys(record_id.run for record_id, _, _ in found))
    else:
        next_run = {previous.run: record_id.run for record_id, previous, _ in found if previous}
        runs = [last.run]
        while runs[-1] in next_run:
            runs.append(next_run.pop(runs[-1]))
    bodies = {record_id: body for record_id, _, body in found if record_id.run in runs}
    return {
        record_id: bodies[record_id]
        for record_id in sorted(bodies, key=lambda each: (runs.index(each.run), each.seq))
        if last is None or record_id.run != last.run or record_id.seq > last.seq
    }
