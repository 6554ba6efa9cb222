"""Puts a backup in the place of a home's database and keys, which are moved aside."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import URL, exc, select

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import sync
from cleanhours.core.home import make_home
from cleanhours.core.ids import random_id
from ingest.recovery.archive import Backup, BackupManifest, damaged
from ingest.recovery.files import REPLACED_PREFIX, WORK_PREFIX, dated_path, key_names
from ingest.store import tables
from ingest.store.database import (
    DATABASE_NAME,
    FIRST_EPOCH_FACT,
    KEY_FACT,
    Database,
    Store,
    StoreUnavailableError,
    first_epoch,
    get_fact,
    open_postgres,
    set_fact,
)
from ingest.store.drivers import location
from ingest.store.locks import UNFINISHED_RESTORE_NAME, sole_use
from ingest.timeseries.writer import start_series_again

_DATABASE_FILES = [DATABASE_NAME + end for end in ("", "-wal", "-shm", "-journal")]


@dataclass(frozen=True)
class RestoreResult:
    manifest: BackupManifest
    earlier_state: Path | None  # None if the home held none.
    earlier_schema: str | None = None  # Of PostgreSQL, in which its earlier tables now are.


def restore(home: Path, file: Path, url: location.GivenUrl = location.CONFIGURED) -> RestoreResult:
    backup = Backup(file)
    server = location.resolve(home, url) or location.choose(home, url)  # SQLite only if the home uses it.
    with (
        sole_use(make_home(home)),
        file_errors(f"restore into {home}"),
        TemporaryDirectory(prefix=WORK_PREFIX, dir=home) as name,
    ):
        staged, aside = Path(name), dated_path(home, REPLACED_PREFIX)
        backup.unpack(staged)
        _prepare(staged, file)
        if server is None:
            names, schema = [*backup.manifest.keys, DATABASE_NAME], None
        else:
            schema = _replace_tables(home, staged, server, aside)
            names = [*dict.fromkeys([*backup.manifest.keys, location.SERVER_KEY_NAME]), location.MARK_NAME]
        _swap(home, staged, names, aside)
    return RestoreResult(backup.manifest, aside if aside.exists() else None, schema)


def _prepare(staged: Path, file: Path) -> None:
    """Done before the database is in place, so that no server ever sees it with its old epoch."""
    try:
        with Database.scratch(staged) as database, database.write() as connection:
            for table in tables.metadata.tables.values():
                connection.execute(select(table).limit(0))
            set_fact(connection, FIRST_EPOCH_FACT, first_epoch(connection) or random_id())
            set_fact(connection, "epoch", random_id())
            start_series_again(connection)
            # Sessions end. So do links: one that was used after the backup would work a second time.
            connection.execute(tables.credentials.delete().where(tables.credentials.c.kind != "token"))
    except (StoreUnavailableError, exc.SQLAlchemyError) as error:
        if re.search("disk|unable to open", str(error.__cause__).partition("\n")[0]):
            raise
        raise damaged(str(file), "its database does not have the tables of its format") from None


def _replace_tables(home: Path, staged: Path, server: URL, aside: Path) -> str | None:
    """In one transaction. Returns the schema that has the earlier tables, if there were any."""
    from ingest.recovery.moving import fill  # These are slow to import.
    from ingest.store.drivers.postgres_loading import move_aside, own_tables

    schema = None
    with Store(open_postgres(server, has_sole_use=True)) as store, store.write() as target:
        if present := own_tables(target):
            owner = get_fact(target, KEY_FACT) if "facts" in present else None
            if owner is None:
                raise UserError(f"{store.label} has tables of another program. Name an empty database.")
            if owner != location.public_key(staged) and not (home / UNFINISHED_RESTORE_NAME).exists():
                location.require_key(home, server, owner)
            schema = f"{aside.name.lower().replace('-', '_')}_{random_id()[:4]}"
            move_aside(target, schema)
        with Database.scratch(staged) as file, file.read() as source:
            fill(store, target, source, staged)
        location.mark(staged, server)
        _mark_unfinished(home)  # From the commit until the swap, the keys may not be the database's.
    if schema and location.is_marked(home):
        location.mark_schema(home, server, schema)  # The mark goes aside with the keys.
    return schema


def _mark_unfinished(home: Path) -> None:
    (home / UNFINISHED_RESTORE_NAME).touch()
    sync(home)


def _swap(home: Path, staged: Path, names: list[str], aside: Path) -> None:
    present = sorted(
        name for name in {*_DATABASE_FILES, *key_names(home), *names} if os.path.lexists(home / name)
    )
    for name in names:
        sync(staged / name)
    _mark_unfinished(home)
    if present:
        _move(present, home, aside)
    _move(names, staged, home)
    for name in names:
        _give_to_owner(home / name, home)
    (home / UNFINISHED_RESTORE_NAME).unlink()
    sync(home)


def _move(names: list[str], source: Path, target: Path) -> None:
    folders = {target, *(target / parent for name in names for parent in Path(name).parents)}
    for folder in sorted(folders):
        if not folder.is_dir():
            folder.mkdir(0o700)
            _give_to_owner(folder, folder.parent)
    for name in names:
        (source / name).rename(target / name)
    for folder in folders:
        sync(folder)


def _give_to_owner(path: Path, folder: Path) -> None:
    """What root restores must be readable by the server's own user."""
    if os.geteuid() == 0:
        os.chown(path, folder.stat().st_uid, folder.stat().st_gid, follow_symlinks=False)
