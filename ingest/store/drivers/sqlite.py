"""The store as one file in the home."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, exc

from ingest.store.drivers.base import LOCK_TIMEOUT_S, PROBE_TIMEOUT_S


class Sqlite:
    remedy = "Check the file, its disk and CLEANHOURS_HOME."

    def __init__(self, path: Path) -> None:
        self._path, self.label = path, str(path)
        self._uri, self._mode = path.absolute().as_uri(), "rwc"
        url = URL.create("sqlite", database=str(path))
        self._engine = create_engine(url, creator=self._connect, max_overflow=-1)
        event.listen(self._engine, "connect", _configure)

    def _connect(self) -> sqlite3.Connection:
        uri = f"{self._uri}?mode={self._mode}"
        connection = sqlite3.connect(uri, LOCK_TIMEOUT_S, uri=True, check_same_thread=False)
        self._mode = "rw"  # A later connection would put an empty file in the place of a lost one.
        return connection

    @contextmanager
    def transaction(self, writes: bool) -> Iterator[Connection]:
        with self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield connection

    def raised(self, error: exc.DBAPIError) -> bool:
        return not type(error.orig).__module__.startswith("psycopg")

    def finish_migration(self, connection: Connection) -> None:
        """The migrations say all that SQLite needs."""

    def is_writable(self) -> bool:
        uri = f"{self._uri}?mode=rw"
        try:
            with closing(sqlite3.connect(uri, PROBE_TIMEOUT_S, uri=True, isolation_level=None)) as probe:
                probe.execute("SELECT * FROM alembic_version").fetchall()  # An empty file is writable too.
                probe.execute("PRAGMA user_version = 0")
        except sqlite3.Error:
            return False
        return True

    def size_bytes(self) -> int:
        size_bytes = 0
        for path in (self._path, Path(f"{self._path}-wal")):
            with suppress(FileNotFoundError):
                size_bytes += path.stat().st_size
        return size_bytes

    def close(self) -> None:
        self._engine.dispose()


def _configure(connection: sqlite3.Connection, _record: Any) -> None:
    connection.isolation_level = None  # The driver would begin too late, and not at all for reads or DDL.
    deadline_s = time.monotonic() + LOCK_TIMEOUT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # SQLite does not wait for this lock, which two first starts both want.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline_s:
                raise
            time.sleep(0.05)
    connection.execute("PRAGMA synchronous = FULL")  # A receipt promises that the records are on disk.
    connection.execute("PRAGMA foreign_keys = ON")
