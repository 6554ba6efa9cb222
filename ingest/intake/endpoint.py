"""What a gateway must know of the server: its key and its broker's address."""

import socket
from contextlib import suppress

from cleanhours.core.errors import UserError
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.keys import PrivateKey, load_or_create_key
from ingest.settings import Settings
from ingest.store.database import Database, get_fact, set_fact
from ingest.store.drivers.location import SERVER_KEY_NAME

LOOPBACK = "127.0.0.1"
EMBEDDED_BROKER_PORTS = range(18830, 18930)


def server_key(settings: Settings) -> PrivateKey:
    return load_or_create_key(settings.home / SERVER_KEY_NAME)


def broker_address(settings: Settings, database: Database) -> BrokerAddress:
    """The embedded broker's port is chosen once and then kept, since gateways are configured with it."""
    if settings.broker is not None:
        return settings.broker
    if settings.broker_port is not None:
        return BrokerAddress(LOOPBACK, settings.broker_port)
    with database.write() as connection:
        port = get_fact(connection, "embedded_broker_port") or str(_first_free_port())
        set_fact(connection, "embedded_broker_port", port)
    return BrokerAddress(LOOPBACK, int(port))


def _first_free_port() -> int:
    for port in EMBEDDED_BROKER_PORTS:
        with suppress(OSError), socket.create_server((LOOPBACK, port)):
            return port
    raise UserError("No port is free for the embedded broker. Name one in CLEANHOURS_BROKER_PORT.")
