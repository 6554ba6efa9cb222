"""What lets several workers take in one server's records: a common group, and their reports."""

import hashlib
import logging
import threading
import time
from contextlib import suppress
from dataclasses import replace

from sqlalchemy import text

from cleanhours.core.ids import random_id
from cleanhours.core.time import now_ms
from ingest.intake.worker import Intake
from ingest.store.database import Database, StoreUnavailableError, get_fact
from ingest.store.workers import GONE_AFTER_MS, Worker, forget_worker, report_worker

LOOK_S = 0.25
REPORT_COUNTS_S = 2
REPORT_ANYWAY_S = GONE_AFTER_MS / 1000 / 3

log = logging.getLogger(__name__)


def share_group(database: Database) -> str:
    """The same in every process on this database. Any other, a copy too, gets all messages for itself."""
    with database.read() as connection:
        epoch = get_fact(connection, "epoch")
        if database.is_sqlite:
            place = database.path.stat().st_ino
        else:
            place = connection.scalar(text("SELECT oid FROM pg_database WHERE datname = current_database()"))
    return f"cleanhours-{hashlib.sha256(f'{epoch} {place}'.encode()).hexdigest()[:16]}"


class Heartbeat:
    """Keeps this worker's row in `workers` fresh."""

    def __init__(self, database: Database, intake: Intake) -> None:
        self.id = random_id()
        self._database, self._intake = database, intake
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="reporter", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        with suppress(StoreUnavailableError), self._database.write() as connection:
            forget_worker(connection, self.id)

    def _work(self) -> None:
        told, told_s, since_ms = Worker(self.id, 0, 0, 0, None), float("-inf"), None
        while not self._stopping.wait(LOOK_S):
            is_listening = self._intake.link.up.is_set() and self._intake.is_alive()
            since_ms = (since_ms or now_ms()) if is_listening else None
            now = Worker(self.id, 0, self._intake.messages_taken, len(self._intake.waiting), since_ms)
            wait_s = REPORT_ANYWAY_S if now == told else REPORT_COUNTS_S
            if since_ms == told.listening_since_ms and time.monotonic() - told_s < wait_s:
                continue
            try:
                with self._database.write() as connection:
                    report_worker(connection, replace(now, seen_ms=now_ms()))
                told, told_s = now, time.monotonic()
            except StoreUnavailableError as error:
                log.debug("Could not report on intake: %s", error)
                since_ms = None  # No record can have been stored either.
                self._stopping.wait(REPORT_COUNTS_S)
