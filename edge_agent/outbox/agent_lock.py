"""One agent to a home: two would each record the same engine, under the same name."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from cleanhours.core.errors import UserError, file_errors

_LOCK_NAME = "agent.lock"
_ATTEMPTS = 5  # `status` holds the lock for an instant.


@contextmanager
def sole_agent(home: Path) -> Iterator[None]:
    path = home / _LOCK_NAME
    with file_errors(f"use {path}"):
        file = path.open("r" if path.exists() else "a")  # Reading works on a card that has gone read-only.
    with file:
        for _ in range(_ATTEMPTS):
            if _try_lock(file, fcntl.LOCK_EX):
                yield
                return
            time.sleep(0.05)
        raise UserError(
            f"Another agent is running on {home}. Stop it, or give this one its own CLEANHOURS_HOME."
        )


def is_agent_running(home: Path) -> bool:
    path = home / _LOCK_NAME
    with file_errors(f"read {path}"):
        if not path.exists():
            return False
        with path.open() as file:
            return not _try_lock(file, fcntl.LOCK_SH)


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
