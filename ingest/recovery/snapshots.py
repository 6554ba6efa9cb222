"""A database as of one instant, as a SQLite file. Writers do not wait for it, and it migrates nothing."""

import warnings
from pathlib import Path

from sqlalchemy import URL, MetaData

from cleanhours.core.errors import UserError
from ingest.recovery.copying import copy_tables
from ingest.store.database import (
    KEY_FACT,
    SCHEMA_REVISION,
    Store,
    get_fact,
    open_postgres,
    revision_of,
)
from ingest.store.drivers import location
from ingest.store.drivers.sqlite import Sqlite
from ingest.store.drivers.sqlite_copy import copy_database


def snapshot_sqlite(database: Path, copy: Path) -> None:
    copy_database(database, copy)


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
            with warnings.catch_warnings():  # Only the columns are wanted.
                warnings.filterwarnings("ignore", "Skipped unsupported reflection of expression-based index")
                layout.reflect(target)
            copy_tables(source, target, layout)
