"""Mosquitto with the shipped TLS configuration, `cleanhours ingest` behind it, and their gateways."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.plan import require
from cleanhours.protocol.keys import load_or_create_key, public_key_text
from cleanhours.protocol.tls_identity import IDENTITY_NAME, TlsIdentity, new_tls_key
from edge_agent.config import KEY_NAME, ServerConfig
from ingest.domain.fleet import Engine, Machine, Site
from ingest.enrolment.authority import INGEST_USER, CertificateAuthority
from ingest.store import gateways, registry
from ingest.store.database import Database
from ingest.store.drivers.location import SERVER_KEY_NAME
from simulators.services import LOOPBACK, Mosquitto

PATIENCE_S = 90


class SecuredServer:
    def __init__(self, folder: Path) -> None:
        self.home = folder / "server"
        self.mosquitto = Mosquitto(folder / "mosquitto")
        self.broker = self.mosquitto.secure(self.home)
        self._gateways = 0
        with Database(self.home) as database, database.write() as connection:
            registry.put_site(connection, Site("Quarry", "UTC"))
        self._key = public_key_text(load_or_create_key(self.home / SERVER_KEY_NAME))

    def certify(self, gateway: str, identity_file: Path) -> None:
        authority, key = CertificateAuthority(self.home), new_tls_key()
        certificate = authority.for_gateway(gateway, key.public_key(), datetime.now(UTC))
        identity_file.write_bytes(TlsIdentity(key, certificate, authority.certificate).to_pem())

    def add_gateway(self, home: Path, port: int) -> ServerConfig:
        """On a machine of its own, with a name as long as enrolment gives. Its broker is at `port`."""
        self._gateways += 1
        machine, name = f"Loader {self._gateways}", f"loader-{self._gateways}-5c1e9a"
        key = public_key_text(load_or_create_key(home / KEY_NAME))
        self.certify(name, home / IDENTITY_NAME)
        with Database(self.home) as database, database.write() as connection:
            registry.put_machine(connection, Machine(machine, "Quarry", Engine(pm_g_h=12)))
            gateways.register_gateway(connection, name, machine, key)
        return ServerConfig(gateway=name, broker=f"mqtts://{LOOPBACK}:{port}", key=self._key)

    @contextmanager
    def ingesting(self) -> Iterator[None]:
        log_path = self.home / "ingest.log"
        settings = environment(CLEANHOURS_HOME=str(self.home), CLEANHOURS_BROKER=self.broker)
        command = [sys.executable, "-m", "dashboard_api", "ingest"]
        with (
            log_path.open("wb") as log,
            subprocess.Popen(command, env=settings, stdout=log, stderr=log) as ingest,
        ):
            try:
                wait_until(
                    lambda: ingest.poll() is not None or self._is_ready(log_path), "ingest did not connect"
                )
                require(ingest.poll() is None, f"ingest ended: {log_path.read_text()}")
                yield
            finally:
                ingest.terminate()

    def _is_ready(self, log_path: Path) -> bool:
        has_started = self.broker in log_path.read_text()
        return has_started and INGEST_USER in self.mosquitto.log_path.read_text()


def environment(**settings: str) -> dict[str, str]:
    """Without this computer's own settings, which could point at real data."""
    return {
        name: value for name, value in os.environ.items() if not name.startswith("CLEANHOURS_")
    } | settings


def wait_until(holds: Callable[[], object], problem: str, pause_s: float = 0.01) -> None:
    deadline_s = time.monotonic() + PATIENCE_S
    while not holds():
        require(time.monotonic() < deadline_s, problem)
        time.sleep(pause_s)
