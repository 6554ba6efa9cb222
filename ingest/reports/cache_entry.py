"""A machine's summary with its progress, as held in memory and as stored."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from typing import NamedTuple

from pydantic import TypeAdapter

from ingest.domain.fleet import MachineFile
from ingest.emissions.devices import VoidingRule
from ingest.reports.progress import SummaryProgress
from ingest.reports.summary import BODY, AsOf, Body
from ingest.store.summaries import StoredSummary

_PROGRESS = TypeAdapter(SummaryProgress)


@dataclass(frozen=True)
class CacheEntry:
    revision: int
    today: date
    body: Body
    saved_ms: int  # When the stored copy was worked out.
    progress: SummaryProgress | None = None
    packed: bytes | None = None  # The progress as it was stored. Most machines never need it unpacked.
    entries: "MachineInputs | None" = None

    @classmethod
    def from_stored(cls, stored: StoredSummary) -> "CacheEntry | None":
        """None if it cannot be read. Progress that belongs to another summary is left out."""
        try:
            body = BODY.validate_json(stored.body)
        except ValueError:
            return None
        if body.summary.machine != stored.machine or not body.summary.is_whole():
            return None
        seal, progress = _seal(stored.revision, stored.today, stored.body), stored.progress
        packed = progress[len(seal) :] if isinstance(progress, bytes) and progress.startswith(seal) else None
        return cls(stored.revision, stored.today, body, body.worked_out_ms, packed=packed)

    def is_of(self, revision: int, today: date) -> bool:
        return AsOf(self.revision, self.today).holds_at(revision, today, self.body.grows_daily)

    def to_stored(self) -> StoredSummary:
        body, progress = BODY.dump_json(self.body).decode(), None
        if self.progress:
            packed = zlib.compress(_PROGRESS.dump_json(self.progress, exclude_defaults=True), 1)
            progress = _seal(self.revision, self.today, body) + packed
        return StoredSummary(self.body.summary.machine, self.revision, self.today, body, progress)

    def readable_progress(self) -> SummaryProgress | None:
        if self.packed is None:
            return self.progress
        try:
            return _PROGRESS.validate_json(zlib.decompress(self.packed))  # zlib has a checksum of its own.
        except (zlib.error, ValueError):
            return None


class MachineInputs(NamedTuple):
    file: MachineFile
    rules: Sequence[VoidingRule]

    def digest(self) -> str:
        # The order of a set differs from one process to the next.
        rules = [(one.spn, sorted(one.fmis), sorted(one.parts), sorted(one.pollutants)) for one in self.rules]
        return sha256(repr((self.file, rules)).encode()).hexdigest()


def _seal(revision: int, today: date, body: str) -> bytes:
    return zlib.crc32(f"{revision} {today} {body}".encode()).to_bytes(4)
