"""Writes a backup while the server runs. The file appears only once it has been read back and checked."""

import os
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import sync
from cleanhours.core.time import now_ms
from ingest.recovery.archive import Backup, BackupManifest, pack
from ingest.recovery.files import WORK_PREFIX, is_backup, key_names
from ingest.recovery.snapshots import snapshot_postgres, snapshot_sqlite
from ingest.store.database import DATABASE_NAME, require_database
from ingest.store.drivers import location
from ingest.store.locks import shared_use


def back_up(home: Path, file: Path, url: location.GivenUrl = location.CONFIGURED) -> BackupManifest:
    """The file is the same whichever store it comes from, and restores into either."""
    require_database(home, url)
    server = location.choose(home, url)
    target = Path(os.path.realpath(file))
    with shared_use(home), file_errors(f"write {file}"):
        _require_replaceable(target, home)
        # Beside the target, so that the last step is a rename and the server's own disk is spared.
        with TemporaryDirectory(prefix=WORK_PREFIX, dir=target.parent) as name:
            work = Path(name)
            made_ms = now_ms()
            if server is None:
                snapshot_sqlite(home / DATABASE_NAME, work / "snapshot")
            else:
                snapshot_postgres(home, server, work / "snapshot")
            with file_errors(f"read the keys in {home}"):
                keys = {key: (home / key).stat().st_mode & 0o777 for key in key_names(home)}
            manifest = BackupManifest(made_ms=made_ms, release=version("cleanhours"), keys=keys)
            pack(work / "draft", manifest, work / "snapshot", home)
            (work / "snapshot").unlink()
            (work / "check").mkdir()
            Backup(work / "draft", f"The new backup of {home}").unpack(work / "check")
            _require_replaceable(target, home)
            (work / "draft").replace(target)
        sync(target.parent)
    return manifest


def _require_replaceable(target: Path, home: Path) -> None:
    if target.exists() and not is_backup(target):
        raise UserError(f"{target} exists and is not a backup. Name another file.")
    if target.parent == home.resolve() and target.name.startswith(DATABASE_NAME + "-"):
        raise UserError(f"{target} is a name that the database needs. Name another file.")
