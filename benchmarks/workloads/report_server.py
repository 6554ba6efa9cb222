"""`cleanhours serve` in a process of its own, with a client that is signed in."""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection

from benchmarks.plan import require
from benchmarks.workloads.memory import memory_mb
from benchmarks.workloads.secured_server import environment
from dashboard_api.auth import credentials
from dashboard_api.auth.users import Role, User, add_user, find_user
from ingest.store.database import Database


@dataclass(frozen=True)
class Client:
    port: int
    token: str
    pid: int

    def get(self, path: str) -> bytes:
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=600)) as connection:
            connection.request("GET", path, headers={"Authorization": f"Bearer {self.token}"})
            response = connection.getresponse()
            require(response.status == 200, f"{path} answered {response.status}")
            return response.read()

    def timed_ms(self, path: str) -> float:
        """Until the last byte."""
        began_s = time.perf_counter()
        self.get(path)
        return (time.perf_counter() - began_s) * 1000

    def peak_memory_mb(self) -> float:
        return memory_mb(self.pid, "VmHWM")


@contextmanager
def serving(database: Database) -> Iterator[Client]:
    with database.write() as connection:
        if find_user(connection, "admin") is None:
            add_user(connection, User("admin", Role.ADMIN))
        token = credentials.issue(connection, credentials.CredentialKind.TOKEN, "admin")
    settings = environment(CLEANHOURS_HOME=str(database.home), CLEANHOURS_BROKER_PORT="0")
    command = [sys.executable, "-m", "dashboard_api", "serve", "--host", "127.0.0.1", "--port", "0"]
    log = database.home / "serve.log"
    with (
        log.open("w") as errors,
        subprocess.Popen(command, env=settings, stdout=subprocess.PIPE, stderr=errors, text=True) as process,
    ):
        try:
            ports = (re.match(r"Open http://\S+:(\d+)", line) for line in process.stdout or ())
            port = next(filter(None, ports), None)
            require(port is not None, f"the server did not start: {log.read_text()}")
            client = Client(int(port[1]) if port else 0, token, process.pid)
            client.get("/api/v1/alerts")  # The framework's own first request is not the report's time.
            yield client
        finally:
            process.kill()
