"""The commands that run until they are stopped, and their log: a line for each event, on standard error."""

import logging
import os
import sys
from contextlib import AbstractContextManager, ExitStack, nullcontext
from datetime import UTC, datetime
from typing import Annotated

import typer

from cleanhours.core.console import log_to_stderr, printable, stop_on_signal
from cleanhours.core.errors import UserError
from ingest.settings import Settings, load_settings
from ingest.store.database import DATABASE_NAME, Database
from ingest.store.drivers.sqlite_copy import is_read_only
from ingest.store.locks import sole_server

_INTAKE_CHECK_S = 1.0
# A request gives up the interpreter at each row that it reads, and by default waits 5 ms to have it back.
_THREAD_SWITCH_S = 0.001


def serve(
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="[default: 8080]")] = None,
    host: Annotated[str | None, typer.Option(help="The address to listen on. [default: 127.0.0.1]")] = None,
    no_ingest: Annotated[
        bool, typer.Option("--no-ingest", help="Leave gateways' records to 'cleanhours ingest' workers.")
    ] = False,
) -> None:
    """Run the whole server: ingest, the API and the pages."""
    from dashboard_api.auth.people import first_admin_link
    from dashboard_api.runtime.server import Server

    changes = {name: value for name, value in {"port": port, "host": host}.items() if value is not None}
    settings = load_settings().model_copy(update=changes)
    _require_writable(settings)
    with ExitStack() as stack:
        if not no_ingest:
            stack.enter_context(_alone_if_embedded(settings))
        log_in_lines()
        sys.setswitchinterval(_THREAD_SWITCH_S)
        stop = stop_on_signal()
        server = stack.enter_context(Server(settings, has_intake=not no_ingest))
        with server.database.write() as connection:
            link = first_admin_link(connection, keeps_earlier=settings.broker is not None)
        welcome = f"\nThere is no admin yet. Become the first, with this one-time link:\n{server.url}{link}"
        print(f"{server.ingest.describe()}\nOpen {server.url}{welcome if link else ''}", flush=True)
        stop.wait()


def ingest() -> None:
    """Take in gateways' records, with no API or pages. On an outside broker, several share the load."""
    from ingest.alerts.situations import LiveSituations
    from ingest.alerts.watcher import AlertWatcher
    from ingest.runtime.service import IngestService
    from ingest.store.workers import listening_since_ms
    from ingest.timeseries.latest import LatestRecords

    settings = load_settings()
    _require_writable(settings)
    with ExitStack() as stack:
        stack.enter_context(_alone_if_embedded(settings))
        log_in_lines()
        stop = stop_on_signal()
        database = stack.enter_context(Database(settings.home, url=settings.database_url))
        service = stack.enter_context(IngestService(settings, database))
        situations = LiveSituations(database, LatestRecords(), service.statuses)
        stack.enter_context(AlertWatcher(database, situations, listening_since_ms=listening_since_ms))
        print(service.describe(), flush=True)
        while not stop.wait(_INTAKE_CHECK_S):
            if not service.intake_is_alive():  # The broker would go on dealing it a share.
                raise UserError("Intake has stopped, for the reason above. Start this worker again.")


def _require_writable(settings: Settings) -> None:
    database = settings.home / DATABASE_NAME
    if not settings.database_url and is_read_only(database):
        raise UserError(f"{database} or its folder is read-only. Run as its owner, or on a copy of the home.")


def _alone_if_embedded(settings: Settings) -> AbstractContextManager[None]:
    return sole_server(settings.home) if settings.broker is None else nullcontext()


class LineFormatter(logging.Formatter):
    def __init__(self, is_stamped: bool) -> None:
        super().__init__()
        self._is_stamped = is_stamped

    def format(self, record: logging.LogRecord) -> str:
        text = printable(super().format(record).strip())  # A traceback's line breaks become \n.
        if not self._is_stamped:
            return text
        return f"{datetime.fromtimestamp(record.created, UTC):%Y-%m-%dT%H:%M:%SZ} {record.levelname} {text}"


def log_in_lines() -> None:
    """With a time and a level, except where the journal adds the time or a person is watching."""
    log_to_stderr()
    for handler in logging.getLogger().handlers:
        handler.setFormatter(LineFormatter(is_stamped=not (sys.stderr.isatty() or _is_journal())))


def _is_journal() -> bool:
    # The variable is inherited even where the stream is not, so it is compared: see systemd.exec(5).
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
