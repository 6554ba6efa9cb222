"""Mosquitto, InfluxDB, the store and the server: each a process of its own, on loopback, in one folder."""

import os
import re
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from ingest.store.database import Database
from ingest.store.workers import list_workers
from simulators.fleet.options import Options
from simulators.postgres import PostgresServer
from simulators.services import LOOPBACK, InfluxServer, Mosquitto, _Server

_Started = TypeVar("_Started", bound=_Server)
_BROKER_LIMIT = re.compile("being dropped|Too many open files|oversize|out of memory", re.IGNORECASE)
_SERVER_TROUBLE = re.compile("warning|error|Traceback", re.IGNORECASE)


class Cleanhours(_Server):
    """One of the `cleanhours` commands that run until they are stopped."""

    def __init__(self, folder: Path, arguments: list[str], variables: dict[str, str], ready: str) -> None:
        self._program, self._listening_log_text = f"cleanhours-{arguments[0]}", ready
        self._arguments, self._variables = arguments, variables
        super().__init__(folder)

    def _executable(self) -> str:
        return sys.executable

    def _environment(self) -> dict[str, str]:
        # The user's own could name a real database, broker or recipient of alerts.
        harmless = {name: value for name, value in os.environ.items() if not name.startswith("CLEANHOURS_")}
        return harmless | self._variables

    def _configure(self) -> list[str]:
        return ["-m", "dashboard_api", *self._arguments]


def require_programs(postgres: bool) -> None:
    wanted = {"mosquitto": Mosquitto.installed(), "influxdb": InfluxServer.installed()}
    wanted["postgresql"] = not postgres or PostgresServer.installed()
    if missing := [package for package, is_there in wanted.items() if not is_there]:
        raise UserError(
            f"The fleet needs {' and '.join(missing)}, which it does not find on PATH. On Debian: "
            f"sudo apt-get install {' '.join(missing)}, and add /usr/sbin to PATH."
        )


class Servers:
    """Running until `stack` is closed. Then they are killed, as nothing of theirs is kept."""

    def __init__(self, stack: ExitStack, folder: Path, options: Options) -> None:
        self.home = folder / "server"
        self.by_name: dict[str, _Server] = {}
        self._stack, self._folder, self._workers = stack, folder, options.workers
        self.broker = Mosquitto(folder / "mosquitto")
        broker_url = self.broker.secure(self.home) if options.tls else f"mqtt://{LOOPBACK}:{self.broker.port}"
        self._start("mosquitto", self.broker)
        self.influx = self._start("influxd", InfluxServer(folder / "influxdb"))
        self._variables = {
            "CLEANHOURS_HOME": str(self.home),
            "CLEANHOURS_BROKER": broker_url,
            "CLEANHOURS_INFLUX_URL": self.influx.url,
        }
        url = None
        if options.postgres:
            url = self._start("postgres", PostgresServer(folder / "postgres")).url
            self._variables["CLEANHOURS_DATABASE_URL"] = url
        self.database = stack.enter_context(Database(self.home, url=url))

    def start_cleanhours(self) -> str:
        """Returns the link that makes its first admin."""
        arguments = ["serve", "--host", LOOPBACK, "--port", "0", *(["--no-ingest"] if self._workers else [])]
        serve = self._start("serve", Cleanhours(self._folder, arguments, self._variables, "/welcome?code="))
        for number in range(1, self._workers + 1):
            worker = Cleanhours(self._folder / f"ingest-{number}", ["ingest"], self._variables, "Broker:")
            self._start(f"ingest {number}", worker)
        link: str = re.findall(r"http://\S+/welcome\?code=\S+", serve.log_path.read_text())[0]
        return link

    def not_yet_listening(self) -> int:
        with self.database.read() as connection:
            workers = list_workers(connection, now_ms())
        listening = sum(worker.listening_since_ms is not None for worker in workers)
        return max(0, max(1, self._workers) - listening)

    def pids(self) -> dict[str, int]:
        return {name: server.pid for name, server in self.by_name.items() if server.pid}

    def ended(self) -> list[str]:
        """A sentence for each that is no longer running."""
        return [
            f"{name} has ended. Its log ends: {' '.join(_lines(server)[-1:])}"
            for name, server in self.by_name.items()
            if not server.is_running
        ]

    def complaints(self) -> list[str]:
        """Where the broker has run into a limit, and what the server has logged as wrong."""
        return [
            f"{name}: {line}"
            for name, server in self.by_name.items()
            if server is self.broker or isinstance(server, Cleanhours)
            for line in _lines(server)
            if (_BROKER_LIMIT if server is self.broker else _SERVER_TROUBLE).search(line)
        ]

    def _start(self, name: str, server: _Started) -> _Started:
        self._stack.callback(server.kill)
        server.start()
        self.by_name[name] = server
        return server


def _lines(server: _Server) -> list[str]:
    return server.log_path.read_text(errors="replace").splitlines()
