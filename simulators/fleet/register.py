"""Registers the fleet's sites, machines and gateways with the server."""

import ssl
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

from cleanhours.protocol.keys import PrivateKey, public_key_text
from cleanhours.protocol.tls_identity import TlsIdentity, client_context, new_tls_key
from ingest.domain import fleet
from ingest.enrolment.authority import CertificateAuthority
from ingest.store import gateways, registry
from ingest.store.database import Database

MACHINES_PER_SITE = 20


def new_keys(machines: int) -> dict[str, PrivateKey]:
    """By the name of each machine, which is its gateway's too."""
    return {f"M{number:04}": PrivateKey.generate() for number in range(machines)}


def register(database: Database, keys: Mapping[str, PrivateKey]) -> None:
    with database.write("simulator") as connection:
        for number, (name, key) in enumerate(keys.items()):
            site = f"Site {number // MACHINES_PER_SITE + 1}"
            if number % MACHINES_PER_SITE == 0:
                registry.put_site(connection, fleet.Site(site, "America/Los_Angeles"))
            engine = fleet.Engine(type="loader", engine_year=2000 + number % 15, rated_hp=150 + number % 200)
            registry.put_machine(connection, fleet.Machine(name, site, engine))
            gateways.register_gateway(connection, name, name, public_key_text(key))


def certify(authority: CertificateAuthority, name: str, folder: Path) -> ssl.SSLContext:
    """With a certificate of the gateway's own, such as enrolment gives."""
    key, path = new_tls_key(), folder / "gateway.pem"
    certificate = authority.for_gateway(name, key.public_key(), datetime.now(UTC))
    path.write_bytes(TlsIdentity(key, certificate, authority.certificate).to_pem())
    return client_context(path)
