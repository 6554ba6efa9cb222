"""Moves a home's data from SQLite to an empty PostgreSQL database, in one transaction."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection

from cleanhours.core.errors import UserError, file_errors
from ingest.recovery.copying import copy_tables
from ingest.recovery.files import WORK_PREFIX
from ingest.recovery.snapshots import snapshot_sqlite
from ingest.store import tables
from ingest.store.database import (
    DATABASE_NAME,
    KEY_FACT,
    SCHEMA_REVISION,
    Database,
    Store,
    open_postgres,
    require_database,
    revision_of,
    set_fact,
)
from ingest.store.drivers import location
from ingest.store.drivers.postgres_loading import own_tables
from ingest.store.drivers.sqlite import Sqlite
from ingest.store.locks import sole_use


@dataclass(frozen=True)
class MoveResult:
    label: str
    rows: dict[str, int]  # Of each table.


def move_to_postgresql(home: Path, url: location.GivenUrl = location.CONFIGURED) -> MoveResult:
    server = location.resolve(home, url)
    if server is None:
        raise UserError(f"Set {location.URL_VARIABLE} to an empty PostgreSQL database.")
    if location.is_marked(home):
        raise UserError(
            f"{home} uses PostgreSQL already, and a SQLite file there is out of date. "
            "To change to another database, back up and restore."
        )
    require_database(home, location.SCRATCH)
    with sole_use(home), Store(open_postgres(server, has_sole_use=True)) as store:
        with store.write() as target:
            if own_tables(target):
                raise UserError(f"{store.label} is not empty. Nothing was changed. Name an empty database.")
            with _up_to_date(home) as file, file.read() as source:
                rows = fill(store, target, source, home)
        location.mark(home, server)  # Until here, every command takes SQLite for the home's database.
    return MoveResult(store.label, rows)


def fill(store: Store, target: Connection, source: Connection, keys: Path) -> dict[str, int]:
    """Makes the tables in PostgreSQL, as those of the server whose keys are in that folder."""
    store.migrate(target)
    rows = copy_tables(source, target, tables.metadata)
    set_fact(target, KEY_FACT, location.public_key(keys))
    return rows


@contextmanager
def _up_to_date(home: Path) -> Iterator[Store]:
    """A file of an earlier format is migrated in a copy, and so still opens in its own release."""
    with Store(Sqlite(home / DATABASE_NAME)) as file:
        with file.read() as connection:
            revision = revision_of(connection)
        if revision == SCHEMA_REVISION:
            yield file
            return
    with file_errors(f"write in {home}"), TemporaryDirectory(prefix=WORK_PREFIX, dir=home) as folder:
        snapshot_sqlite(home / DATABASE_NAME, Path(folder) / DATABASE_NAME)
        with Database.scratch(Path(folder)) as copy:
            yield copy
