"""The backup file: the line `cleanhours backup VERSION SHA256`, then the zip archive with that hash."""

import hashlib
import re
import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import Annotated
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import BaseModel, Field

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import sync
from ingest.recovery.files import MAGIC, MAX_KEY_BYTES, may_be_key
from ingest.store.database import DATABASE_NAME, SCHEMA_REVISION

VERSION = 1
MANIFEST_NAME = "manifest.json"

_HEADER = re.compile(re.escape(MAGIC) + rb"(\d{1,6}) (.*)", re.DOTALL)
_LONGEST_HEADER_BYTES = 200
_YEAR_3000_MS = 32_503_680_000_000


class BackupManifest(BaseModel):
    made_ms: Annotated[int, Field(ge=0, lt=_YEAR_3000_MS)]  # Just before the database was read.
    release: str
    keys: dict[str, Annotated[int, Field(ge=0, le=0o777)]]  # Each path within the home, and its mode.

    @property
    def made(self) -> str:
        return f"{datetime.fromtimestamp(self.made_ms / 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"


class _DamageError(Exception):
    pass


def pack(path: Path, manifest: BackupManifest, database: Path, home: Path) -> None:
    path.touch(0o600, exist_ok=False)
    with path.open("r+b") as file:
        header_bytes = file.write(_header("0" * 64))
        with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
            archive.writestr(MANIFEST_NAME, manifest.model_dump_json(indent=1))
            archive.write(database, DATABASE_NAME)
            for name in manifest.keys:
                archive.write(home / name, f"keys/{name}")
        file.seek(header_bytes)
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        file.seek(0)
        file.write(_header(digest))
    sync(path)


def _header(digest: str) -> bytes:
    return MAGIC + f"{VERSION} {digest}\n".encode()


class Backup:
    """A file whose checksum and list of contents hold. `label` names it in errors."""

    def __init__(self, path: Path, label: str | None = None) -> None:
        self._path, self._label = path, label or str(path)
        with file_errors(f"read {path}"), self._refusing():
            self._check_sum()
            with ZipFile(path) as archive:
                self.manifest = _checked_manifest(archive)

    def unpack(self, folder: Path) -> None:
        """As `extract`, and checks the database."""
        self.extract(folder)
        if fault := database_fault(folder / DATABASE_NAME, self._label):
            raise damaged(self._label, f"its database {fault}")

    def extract(self, folder: Path) -> None:
        """Into an empty folder, laid out as a home."""
        with self._refusing(), ZipFile(self._path) as archive:
            needed_bytes = sum(member.file_size for member in archive.infolist())
            if needed_bytes > shutil.disk_usage(folder).free:
                raise UserError(
                    f"{self._label} unpacks to {needed_bytes // 1_000_000} MB, more than is free in "
                    f"{folder.parent}. Free some space."
                )
            _extract(archive, DATABASE_NAME, folder / DATABASE_NAME, 0o600)
            for name, mode in self.manifest.keys.items():
                _extract(archive, f"keys/{name}", folder / name, mode & 0o644 | 0o600)

    def _check_sum(self) -> None:
        if self._path.exists() and not self._path.is_file():
            raise UserError(f"{self._label} is not a file. Name one that 'cleanhours backup' wrote.")
        with self._path.open("rb") as file:
            header = _HEADER.fullmatch(file.readline(_LONGEST_HEADER_BYTES))
            if header is None:
                raise UserError(f"{self._label} is not a backup. Name a file that 'cleanhours backup' wrote.")
            if int(header[1]) > VERSION:
                raise _later(self._label, f"format {int(header[1])}")
            if header[0] != _header(hashlib.file_digest(file, "sha256").hexdigest()):
                raise _DamageError("its checksum does not match")

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except _DamageError as error:
            raise damaged(self._label, str(error)) from None
        except (BadZipFile, zlib.error, EOFError, KeyError, ValueError, OverflowError, RuntimeError):
            raise damaged(self._label, "its archive cannot be read") from None


class DamagedBackupError(UserError):
    def __init__(self, label: str, why: str) -> None:
        super().__init__(f"{label} is damaged: {why}. Nothing was changed. Use another backup.")
        self.why = why


def damaged(label: str, why: str) -> UserError:
    return DamagedBackupError(label, why)


def open_unchanging(database: Path) -> closing[sqlite3.Connection]:
    connection = sqlite3.connect(f"{database.absolute().as_uri()}?immutable=1", uri=True)
    connection.execute("PRAGMA trusted_schema = OFF")
    return closing(connection)


def database_fault(path: Path, label: str) -> str | None:
    """What is wrong with it, if anything. Raises UserError for one of a later release."""
    try:
        with open_unchanging(path) as database:
            code = "type NOT IN ('table', 'index') OR sql LIKE 'CREATE VIRTUAL%'"
            if database.execute(f"SELECT 1 FROM sqlite_master WHERE {code}").fetchone():
                return "holds a trigger or a view, which cleanhours never makes"
            revision = str(database.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0])
            if not re.fullmatch("[0-9]{4}", revision) or revision == "0000":
                return "has no format number"
            if revision > SCHEMA_REVISION:
                raise _later(label, f"a database of format {revision}")
            if database.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                return "fails SQLite's integrity check"
    except (sqlite3.Error, ValueError):
        return "cannot be read"
    return None


def _later(label: str, what: str) -> UserError:
    return UserError(f"{label} has {what}, from a later release. Upgrade cleanhours.")


def _checked_manifest(archive: ZipFile) -> BackupManifest:
    for member in archive.infolist():
        too_large = member.filename != DATABASE_NAME and member.file_size > MAX_KEY_BYTES
        if too_large or member.compress_type != ZIP_DEFLATED:
            raise _DamageError("it holds a file of a size or kind that no backup has")
    with archive.open(MANIFEST_NAME) as file:
        manifest = BackupManifest.model_validate_json(file.read(MAX_KEY_BYTES))
    listed = [MANIFEST_NAME, DATABASE_NAME, *(f"keys/{name}" for name in manifest.keys)]
    if sorted(archive.namelist()) != sorted(listed):
        raise _DamageError("its files are not those that it lists")
    folders = {str(parent) for name in manifest.keys for parent in PurePosixPath(name).parents}
    if not all(map(may_be_key, manifest.keys)) or folders & manifest.keys.keys():
        raise _DamageError("it names a place in which no key belongs")
    return manifest


def _extract(archive: ZipFile, member: str, path: Path, mode: int) -> None:
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    with archive.open(member) as source, path.open("xb") as target:
        path.chmod(mode)
        shutil.copyfileobj(source, target)
