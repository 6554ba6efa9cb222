"""Throwaway Mosquitto and InfluxDB servers on loopback, for the demo and the tests. POSIX only."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from abc import ABC, abstractmethod
from contextlib import closing, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

from cleanhours.core.errors import UserError, file_errors

LOOPBACK = "127.0.0.1"
START_TIMEOUT_S = 60
STOP_TIMEOUT_S = 10
PROBE_TIMEOUT_S = 5
POLL_INTERVAL_S = 0.02
QUOTED_LOG_LINES = 3


class _Server(ABC):
    """A child process whose configuration, data and log are in one folder, and that never outlives us."""

    _program: str
    _listening_log_text: str
    _stop_signal = signal.SIGTERM
    # Leads the server's process group, and kills that group when its input closes, as it does however we die.
    _watcher_script = "read line; kill -s KILL 0"

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.log_path = self.folder / f"{self._program}.log"
        self.port = _free_port()
        self._process: subprocess.Popen[bytes] | None = None
        self._watcher: subprocess.Popen[bytes] | None = None

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def start(self) -> None:
        """Return once the server answers. A later start has the same port and data."""
        if self.is_running:
            return
        self.kill()
        if shutil.which(self._executable()) is None:
            raise UserError(f"{self._program} is not on PATH. Install it, or add its folder to PATH.")
        try:
            with file_errors(f"start {self._program} in {self.folder}"):
                self.folder.mkdir(parents=True, exist_ok=True)
                with self.log_path.open("ab") as log:
                    log_start = log.tell()
                    self._process = self._spawn(log.fileno())
                self._wait_until_ready(self._process, log_start)
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Let the server save its data and end. Safe to repeat."""
        try:
            self._end_with(self._stop_signal)
        finally:
            self.kill()

    def kill(self) -> None:
        """End the server with no chance to save, as a crash would. Safe to repeat."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
        if self._watcher is not None:
            self._watcher.kill()
            self._watcher.communicate()
        self._process = self._watcher = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @abstractmethod
    def _configure(self) -> list[str]:
        """Write the configuration and return the arguments. Paths are relative to the folder."""

    def _answers(self) -> bool:
        """For a server whose log can say that it listens before it is ready."""
        return True

    def _executable(self) -> str:
        return self._program

    def _environment(self) -> dict[str, str]:
        # INFLUXDB_* variables override the file, and could point influxd at someone's real data.
        return {name: value for name, value in os.environ.items() if not name.startswith("INFLUXDB_")}

    def _spawn(self, log_descriptor: int) -> subprocess.Popen[bytes]:
        command = [self._executable(), *self._configure()]
        return self._spawn_watched(command, log_descriptor, cwd=self.folder, env=self._environment())

    def _spawn_watched(self, command: list[str], log: int, **options: Any) -> subprocess.Popen[bytes]:
        output: dict[str, Any] = {"stdout": log, "stderr": log}
        self._watcher = subprocess.Popen(
            ["/bin/sh", "-c", self._watcher_script], stdin=subprocess.PIPE, process_group=0, **output
        )
        options |= output
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, process_group=self._watcher.pid, **options)

    def _end_with(self, number: int) -> None:
        if self._process is not None:
            self._process.send_signal(number)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(STOP_TIMEOUT_S)

    def _wait_until_ready(self, process: subprocess.Popen[bytes], log_start: int) -> None:
        deadline_s = time.monotonic() + START_TIMEOUT_S
        while process.poll() is None and time.monotonic() < deadline_s:
            # The log shows that the port is ours, and not that of a program that took it meanwhile.
            if self._listening_log_text in self._log_from(log_start) and self._answers():
                return
            time.sleep(POLL_INTERVAL_S)
        ending = " | ".join(self._log_from(log_start).strip().splitlines()[-QUOTED_LOG_LINES:])
        raise UserError(f"{self._program} did not start. See {self.log_path}, which ends: {ending}")

    def _log_from(self, offset: int) -> str:
        return self.log_path.read_bytes()[offset:].decode(errors="replace")


class Mosquitto(_Server):
    """A Mosquitto broker that lets anyone in, unless `secure` is called before it starts."""

    _program = "mosquitto"
    _listening_log_text = " running"
    _shipped_config: Path | None = None

    @staticmethod
    def installed() -> bool:
        return shutil.which("mosquitto") is not None

    def secure(self, server_home: Path) -> str:
        """Use what `cleanhours broker-files` writes for that server. Returns its CLEANHOURS_BROKER."""
        from ingest.enrolment.broker_files import CONFIG_NAME, write_broker_files

        folder = self.folder / "shipped"
        settings = write_broker_files(server_home, folder, [LOOPBACK], self.port, LOOPBACK)
        self._shipped_config = folder / CONFIG_NAME
        return settings["CLEANHOURS_BROKER"]

    def _configure(self) -> list[str]:
        listener = f"listener {self.port} {LOOPBACK}\nallow_anonymous true\nset_tcp_nodelay true\n"
        (self.folder / "mosquitto.conf").write_text(
            f"{self._shipped_config.read_text() if self._shipped_config else listener}"
            "persistence true\n"
            "log_dest stderr\n"
            # Started by root, it would become a user who cannot write the folder. Others stay themselves.
            "user root\n"
        )
        return ["-c", "mosquitto.conf"]

    def _answers(self) -> bool:
        with suppress(OSError), socket.create_connection((LOOPBACK, self.port), PROBE_TIMEOUT_S):
            return True
        return False


class InfluxServer(_Server):
    """An InfluxDB 1.x server. With `require_sign_in`, the first query must create an admin user."""

    _program = "influxd"
    _listening_log_text = "Listening on HTTP"

    def __init__(self, folder: Path, *, require_sign_in: bool = False) -> None:
        super().__init__(folder)
        self._require_sign_in = require_sign_in

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.port}"

    @staticmethod
    def installed() -> bool:
        """Whether the influxd on PATH is 1.x. Later versions have another command line."""
        try:
            answer = subprocess.run(["influxd", "version"], capture_output=True, timeout=PROBE_TIMEOUT_S)
        except (OSError, subprocess.TimeoutExpired):
            return False
        return re.search(rb"InfluxDB v?1\.", answer.stdout) is not None

    def _configure(self) -> list[str]:
        (self.folder / "influxd.conf").write_text(
            # Upstream reads the first of these two; Debian's build reads the second.
            "reporting-disabled = true\n"
            "reporting-enabled = false\n"
            f'bind-address = "{LOOPBACK}:0"\n'
            '[meta]\ndir = "meta"\n'
            '[data]\ndir = "data"\nwal-dir = "wal"\nquery-log-enabled = false\n'
            "[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "{LOOPBACK}:{self.port}"\nlog-enabled = false\n'
            f"auth-enabled = {str(self._require_sign_in).lower()}\n"
        )
        return ["run", "-config", "influxd.conf"]

    def _answers(self) -> bool:
        connection = HTTPConnection(LOOPBACK, self.port, timeout=PROBE_TIMEOUT_S)
        with suppress(OSError, HTTPException), closing(connection):
            connection.request("GET", "/ping")
            return connection.getresponse().status == HTTPStatus.NO_CONTENT
        return False


def get_json(url: str, timeout_s: float) -> Any:
    """From one of our own servers, so through no proxy. Raises OSError."""
    with build_opener(ProxyHandler({})).open(url, timeout=timeout_s) as answer:
        return json.load(answer)


def query_influx(url: str, influxql: str, timeout_s: float) -> Any:
    """The result of one statement, with its times in milliseconds."""
    query = urlencode({"db": "cleanhours", "epoch": "ms", "q": influxql})
    (result,) = get_json(f"{url}/query?{query}", timeout_s)["results"]
    return result


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        port: int = probe.getsockname()[1]
    return port
