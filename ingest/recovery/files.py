"""Which files of a home are the server's keys and certificates."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count
from pathlib import Path, PurePosixPath

from cleanhours.protocol.tls_identity import IDENTITY_NAME
from ingest.store.database import DATABASE_NAME
from ingest.store.locks import SERVE_LOCK_NAME, UNFINISHED_RESTORE_NAME

MAGIC = b"cleanhours backup "
MAX_KEY_BYTES = 1_000_000
REPLACED_PREFIX = "replaced-"
WORK_PREFIX = ".cleanhours-"

_KEY_SUFFIXES = (".key", ".crt", ".pem", ".crl", ".cer", ".der", ".p12")
_PEM_MARK = b"-----BEGIN "
_GATEWAY_PREFIXES = ("agent.", "earlier-", "outbox.", "status.json", IDENTITY_NAME)  # One may share the home.
_OTHER_PREFIXES = (DATABASE_NAME, REPLACED_PREFIX, SERVE_LOCK_NAME, UNFINISHED_RESTORE_NAME)
_OTHER_FOLDERS = ("uploads", "lost+found")


def may_be_key(name: str) -> bool:
    """Whether a path within the home is a place for one of the server's keys."""
    parts = name.split("/")
    return (
        name.isprintable()
        and all(part and not part.startswith(".") for part in parts)
        and not parts[0].startswith(_GATEWAY_PREFIXES + _OTHER_PREFIXES)
        and parts[0] not in _OTHER_FOLDERS
    )


def key_names(home: Path, within: PurePosixPath | None = None) -> Iterator[str]:
    """Every key and certificate, told by its suffix or its content. Raises OSError rather than miss one."""
    within = within or PurePosixPath()
    for path in sorted((home / within).iterdir()):
        name = within / path.name
        if not may_be_key(str(name)):
            continue
        if path.is_dir():
            if not home.joinpath(within).resolve().is_relative_to(path.resolve()):  # A link back up.
                yield from key_names(home, name)
        elif path.is_file() and path.stat().st_size <= MAX_KEY_BYTES:
            content = path.read_bytes()
            if not content.startswith(MAGIC) and (path.suffix in _KEY_SUFFIXES or _PEM_MARK in content):
                yield str(name)


def is_backup(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def dated_path(folder: Path, prefix: str, suffix: str = "") -> Path:
    """One that is not taken."""
    stem = f"{prefix}{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    paths = (folder / f"{stem}{f'-{number}' if number > 1 else ''}{suffix}" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))
