"""One series writer acts at a time, across all processes, so that no write can cross an erasure."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from cleanhours.core.errors import file_errors
from ingest.store.database import Database
from ingest.store.locks import SERVE_LOCK_NAME, try_lock

_LOCK_CLASS = 0x63685365
_SILENT_HOLDER_S = 60  # Longer than a turn's calls to InfluxDB can take.


@contextmanager
def take_turn(database: Database) -> Iterator[bool]:
    """False, at once, if another writer has it. A kill frees it."""
    if database.is_sqlite:
        path = database.home / f"{SERVE_LOCK_NAME}.series"
        with file_errors(f"lock {path}"):
            descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o644)
        try:
            yield try_lock(descriptor, path)
        finally:
            os.close(descriptor)
    else:
        with database.read() as connection:
            yield connection.exec_driver_sql(
                f"SELECT pg_try_advisory_xact_lock({_LOCK_CLASS}, 0), "
                f"set_config('idle_in_transaction_session_timeout', '{_SILENT_HOLDER_S}s', true)"
            ).scalar_one()
