"""A throwaway server with its broker and series store, and real agents on virtual buses."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import can

from cleanhours.core.errors import UserError
from cleanhours.core.ids import random_id
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.keys import load_or_create_key, public_key_text
from dashboard_api.runtime.server import Server
from edge_agent.config import KEY_NAME, Config, RecordsConfig, ServerConfig
from ingest.domain.fleet import Device, Machine, Site
from ingest.intake.endpoint import server_key
from ingest.settings import Settings
from ingest.store import gateways, registry
from simulators.services import LOOPBACK, InfluxServer, Mosquitto

ACTOR = "simulator"
START_TIMEOUT_S = 30
_QUEUED_FRAMES = 10_000


@dataclass(frozen=True)
class Chain:
    folder: Path
    settings: Settings
    server: Server
    mosquitto: Mosquitto | None

    def add_machine(self, site: Site, machine: Machine, *devices: Device) -> None:
        with self.server.database.write(ACTOR) as connection:
            if site.id not in registry.load_sites(connection):
                registry.put_site(connection, site)
            registry.put_machine(connection, machine)
            registry.change_entries(connection, added=devices)

    def add_gateway(self, machine: str, records: RecordsConfig | None = None) -> tuple[Config, Path]:
        """Register a new key for the machine. Returns the agent's configuration, and a home of its name."""
        name = f"gateway-{random_id()[:8]}"
        home = self.folder / name
        public_key = public_key_text(load_or_create_key(home / KEY_NAME))
        with self.server.database.write(ACTOR) as connection:
            gateways.register_gateway(connection, name, machine, public_key)
        server = ServerConfig(
            gateway=name,
            broker=str(self.server.ingest.broker),
            key=public_key_text(server_key(self.settings)),
        )
        return Config(server=server, records=records or RecordsConfig()), home


@contextmanager
def running_chain(port: int = 0, embedded: bool = False) -> Iterator[Chain]:
    """Uses Mosquitto and InfluxDB where they are on PATH. No CLEANHOURS_* variable has any effect on it."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="cleanhours-")))
        mosquitto = influx = None
        if not embedded and Mosquitto.installed():
            mosquitto = stack.enter_context(Mosquitto(folder / "mosquitto"))
        if not embedded and InfluxServer.installed():
            influx = stack.enter_context(InfluxServer(folder / "influxdb"))
        settings = Settings.model_construct(
            home=folder / "server",
            port=port,
            broker=BrokerAddress(LOOPBACK, mosquitto.port) if mosquitto else None,
            broker_port=0,
            influx_url=influx.url if influx else None,
        )
        server = stack.enter_context(Server(settings, simulated=True))
        link = server.ingest.intake.link
        if not link.up.wait(START_TIMEOUT_S):
            raise UserError(f"{link.problem or 'The broker does not answer.'} Try again with --embedded.")
        yield Chain(folder, settings, server, mosquitto)


@contextmanager
def virtual_bus() -> Iterator[tuple[can.BusABC, can.BusABC]]:
    """(The machine's end, the gateway's end). A sender that runs ahead waits; no frame is dropped."""
    channel = random_id()
    with (
        can.Bus(channel, "virtual", ignore_config=True, preserve_timestamps=True) as machine_end,
        can.Bus(channel, "virtual", ignore_config=True, rx_queue_size=_QUEUED_FRAMES) as gateway_end,
    ):
        yield machine_end, gateway_end
