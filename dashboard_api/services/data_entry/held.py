"""Uploaded files, held between their preview and its confirmation."""

import hashlib
import re
import secrets
import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path

from cleanhours.core.errors import BusyError, NotFoundError, TooLargeError, file_errors
from ingest.sources.spreadsheets import MAX_FILE_BYTES
from ingest.store.database import Database

MAX_UPLOAD_BYTES = MAX_FILE_BYTES
HELD_FOR_S = 3600
MOST_PER_PERSON = 3
MOST_IN_ALL = 20

_LONGEST_NAME_BYTES = 200
_TOKEN = re.compile(r"[0-9a-f]{32}")
_lock = threading.Lock()


def too_large() -> TooLargeError:
    return TooLargeError(
        f"A file may have {MAX_UPLOAD_BYTES // 10**6} MB at most. Split it, or gzip a CAN log."
    )


class PendingUploads:
    """Each file has a folder of its own, so that it keeps its name: messages and some formats need it."""

    def __init__(self, database: Database) -> None:
        self._root = database.path.parent / "uploads"

    def make(self, person: str, name: str) -> tuple[str, Path]:
        """A token, and the path to write to. The person's oldest file makes room."""
        token = secrets.token_hex(16)
        folder = self._folder(person, token)
        with _lock, file_errors("hold the file"):
            self.sweep()
            own = [each for each in self._oldest_first() if each.name.startswith(_owner_prefix(person))]
            for each in own[: max(0, len(own) + 1 - MOST_PER_PERSON)]:
                shutil.rmtree(each, ignore_errors=True)
            if len(self._oldest_first()) >= MOST_IN_ALL:
                raise BusyError("Too many uploads are waiting to be confirmed. Try again later.")
            self._root.mkdir(mode=0o700, exist_ok=True)
            folder.mkdir(mode=0o700)
        return token, folder / file_name(name)

    def find(self, person: str, token: str) -> Path:
        if _TOKEN.fullmatch(token):
            with suppress(OSError, StopIteration):
                if not _has_expired(folder := self._folder(person, token)):
                    return next(folder.iterdir())
        raise NotFoundError("That upload is no longer held: it was imported, discarded, or left for an hour.")

    def discard(self, person: str, token: str) -> None:
        if _TOKEN.fullmatch(token):
            shutil.rmtree(self._folder(person, token), ignore_errors=True)

    def sweep(self) -> None:
        for folder in filter(_has_expired, self._oldest_first()):
            shutil.rmtree(folder, ignore_errors=True)

    def _folder(self, person: str, token: str) -> Path:
        return self._root / f"{_owner_prefix(person)}-{token}"

    def _oldest_first(self) -> list[Path]:
        return sorted(self._root.glob("*"), key=_changed_s)


def _owner_prefix(person: str) -> str:
    return hashlib.sha256(person.encode()).hexdigest()[:32]


def _changed_s(folder: Path) -> float:
    try:
        return folder.stat().st_mtime
    except OSError:  # Another request has just removed it.
        return 0


def _has_expired(folder: Path) -> bool:
    return time.time() - _changed_s(folder) > HELD_FOR_S


def file_name(name: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in re.split(r"[/\\]", name)[-1])
    return name.encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore").strip(". ") or "upload"
