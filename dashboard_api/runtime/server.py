"""The whole server in one process: ingest, and the web application on a thread."""

import errno
import logging
import os
import socket
import threading
import time
from contextlib import ExitStack
from ipaddress import ip_address
from typing import Self

import uvicorn

from cleanhours.core.errors import UserError
from cleanhours.protocol.broker_address import is_loopback
from dashboard_api.runtime.app import create_app
from dashboard_api.services.backend import Backend
from ingest.alerts.situations import LiveSituations
from ingest.alerts.watcher import AlertWatcher
from ingest.feeds.scheduler import FeedScheduler
from ingest.runtime.service import IngestService
from ingest.settings import Settings
from ingest.store.database import Database
from ingest.store.workers import listening_since_ms

log = logging.getLogger(__name__)


class Server:
    """Running from its creation until it is closed."""

    def __init__(self, settings: Settings, simulated: bool = False, has_intake: bool = True) -> None:
        if simulated and not is_loopback(settings.host):
            raise UserError(
                f"The demo signs in by itself, so it cannot listen on {settings.host}. Use 127.0.0.1."
            )
        with ExitStack() as stack:
            listener = stack.enter_context(_listen(settings.host, settings.port))
            address, port = listener.getsockname()[:2]
            host = f"[{address}]" if ":" in address else address
            self.url = f"http://{host}:{port}"
            self.database = stack.enter_context(Database(settings.home, url=settings.database_url))
            self.ingest = stack.enter_context(IngestService(settings, self.database, has_intake))
            self.backend = Backend(
                self.database, self.ingest.series, simulated, statuses=self.ingest.statuses, settings=settings
            )
            stack.enter_context(alert_watcher(self.backend))
            stack.enter_context(FeedScheduler(self.database))
            if not ip_address(address).is_loopback:
                log.warning(
                    "%s is plain HTTP, which shows passwords to the network. Put HTTPS in front of it.",
                    self.url,
                )
            # The demo asks for no password, so it must refuse a web page that has rebound its DNS to us.
            app = create_app(self.backend, ["localhost", "127.0.0.1", host] if simulated else None)
            app.state.ingest = self.ingest
            self._web = uvicorn.Server(
                uvicorn.Config(
                    app,
                    log_config=None,
                    access_log=False,  # It would hold the codes of one-time links.
                    ws="none",
                    timeout_graceful_shutdown=5,
                    proxy_headers=not simulated,  # The demo goes by the true address alone.
                )
            )
            self._thread = threading.Thread(target=self._web.run, args=([listener],), name="web", daemon=True)
            self._thread.start()
            stack.callback(self._stop_web)
            while not self._web.started and self._thread.is_alive():
                time.sleep(0.01)
            self._running = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def _stop_web(self) -> None:
        self.backend.stopping.set()
        self._web.should_exit = True
        self._thread.join()


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise UserError(
                f"Port {port} is in use. Stop the program that has it, or choose another with --port."
            ) from error
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise UserError(f"Cannot listen on {host}, port {port}: {cause}. Check --host and --port.") from error


def alert_watcher(backend: Backend, started_ms: int | None = None) -> AlertWatcher:
    """It shares the pages' view of each machine."""
    situations = LiveSituations(backend.database, backend.latest, backend.statuses)
    return AlertWatcher(
        backend.database, situations, started_ms, listening_since_ms if started_ms is None else None
    )
