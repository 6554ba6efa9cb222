"""The outbox's SQLite file. Every method raises sqlite3.Error if the file or the disk fails."""

import shutil
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from cleanhours.core.errors import UserError
from cleanhours.protocol.record import RecordId

FORMAT_VERSION = 1
KEEP_SETTLED_MS = 90 * 86_400_000
RESERVE_BYTES = 4_000_000  # Left free on the disk: deleting a record needs room in the write-ahead log.

_PAGE_BYTES = 4096
_WAL_PAGES = 250
_CACHE_PAGES = 64  # SQLite's own 2 MB would fill with records that are not read again.
_RECORD_ID = TypeAdapter(RecordId)
_WRITE_VERSION_AT = 18  # In SQLite's header. Above 2, it takes the file as read-only.
# Salvaged records have ids below zero, so that they pass neither for fresh ones nor for the last one.
_NEXT_ID = "SELECT ifnull(max(id), 0) + 1 FROM records WHERE id > 0"
_NEXT_SALVAGED_ID = "SELECT ifnull(max(id), -2000000000) + 1 FROM records WHERE id < 0"
_NOT_THE_LAST = "id < (SELECT max(id) FROM records)"  # The next run names that one.
# The version is written twice, which tells a later release's file from a flipped bit.
_SCHEMA = f"""
BEGIN;
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    run TEXT NOT NULL,
    seq INTEGER NOT NULL,
    body BLOB NOT NULL,
    settled_ms INTEGER,
    refusal TEXT,
    UNIQUE (run, seq)
);
CREATE INDEX records_by_settlement ON records (settled_ms) WHERE refusal IS NULL;
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA user_version = {FORMAT_VERSION};
PRAGMA application_id = {FORMAT_VERSION};
COMMIT;
"""


def pack(record_json: str) -> bytes:
    """zlib's checksum also keeps a flipped bit on the card from being signed and sent as a measurement."""
    return zlib.compress(record_json.encode(), level=9)


class DamageError(sqlite3.DatabaseError):
    """Damage that SQLite itself does not notice."""


def primary_code(error: Exception) -> int | None:
    code: int | None = getattr(error, "sqlite_errorcode", None)
    return None if code is None else code & 0xFF


def is_damage(error: Exception) -> bool:
    # A mangled schema gives ERROR or CONSTRAINT. An error with no code is ours, or text that is not UTF-8.
    return primary_code(error) in (
        None,
        sqlite3.SQLITE_CORRUPT,
        sqlite3.SQLITE_NOTADB,
        sqlite3.SQLITE_ERROR,
        sqlite3.SQLITE_CONSTRAINT,
    )


@dataclass(frozen=True)
class OutboxCounts:
    waiting: int
    settled: int
    refused: int


class OutboxDatabase:
    def __init__(self, path: Path, limit_mb: int | None = None, read_only: bool = False) -> None:
        self._path, self._limit_mb = path, limit_mb
        options = "mode=rwc"
        if read_only:
            # With no log to read, `immutable` spares SQLite the files that it would make beside this one.
            wal = Path(f"{path}-wal")
            options = "mode=ro" if wal.exists() and wal.stat().st_size else "immutable=1"
        elif path.exists():
            with path.open("rb") as file:
                if file.read(_WRITE_VERSION_AT + 1)[_WRITE_VERSION_AT:] > b"\x02":
                    raise DamageError("its header is not SQLite's")
        # The agent opens it, then hands it to the uplink's thread for good.
        self._db = sqlite3.connect(f"{path.absolute().as_uri()}?{options}", uri=True, check_same_thread=False)
        try:
            self._prepare(read_only)
        except BaseException:
            self._db.close()
            raise

    def _prepare(self, read_only: bool) -> None:
        version = self._number("PRAGMA user_version")
        if version not in (0, FORMAT_VERSION):
            if version != self._number("PRAGMA application_id"):
                raise DamageError("its two format numbers differ")
            raise UserError(f"{self._path} has format {version}, from a later release. Upgrade cleanhours.")
        self._db.execute(f"PRAGMA cache_size = {_CACHE_PAGES}")
        if read_only:
            return
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.execute(f"PRAGMA wal_autocheckpoint = {_WAL_PAGES}")
        self._db.execute(f"PRAGMA journal_size_limit = {2 * _WAL_PAGES * _PAGE_BYTES}")
        if version == 0:
            self._db.executescript(_SCHEMA)

    def _number(self, query: str) -> int:
        return int(self._db.execute(query).fetchone()[0])

    def _limit_growth(self) -> None:
        spare_bytes = shutil.disk_usage(self._path.parent).free - RESERVE_BYTES
        pages = self._number("PRAGMA page_count") + max(0, spare_bytes) // _PAGE_BYTES
        if self._limit_mb is not None:
            pages = min(pages, self._limit_mb * 1_000_000 // _PAGE_BYTES)
        self._db.execute(f"PRAGMA max_page_count = {pages}")

    def close(self) -> None:
        self._db.close()

    def add(self, bodies: Iterable[tuple[RecordId, bytes]], salvaged: bool = False) -> None:
        self._limit_growth()
        next_id = _NEXT_SALVAGED_ID if salvaged else _NEXT_ID
        with self._db:
            self._db.executemany(
                f"INSERT INTO records (id, run, seq, body) VALUES (({next_id}), ?, ?, ?)"
                " ON CONFLICT (run, seq) DO NOTHING",
                ((*record_id, body) for record_id, body in bodies),
            )

    def last_id(self) -> RecordId | None:
        row = self._db.execute(
            "SELECT run, seq FROM records WHERE id > 0 ORDER BY id DESC LIMIT 1"
        ).fetchone()
        try:
            return _RECORD_ID.validate_python(row) if row else None
        except ValidationError:
            raise DamageError("the last record has no valid identity") from None

    def waiting(self, limit: int, is_passed: Callable[[RecordId], bool]) -> dict[RecordId, bytes]:
        """Newest first."""
        found: dict[RecordId, bytes] = {}
        query = (
            "SELECT run, seq, body, id = (SELECT id FROM records WHERE run = this.run AND seq = this.seq"
            " AND +settled_ms IS NULL AND +refusal IS NULL)"  # The + makes SQLite read the row itself.
            " FROM records AS this WHERE settled_ms IS NULL AND refusal IS NULL ORDER BY id DESC"
        )
        with closing(self._db.execute(query)) as rows:
            for run, seq, body, is_indexed in rows:
                if len(found) >= limit:
                    break
                if not is_indexed:  # No receipt could settle it, so it would be sent for ever.
                    raise DamageError("a record and its indexes disagree")
                if not is_passed(RecordId(run, seq)):
                    found[RecordId(run, seq)] = body
        return found

    def waiting_after(self, row: int, limit: int) -> list[tuple[int, bytes]]:
        """Oldest first, as (row, body)."""
        query = "SELECT id, body FROM records WHERE id > ? AND settled_ms IS NULL AND refusal IS NULL"
        return self._db.execute(f"{query} ORDER BY id LIMIT ?", (row, limit)).fetchall()

    def settle(self, stored: Iterable[RecordId], epoch: str, time_ms: int) -> None:
        with self._db:
            if self.fact("epoch") not in (None, epoch):
                self._db.execute("UPDATE records SET settled_ms = NULL WHERE settled_ms IS NOT NULL")
            self._db.executemany(
                "UPDATE records SET settled_ms = ? WHERE run = ? AND seq = ?",
                ((time_ms, *record_id) for record_id in stored),
            )
            self._set_fact("epoch", epoch)
            self._set_fact("last_receipt_ms", str(time_ms))
            self._db.execute(
                f"DELETE FROM records WHERE refusal IS NULL AND settled_ms < ? AND {_NOT_THE_LAST}",
                (time_ms - KEEP_SETTLED_MS,),
            )

    def refuse(self, reasons: Mapping[RecordId, str]) -> None:
        """A refused record is never sent again, and never deleted."""
        with self._db:
            self._db.executemany(
                "UPDATE records SET refusal = ? WHERE run = ? AND seq = ?",
                ((reason, *record_id) for record_id, reason in reasons.items()),
            )

    def drop(self, stored: Iterable[RecordId]) -> None:
        with self._db:
            self._db.executemany(f"DELETE FROM records WHERE run = ? AND seq = ? AND {_NOT_THE_LAST}", stored)

    def drop_oldest_settled(self, count: int) -> int:
        with self._db:
            return self._db.execute(
                "DELETE FROM records WHERE id IN (SELECT id FROM records"
                f" WHERE refusal IS NULL AND settled_ms IS NOT NULL AND {_NOT_THE_LAST}"
                " ORDER BY settled_ms LIMIT ?)",
                (count,),
            ).rowcount

    def counts(self) -> OutboxCounts:
        # Each from an index, so that `status` does not read the whole file.
        total, waiting, settled = self._db.execute(
            "SELECT (SELECT count(*) FROM records),"
            " (SELECT count(*) FROM records WHERE refusal IS NULL AND settled_ms IS NULL),"
            " (SELECT count(*) FROM records WHERE refusal IS NULL AND settled_ms IS NOT NULL)"
        ).fetchone()
        return OutboxCounts(waiting, settled, total - waiting - settled)

    def fact(self, name: str) -> str | None:
        row = self._db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return str(row[0]) if row else None

    def set_fact(self, name: str, value: str) -> None:
        with self._db:
            self._set_fact(name, value)

    def _set_fact(self, name: str, value: str) -> None:
        self._db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))
