"""The outbox as the uplink sees it: it goes on working when the disk is full or the file is damaged."""

import logging
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Set
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TypeVar

from cleanhours.protocol.messages import Receipt
from cleanhours.protocol.record import Record, RecordId
from edge_agent.outbox.database import OutboxDatabase, is_damage, pack, primary_code
from edge_agent.outbox.salvage import Salvage, records_after, unused_name

OUTBOX_NAME = "outbox.db"
MAX_IN_MEMORY = 10_000  # Records that the disk has not taken: 166 hours of work, in about 6 MB.

_SAVE_AT_ONCE = 100
_SETTLE_AT_ONCE = 500
_Result = TypeVar("_Result")

log = logging.getLogger(__name__)


class Outbox:
    def __init__(self, path: Path, limit_mb: int | None = None) -> None:
        self.problem: str | None = None
        self.dropped = 0
        self._path = path
        self._wal_path = Path(f"{path}-wal")
        self._limit_mb = limit_mb
        self._database: OutboxDatabase | None = None
        self._salvage = Salvage(path)
        self._receipt: Receipt | None = None
        self._facts: dict[str, str] = {}
        self._refused: set[RecordId] = set()
        # What the disk has not taken yet.
        self._unsaved: dict[RecordId, bytes] = {}
        self._unsaved_settled: set[RecordId] = set()
        self._is_last_unknown = False
        self._rescue_from_wal()

    @property
    def is_salvaging(self) -> bool:
        return bool(self._salvage.files)

    def close(self) -> None:
        if self._unsaved or self._unsaved_settled:
            self._attempt(self._save)
        self._disconnect()

    def last_id(self) -> RecordId | None:
        """None if there is none, or if damage or a full disk has made it uncertain."""
        if self._is_last_unknown:
            return None
        return next(reversed(self._unsaved), None) or self._attempt(OutboxDatabase.last_id)

    def fact(self, name: str) -> str | None:
        fact = self._attempt(lambda database: database.fact(name))
        if fact is not None:
            self._facts[name] = fact
        return fact

    def set_fact(self, name: str, value: str) -> None:
        self._facts[name] = value
        self._attempt(self._save)

    def add(self, records: Iterable[Record]) -> None:
        self._is_last_unknown = False
        self._unsaved.update((record.id, pack(record.to_json())) for record in records)
        if self._attempt(self._save) and self.problem:
            self.problem = None
            log.info("The outbox takes records again.")
        while len(self._unsaved) > MAX_IN_MEMORY:
            del self._unsaved[next(iter(self._unsaved))]
            self.dropped += 1

    def waiting(self, limit: int, skip: Set[RecordId]) -> dict[RecordId, str]:
        """Up to `limit` unsettled records as JSON, newest first."""

        def is_passed(record_id: RecordId) -> bool:
            return record_id in skip or record_id in self._unsaved_settled or record_id in self._refused

        unsaved = (item for item in reversed(self._unsaved.items()) if item[0] not in skip)
        bodies = dict(islice(unsaved, limit))
        bodies |= self._attempt(lambda database: database.waiting(limit - len(bodies), is_passed)) or {}
        found: dict[RecordId, str] = {}
        for record_id, body in bodies.items():
            with suppress(zlib.error, TypeError):
                found[record_id] = zlib.decompress(body).decode()
        if damaged := bodies.keys() - found.keys():
            self._refuse(dict.fromkeys(damaged, "damaged on the gateway's disk"))
        return found

    def settle(self, receipt: Receipt) -> None:
        if self._receipt is not None and self._receipt.epoch != receipt.epoch:
            self._unsaved_settled.clear()
        self._receipt = receipt
        for record_id in receipt.stored_ids():
            if self._unsaved.pop(record_id, None) is None:
                self._unsaved_settled.add(record_id)
        if receipt.refused:
            self._refuse({RecordId(run, seq): why for run, seq, why in receipt.refused})
        self._attempt(self._save)

    def salvage_some(self) -> bool:
        """Take in the next part of a damaged file. Returns whether it did."""

        def step(database: OutboxDatabase) -> bool:
            _with_room(database, partial(database.add, self._salvage.read(), salvaged=True))
            self._salvage.advance()
            return True

        return self.is_salvaging and bool(self._attempt(step))

    def _refuse(self, reasons: dict[RecordId, str]) -> None:
        first_reason = next(iter(reasons.values()))
        log.warning("%d record(s) stay in the outbox and will not be sent: %s", len(reasons), first_reason)
        self._attempt(lambda database: database.refuse(reasons))
        self._refused.update(reasons)
        for record_id in reasons:
            self._unsaved.pop(record_id, None)

    def _save(self, database: OutboxDatabase) -> bool:
        # Receipts first: they make room.
        while self._receipt and (stored := list(islice(self._unsaved_settled, _SETTLE_AT_ONCE))):
            _settle(database, stored, self._receipt)
            self._unsaved_settled.difference_update(stored)
        for name, value in self._facts.items():
            if database.fact(name) != value:
                _with_room(database, partial(database.set_fact, name, value))
        while oldest := list(islice(self._unsaved.items(), _SAVE_AT_ONCE)):
            _with_room(database, partial(database.add, oldest))
            for record_id, _ in oldest:
                del self._unsaved[record_id]
        return True

    def _rescue_from_wal(self) -> None:
        try:
            content = self._wal_path.read_bytes()  # Before SQLite opens it, and may discard it.
        except OSError:
            return  # There is none after an orderly stop.
        self._unsaved = records_after(self.last_id(), content)
        # A full disk can keep the file from opening. These are then any that its log happens to hold.
        self._is_last_unknown = self._database is None
        if self._unsaved and not self._is_last_unknown:
            log.warning("%d record(s) were read from the outbox's damaged log.", len(self._unsaved))
            if not self.is_salvaging:
                with suppress(OSError):
                    unused_name(self._wal_path, ".salvaged").write_bytes(content)
            self._attempt(self._save)

    def _attempt(self, action: Callable[[OutboxDatabase], _Result]) -> _Result | None:
        """The action's result, or None if the disk refuses. A damaged file is replaced on the way."""
        try:
            try:
                return action(self._open())
            except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
                if not is_damage(error):
                    raise
                self._set_damaged_file_aside(error)
                return action(self._open())
        except (sqlite3.Error, OSError) as error:
            if self.problem is None:
                log.error(
                    "Cannot write the outbox %s: %s. Records wait in memory and are still sent. "
                    "Free some space, or raise records.outbox_mb.",
                    self._path,
                    error,
                )
            self.problem = str(error)
            if primary_code(error) == sqlite3.SQLITE_READONLY:
                self._disconnect()  # Only a new connection finds that the disk can be written again.
            return None

    def _open(self) -> OutboxDatabase:
        if self._database is None:
            try:
                self._database = OutboxDatabase(self._path, self._limit_mb)
            except sqlite3.OperationalError as error:
                if is_damage(error) or not self._path.exists() or not self._path.stat().st_size:
                    raise
                self._database = OutboxDatabase(self._path, read_only=True)  # The backlog can still be sent.
        return self._database

    def _disconnect(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def _set_damaged_file_aside(self, error: Exception) -> None:
        # Renamed before it is closed: closing would fold the write-ahead log into the damaged file.
        Path(f"{self._path}-shm").unlink(missing_ok=True)
        for file in (self._wal_path, self._path):
            if file.exists() and file.stat().st_size:
                file.rename(unused_name(file, ".damaged"))
        self._disconnect()
        self._salvage = Salvage(self._path)
        log.warning("The outbox is damaged (%s). It is kept, and what can be read is sent again.", error)


def _settle(database: OutboxDatabase, stored: list[RecordId], receipt: Receipt) -> None:
    write = partial(database.settle, stored, receipt.epoch, receipt.time_ms)
    try:
        _with_room(database, write)
    except sqlite3.OperationalError as error:
        if primary_code(error) != sqlite3.SQLITE_FULL:
            raise
        # Marking a record takes room too. Without this, an outbox that had filled would stay full.
        database.drop(stored)
        write()


def _with_room(database: OutboxDatabase, write: Callable[[], None]) -> None:
    while True:
        try:
            return write()
        except sqlite3.OperationalError as error:
            if primary_code(error) != sqlite3.SQLITE_FULL or not database.drop_oldest_settled(_SAVE_AT_ONCE):
                raise
