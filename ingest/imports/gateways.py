"""Registers a gateway's key, and words the section that its agent.toml needs."""

import json

from cleanhours.core.errors import UserError
from cleanhours.protocol.keys import normal_public_key, public_key_text
from cleanhours.protocol.topics import check_gateway_id
from ingest.settings import Settings
from ingest.store import gateways, registry
from ingest.store.database import Database

EMBEDDED_BROKER_NOTE = (
    "The embedded broker takes gateways on this computer only. For one in the field, "
    "run Mosquitto and set CLEANHOURS_BROKER."
)


class GatewayFieldError(UserError):
    def __init__(self, field: str, reason: ValueError) -> None:
        super().__init__(f"Cannot register the gateway: {reason}.")
        self.field, self.reason = field, str(reason)


def add_gateway(database: Database, name: str, machine: str, key: str, actor: str | None = None) -> None:
    try:
        check_gateway_id(name)
    except ValueError as error:
        raise GatewayFieldError("name", error) from None
    try:
        key = normal_public_key(key)
    except ValueError as error:
        raise GatewayFieldError("key", error) from None
    with database.write(actor) as connection:
        registry.require_machine(connection, machine)
        gateways.register_gateway(connection, name, machine, key)


def server_section(settings: Settings, database: Database, name: str) -> str:
    from ingest.intake.endpoint import broker_address, server_key  # Slow to import, and seldom needed.

    broker = settings.gateway_broker or broker_address(settings, database)
    section = {"gateway": name, "broker": str(broker), "key": public_key_text(server_key(settings))}
    return "\n".join(
        ("[server]", *(f"{setting} = {json.dumps(value)}" for setting, value in section.items()))
    )
