"""A database as of one instant, as a SQLite file. Writers do not wait for it, and it migrates nothing."""

import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, MetaData

from cleanhours.core.errors import UserError
from ingest.recovery.copying import copy_tables
from ingest.store.database import (
    KEY_FACT,
    LOCK_TIMEOUT_S,
    SCHEMA_REVISION,
    Store,
    get_fact,
    open_postgres,
    revision_of,
)
from ingest.store.drivers import location
from ingest.store.drivers.sqlite import Sqlite


def snapshot_sqlite(database: Path, copy: Path) -> None:
    try:
        with (
            closing(sqlite3.connect(database, LOCK_TIMEOUT_S)) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            source.backup(target)
    except sqlite3.Error as error:
        raise UserError(
            f"Cannot copy the database {database} to {copy.parent.parent}: {error}. Check both disks."
        ) from error


def snapshot_postgres(home: Path, url: URL, copy: Path) -> None:
    with Store(open_postgres(url)) as store, store.read() as source, Store(Sqlite(copy)) as file:
        revision = revision_of(source)
        if revision is None or revision > SCHEMA_REVISION:
            raise UserError(f"{store.label} has format {revision}, from a later release. Upgrade cleanhours.")
        if owner := get_fact(source, KEY_FACT):
            location.require_key(home, url, owner)  # Or the backup would hold the wrong keys.
        with file.write() as target:
            file.migrate(target, revision)
            layout = MetaData()
            layout.reflect(target)
            copy_tables(source, target, layout)
