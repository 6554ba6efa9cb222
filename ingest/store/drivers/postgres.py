"""Connections, locks and transactions on PostgreSQL."""

import sqlite3
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import psycopg
from psycopg.pq import Conninfo, TransactionStatus
from sqlalchemy import URL, Connection, NullPool, create_engine, event, exc

from cleanhours.core.errors import UserError
from ingest.store import tables
from ingest.store.drivers import postgres_values
from ingest.store.drivers.base import LOCK_TIMEOUT_S, PROBE_TIMEOUT_S, StoreUnavailableError
from ingest.store.drivers.location import URL_VARIABLE, label_of

MOST_READERS = 8  # In one process. It has one writer besides.
SILENT_WRITER_S = 50  # Under LOCK_TIMEOUT_S, so that those who wait for a hung writer outlast it.
OLDEST_VERSION = 14

_USE_LOCK = "1667785588, 1"  # Shared by every connection, and held alone by a restore, a rebuild or a move.
_WRITE_LOCK = "1667785588, 2"
_LOCK_ATTEMPT_MS = 500  # The session of a process that has just ended takes a moment to go.

# Each end gives up on a peer that has vanished within about 30 s. The URL may say otherwise for our end.
_CONNECT_DEFAULTS = {
    "application_name": "cleanhours",
    "connect_timeout": str(PROBE_TIMEOUT_S),
    "keepalives_idle": "15",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}
_SESSION = """
    SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
    SET tcp_user_timeout = 30000;
    SET idle_session_timeout = 0; SET idle_in_transaction_session_timeout = 0; SET statement_timeout = 0;
    SET extra_float_digits = 3; SET DateStyle = ISO; SET jit = off;
    SELECT set_config('synchronous_commit',
                      replace(current_setting('synchronous_commit'), 'off', 'on'), false)
"""
_TABLES_OID = "SELECT to_regclass('facts')::oid"
_BEGIN_READ = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
# A snapshot would be taken before the wait for the lock, and miss the commit that it waited for.
_BEGIN_WRITE = (
    "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '{}s'; "
    f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})"
)


class Postgres:
    remedy = f"Check that PostgreSQL is running, its disk, {URL_VARIABLE}, and who owns the database."

    def __init__(self, url: URL, has_sole_use: bool = False) -> None:
        _check_options(url)
        self.label = label_of(url)
        self._has_sole_use = has_sole_use
        self._begin_write = _BEGIN_WRITE.format(0 if has_sole_use else SILENT_WRITER_S)
        self._tables_oid: int | None = None
        self._readers, self._writer = threading.Semaphore(MOST_READERS), threading.Semaphore()
        self._depths = Counter[int]()  # How many transactions each thread has open.
        self._depths_lock = threading.Lock()
        options: dict[str, Any] = {
            "connect_args": {name: text for name, text in _CONNECT_DEFAULTS.items() if name not in url.query}
            | {"client_encoding": "utf8"},
            "isolation_level": "AUTOCOMMIT",  # We say BEGIN ourselves, together with what must follow it.
            "use_native_hstore": False,
        }
        kept = MOST_READERS + 1
        self._engine = create_engine(url, pool_size=kept, max_overflow=-1, pool_use_lifo=True, **options)
        self._probe = create_engine(url, poolclass=NullPool, **options)
        self._sole: Connection | None = None
        event.listen(self._engine, "connect", self._configure)

    @contextmanager
    def transaction(self, writes: bool) -> Iterator[Connection]:
        with self._turn(writes), self._begun(self._begin_write if writes else _BEGIN_READ) as connection:
            yield connection
            # PostgreSQL would answer COMMIT by rolling back, and call that success.
            if writes and session_of(connection).info.transaction_status == TransactionStatus.INERROR:
                raise exc.InvalidRequestError("A statement failed outside a savepoint. Nothing was stored.")

    def raised(self, error: exc.DBAPIError) -> bool:
        return not isinstance(error.orig, sqlite3.Error)

    def finish_migration(self, connection: Connection) -> None:
        postgres_values.conform_columns(connection, list(tables.metadata.tables))
        self._tables_oid = connection.exec_driver_sql(_TABLES_OID).scalar()

    def is_writable(self) -> bool:
        try:
            with self._probe.connect() as probe:
                probe.exec_driver_sql(f"SET statement_timeout = '{PROBE_TIMEOUT_S}s'")
                return (
                    probe.exec_driver_sql("UPDATE alembic_version SET version_num = version_num").rowcount > 0
                )
        except exc.DBAPIError:
            return False

    def size_bytes(self) -> int:
        with self.transaction(writes=False) as connection:
            return int(connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar_one())

    def close(self) -> None:
        self._engine.dispose()
        if self._sole:
            self._sole.close()

    @contextmanager
    def _turn(self, writes: bool) -> Iterator[None]:
        """Bounds the connections. A read within a transaction never waits: it could wait for itself."""
        thread = threading.get_ident()
        with ExitStack() as stack:
            if writes or not self._depths[thread]:
                turns = self._writer if writes else self._readers
                if not turns.acquire(timeout=LOCK_TIMEOUT_S):
                    raise StoreUnavailableError(f"The database {self.label} is too busy. Try again later.")
                stack.callback(turns.release)
            self._count(thread, 1)
            stack.callback(self._count, thread, -1)
            yield

    def _count(self, thread: int, change: int) -> None:
        with self._depths_lock:
            self._depths[thread] += change
            if not self._depths[thread]:
                del self._depths[thread]

    @contextmanager
    def _begun(self, begin: str) -> Iterator[Connection]:
        for is_last_try in (False, True):
            with self._engine.begin() as connection:
                try:
                    connection.exec_driver_sql(begin)
                except exc.DBAPIError as error:
                    if is_last_try or not error.connection_invalidated:
                        raise
                    connection.rollback()
                    continue  # The connection was from before the server's restart.
                yield connection
                return

    def _configure(self, session: psycopg.Connection[Any], _record: Any) -> None:
        try:
            self._set_up(session)
            if self._has_sole_use:
                self._hold_alone()
            else:
                self._share(session)
        except BaseException:
            session.close()
            raise

    def _set_up(self, session: psycopg.Connection[Any]) -> None:
        if session.info.server_version < OLDEST_VERSION * 10_000:
            raise UserError(f"{self.label} is on too old a PostgreSQL. Use {OLDEST_VERSION} or later.")
        if session.info.parameter_status("server_encoding") != "UTF8":
            raise UserError(f"{self.label} cannot hold all text. Create it with ENCODING 'UTF8'.")
        session.execute(f"{_SESSION}; SET lock_timeout = '{LOCK_TIMEOUT_S}s'")
        postgres_values.adapt(session)

    def _hold_alone(self) -> None:
        if self._sole:
            session_of(self._sole).execute("SELECT 1")  # Fails if the lock has gone with its session.
            return
        with ExitStack() as stack:
            holder = stack.enter_context(self._probe.connect())
            self._set_up(session_of(holder))
            if not _took(session_of(holder), "pg_advisory_lock"):
                raise UserError(
                    f"A server, ingest or another cleanhours command is using {self.label}, "
                    "here or on another computer. Stop it first."
                )
            self._sole = holder
            stack.pop_all()

    def _share(self, session: psycopg.Connection[Any]) -> None:
        if not _took(session, "pg_advisory_lock_shared"):
            raise StoreUnavailableError(
                f"A restore, a rebuild or a move is running on {self.label}. Try again when it has ended."
            )
        # A process that is cut off holds no lock, so a restore may have passed it by. That makes new tables.
        ((oid,),) = session.execute(_TABLES_OID).fetchall()
        if self._tables_oid not in (None, oid):
            raise StoreUnavailableError(
                f"{self.label} has been replaced since this process began. Restart it."
            )
        self._tables_oid = oid


def _check_options(url: URL) -> None:
    """Left to the first connection, these would pass for faults in a statement."""
    known = {option.keyword.decode() for option in Conninfo.get_defaults()}
    if unknown := sorted(url.query.keys() - known):
        raise UserError(f"PostgreSQL has no option {unknown[0]!r}. Correct {URL_VARIABLE}.")
    for name in ("connect_timeout", "port"):
        numbers = [part for text in url.normalized_query.get(name, ()) for part in text.split(",")]
        if not all(number.isdecimal() for number in numbers):
            raise UserError(f"The option {name} takes a whole number. Correct {URL_VARIABLE}.")


def session_of(connection: Connection) -> psycopg.Connection[Any]:
    session = connection.connection.driver_connection
    assert isinstance(session, psycopg.Connection)
    return session


def _took(session: psycopg.Connection[Any], function: str) -> bool:
    try:
        session.execute(f"SET LOCAL lock_timeout = {_LOCK_ATTEMPT_MS}; SELECT {function}({_USE_LOCK})")
    except psycopg.errors.LockNotAvailable:
        return False
    return True
