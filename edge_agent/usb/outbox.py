"""Opens the outbox beside a running agent. Mending a damaged one is left to the agent."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from cleanhours.core.errors import UserError
from edge_agent.outbox.database import OutboxDatabase
from edge_agent.outbox.outbox import OUTBOX_NAME


@contextmanager
def shared_outbox(home: Path) -> Iterator[OutboxDatabase]:
    path = home / OUTBOX_NAME
    try:
        if not path.exists():
            raise UserError(f"There is no outbox in {home}. Set CLEANHOURS_HOME to the agent's folder.")
        with closing(_open(path)) as outbox:
            yield outbox
    except (sqlite3.Error, OSError) as error:
        raise UserError(
            f"Cannot use the outbox {path}: {error}. Run this as the agent's user; "
            "if the file is damaged, restart the agent first."
        ) from error


def _open(path: Path) -> OutboxDatabase:
    try:
        return OutboxDatabase(path)
    except sqlite3.OperationalError:
        return OutboxDatabase(path, read_only=True)  # A card that has gone read-only can still be exported.
