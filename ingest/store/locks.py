"""Who may use a home at once. The kernel frees a lock when its process ends, however it ends."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.home import make_home

UNFINISHED_RESTORE_NAME = "restore.unfinished"
SERVE_LOCK_NAME = "serve.lock"

_ATTEMPTS = 10  # A process that was just killed takes a moment to let go.


@contextmanager
def shared_use(home: Path) -> Iterator[None]:
    """Held by everything that has the database open."""
    refusal = f"A restore or a rebuild is running on {home}. Try again when it has ended."
    with _locked(home, fcntl.LOCK_SH, refusal):
        require_whole(home)
        yield


def sole_use(home: Path) -> AbstractContextManager[None]:
    refusal = f"A server, ingest or another cleanhours command is running on {home}. Stop it first."
    return _locked(home, fcntl.LOCK_EX, refusal)


def sole_server(home: Path) -> AbstractContextManager[None]:
    refusal = (
        f"Another server is running on {home}. Stop it, or give this one its own CLEANHOURS_HOME. "
        "To run several on one, set CLEANHOURS_BROKER to an outside broker such as Mosquitto."
    )
    return _locked(make_home(home) / SERVE_LOCK_NAME, fcntl.LOCK_EX, refusal, os.O_CREAT)


def require_whole(home: Path) -> None:
    """A server would otherwise make itself a new database or key in place of the one that is missing."""
    if os.path.lexists(home / UNFINISHED_RESTORE_NAME):
        raise UserError(f"A restore on {home} was cut short. Run 'cleanhours restore FILE' again.")


def try_lock(descriptor: int, path: Path, kind: int = fcntl.LOCK_EX) -> bool:
    """False, at once, if another holds it."""
    with file_errors(f"lock {path}"):
        try:
            fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


@contextmanager
def _locked(path: Path, kind: int, refusal: str, flags: int = 0) -> Iterator[None]:
    with file_errors(f"use {path}"):
        descriptor = os.open(path, os.O_RDONLY | flags, 0o644)
    try:
        for _ in range(_ATTEMPTS):
            if try_lock(descriptor, path, kind):
                break
            time.sleep(0.03)
        else:
            raise UserError(refusal)
        yield
    finally:
        os.close(descriptor)
