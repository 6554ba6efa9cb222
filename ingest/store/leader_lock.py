"""Work that one process at a time must do. Whoever asks first has it, until that process ends."""

import os
import threading
import zlib
from contextlib import ExitStack

from sqlalchemy import URL, Connection, NullPool, create_engine, exc, text

from cleanhours.core.errors import file_errors
from ingest.store.database import Database, StoreUnavailableError
from ingest.store.locks import SERVE_LOCK_NAME, try_lock

# PostgreSQL takes a duty from a holder that has not asked for this long: it hangs, or its machine is gone.
SILENT_HOLDER_S = 30

_LOCK_CLASS = 0x63684475
_CONNECT_TIMEOUT_S = 10


class LeaderLock:
    """A file lock beside SQLite, or an advisory lock in PostgreSQL. A kill frees either at once."""

    def __init__(self, database: Database, name: str) -> None:
        self._database, self._name = database, name
        self._asking = threading.Lock()
        self._open = ExitStack()
        self._descriptor: int | None = None
        self._session: Connection | None = None
        self._is_held = self._is_closed = False

    def is_mine(self) -> bool:
        """Takes the duty if it is free. Ask before each piece of the work, and every few seconds."""
        with self._asking:
            if self._is_closed:
                return False
            if self._database.url is None:
                return self._lock_file()
            try:
                return self._lock_in_postgresql(self._database.url)
            except exc.DBAPIError as error:
                was_connected = self._session is not None
                self._let_go()
                if was_connected:
                    return False  # The lock went with the connection. The next call makes a new one.
                cause = str(error.orig).strip().partition("\n")[0]
                raise StoreUnavailableError(
                    f"Cannot use the database {self._database.label}: {cause}. Check CLEANHOURS_DATABASE_URL."
                ) from error

    def close(self) -> None:
        with self._asking:
            self._is_closed = True
            self._let_go()

    def _lock_file(self) -> bool:
        path = self._database.home / f"{SERVE_LOCK_NAME}.{self._name}"
        if self._descriptor is None:
            with file_errors(f"lock {path}"):
                self._descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
            self._open.callback(os.close, self._descriptor)
        return try_lock(self._descriptor, path)

    def _lock_in_postgresql(self, url: URL) -> bool:
        if self._session is None:
            engine = create_engine(
                url,
                poolclass=NullPool,
                isolation_level="AUTOCOMMIT",
                connect_args={
                    "connect_timeout": url.query.get("connect_timeout", _CONNECT_TIMEOUT_S),
                    "tcp_user_timeout": SILENT_HOLDER_S * 1000,  # By then the duty is another's.
                },
            )
            self._session = self._open.enter_context(engine.connect())
            self._session.execute(text(f"SET idle_session_timeout = '{SILENT_HOLDER_S}s'"))
        if self._is_held:
            self._session.execute(text("SELECT 1"))  # The lock lasts as long as the session answers.
        else:
            key = zlib.crc32(self._name.encode()) >> 1
            self._is_held = bool(
                self._session.scalar(text(f"SELECT pg_try_advisory_lock({_LOCK_CLASS}, {key})"))
            )
        return self._is_held

    def _let_go(self) -> None:
        self._descriptor, self._session, self._is_held = None, None, False
        self._open.close()
