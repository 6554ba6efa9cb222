"""Writes a backup while the server runs. The file appears only once it has been read back and checked."""

import os
import sqlite3
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from sqlalchemy import URL

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import sync
from cleanhours.core.time import now_ms
from ingest.recovery.archive import (
    Backup,
    BackupManifest,
    DamagedBackupError,
    database_fault,
    open_unchanging,
    pack,
)
from ingest.recovery.files import WORK_PREFIX, is_backup, key_names
from ingest.recovery.snapshots import snapshot_postgres, snapshot_sqlite
from ingest.store.database import DATABASE_NAME, FIRST_EPOCH_FACT, require_database
from ingest.store.drivers import location
from ingest.store.drivers.sqlite_copy import damaged_database
from ingest.store.locks import shared_use

_KEPT = "It was left as it is. Name another file, or add --overwrite."


class _Identity(NamedTuple):
    first_epoch: str | None
    server_key: bytes | None


def back_up(
    home: Path, file: Path, url: location.GivenUrl = location.CONFIGURED, *, overwrite: bool = False
) -> BackupManifest:
    """The file is the same whichever store it comes from, and restores into either.

    It replaces an earlier backup of the same database and key, or with `overwrite` any backup.
    """
    require_database(home, url)
    server = location.choose(home, url)
    target = Path(os.path.realpath(file))
    with shared_use(home), file_errors(f"write {file}"):
        _require_replaceable(target, home)
        # Beside the target, so that the last step is a rename and the server's own disk is spared.
        with TemporaryDirectory(prefix=WORK_PREFIX, dir=target.parent) as name:
            work = Path(name)
            earlier = _identity_of_backup(target, work) if target.exists() and not overwrite else None
            made_ms = now_ms()
            _snapshot(home, server, work / "snapshot")
            with file_errors(f"read the keys in {home}"):
                if earlier:
                    _require_same(earlier, _identity(work / "snapshot", home), target, home)
                location.make_key(home)
                keys = {key: (home / key).stat().st_mode & 0o777 for key in key_names(home)}
            manifest = BackupManifest(made_ms=made_ms, release=version("cleanhours"), keys=keys)
            pack(work / "draft", manifest, work / "snapshot", home)
            (work / "snapshot").unlink()
            (work / "check").mkdir()
            try:
                Backup(work / "draft", f"The new backup of {home}").extract(work / "check")
            except DamagedBackupError as error:
                raise UserError(
                    f"The new backup did not read back: {error.why}. Nothing was changed. "
                    f"Check the disk of {target.parent}."
                ) from None
            _require_replaceable(target, home)
            (work / "draft").replace(target)
        sync(target.parent)
    return manifest


def _snapshot(home: Path, server: URL | None, copy: Path) -> None:
    if server is None:
        snapshot_sqlite(home / DATABASE_NAME, copy)
    else:
        snapshot_postgres(home, server, copy)
    label = location.label_of(server) if server else str(home / DATABASE_NAME)
    if fault := database_fault(copy, label):
        raise damaged_database(label, f"it {fault}")


def _identity(database: Path, keys: Path) -> _Identity:
    with open_unchanging(database) as connection:
        facts = dict(connection.execute("SELECT name, value FROM facts"))
    key = (keys / location.SERVER_KEY_NAME).read_bytes() if location.has_key(keys) else None
    return _Identity(facts.get(FIRST_EPOCH_FACT) or facts.get("epoch"), key)


def _identity_of_backup(file: Path, work: Path) -> _Identity:
    with TemporaryDirectory(dir=work) as folder:
        try:
            Backup(file).extract(Path(folder))
            return _identity(Path(folder, DATABASE_NAME), Path(folder))
        except (DamagedBackupError, sqlite3.Error):
            raise UserError(f"{file} is a damaged backup, perhaps of another home. {_KEPT}") from None


def _require_same(earlier: _Identity, present: _Identity, target: Path, home: Path) -> None:
    if earlier.first_epoch != present.first_epoch:
        raise UserError(f"{target} is a backup of another database than the one of {home}. {_KEPT}")
    if earlier.server_key not in (None, present.server_key):
        raise UserError(f"{target} holds another {location.SERVER_KEY_NAME} than {home} does. {_KEPT}")


def _require_replaceable(target: Path, home: Path) -> None:
    if target.exists() and not is_backup(target):
        raise UserError(f"{target} exists and is not a backup. Name another file.")
    if target.parent == home.resolve() and target.name.startswith(DATABASE_NAME + "-"):
        raise UserError(f"{target} is a name that the database needs. Name another file.")
