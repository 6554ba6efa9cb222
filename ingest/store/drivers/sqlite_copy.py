"""Copies of a SQLite database: for a backup, and for reading one that cannot be written."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from cleanhours.core.errors import UserError, file_errors
from ingest.store import tables
from ingest.store.drivers.base import LOCK_TIMEOUT_S
from ingest.store.drivers.sqlite import Sqlite

_CHANGES = (sqlite3.SQLITE_INSERT, sqlite3.SQLITE_UPDATE, sqlite3.SQLITE_DELETE)
_CACHES = (tables.summaries.name, tables.usage_days.name)


def is_read_only(database: Path) -> bool:
    """Its folder counts too, as the write-ahead log is made there."""
    paths = (database, database.parent)
    return os.path.lexists(database) and not all(os.access(one, os.W_OK, effective_ids=True) for one in paths)


def damaged_database(database: Path | str, why: str) -> UserError:
    return UserError(
        f"The live database {database} is damaged: {why}. Nothing was changed. "
        "Keep your earlier backups, check the disk, and run 'cleanhours restore FILE'."
    )


def copy_database(database: Path, copy: Path) -> None:
    """As of one instant. Writers do not wait for it."""
    mode = "ro" if is_read_only(database) else "rw"
    try:
        if mode == "ro" and not os.path.lexists(f"{database}-shm"):
            _copy_closed(database, copy)
            return
        with (
            closing(
                sqlite3.connect(f"{database.absolute().as_uri()}?mode={mode}", LOCK_TIMEOUT_S, uri=True)
            ) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            source.backup(target)
    except sqlite3.Error as error:
        if error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise damaged_database(database, str(error)) from error
        raise UserError(
            f"Cannot copy the database {database} to {copy.parent.parent}: {error}. Check both disks."
        ) from error


def _copy_closed(database: Path, copy: Path) -> None:
    """To open it, SQLite would have to make files beside it."""
    with file_errors(f"copy the database {database} to {copy.parent.parent}"):
        changed_ns = database.stat().st_mtime_ns
        for ending in ("", "-wal"):
            if os.path.lexists(f"{database}{ending}"):
                shutil.copyfile(f"{database}{ending}", f"{copy}{ending}")
        if database.stat().st_mtime_ns != changed_ns:
            raise UserError(f"{database} changed while it was read. Try again.")
    with closing(sqlite3.connect(copy)) as opened:
        opened.execute("PRAGMA wal_checkpoint")


class ReadOnlySqlite(Sqlite):
    """A temporary copy, as an archive may need migrating, and reports fill their caches."""

    def __init__(self, database: Path) -> None:
        with file_errors("make a temporary folder (TMPDIR chooses where)"):
            self._folder = TemporaryDirectory(prefix="cleanhours-")
        copy = Path(self._folder.name, database.name)
        try:
            copy_database(database, copy)
        except BaseException:
            self._folder.cleanup()
            raise
        super().__init__(copy)
        self.label = str(database)
        self._is_sealed = False

    def seal(self) -> None:
        """From now on it refuses every change but to a cache. Any other would be lost with the copy."""
        self._is_sealed = True
        self.remedy = "It is read-only. To change it, run as its owner or on a copy of the home."
        self._engine.dispose()

    def _connect(self) -> sqlite3.Connection:
        connection = super()._connect()
        if self._is_sealed:
            connection.set_authorizer(_only_caches)
        return connection

    def is_writable(self) -> bool:
        return False

    def close(self) -> None:
        super().close()
        self._folder.cleanup()


def _only_caches(action: int, table: str | None, *_: str | None) -> int:
    return sqlite3.SQLITE_DENY if action in _CHANGES and table not in _CACHES else sqlite3.SQLITE_OK
