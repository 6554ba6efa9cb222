"""A process that registers one machine and its gateway, and prints the server's public key."""

import sys
from pathlib import Path

from cleanhours.protocol.keys import load_or_create_key, public_key_text
from edge_agent.config import KEY_NAME
from ingest.domain import fleet
from ingest.intake.endpoint import server_key
from ingest.settings import load_settings
from ingest.store import gateways, registry
from ingest.store.database import Database


def main() -> None:
    machine, gateway, gateway_home = sys.argv[1:]
    settings = load_settings()
    public_key = public_key_text(load_or_create_key(Path(gateway_home) / KEY_NAME))
    engine = fleet.Engine(type="loader", engine_year=2005, rated_hp=200)
    with Database(settings.home) as database, database.write("simulator") as connection:
        registry.put_site(connection, fleet.Site("faults", "UTC"))
        registry.put_machine(connection, fleet.Machine(machine, "faults", engine))
        gateways.register_gateway(connection, gateway, machine, public_key)
    print(public_key_text(server_key(settings)), flush=True)
