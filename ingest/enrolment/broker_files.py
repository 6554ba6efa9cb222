"""Everything that Mosquitto needs: its certificate and key, its configuration and its access list."""

import re
from collections.abc import Sequence
from importlib.resources import files
from ipaddress import ip_address
from pathlib import Path
from string import Template

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import PUBLIC, write_whole
from cleanhours.protocol.broker_address import DEFAULT_TLS_PORT, BrokerAddress
from cleanhours.protocol.envelope import MAX_MESSAGE_BYTES
from cleanhours.protocol.tls_identity import certificate_pem, key_pem
from ingest.enrolment.authority import INGEST_USER, CertificateAuthority

CONFIG_NAME = "mosquitto.conf"
KEY_NAME = "broker.key"
MAX_PACKET_BYTES = MAX_MESSAGE_BYTES + 1024

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


def write_broker_files(
    home: Path, folder: Path, hosts: Sequence[str], port: int = DEFAULT_TLS_PORT, bind: str | None = None
) -> dict[str, str]:
    """Safe to repeat: the authority stays. Returns the server's settings. Gateways use the first host."""
    hosts = [_checked_host(host, "--host") for host in hosts]
    bind = _checked_host(bind, "--bind") if bind else None
    own_host = {None: "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(bind) or str(bind)
    folder = folder.absolute()
    if not str(folder).isprintable():
        raise UserError("Mosquitto cannot read a path with a control character. Choose another folder.")
    broker = CertificateAuthority(home, create=True).for_broker([*hosts, own_host, *_LOOPBACK_NAMES])
    with file_errors(f"make the folder {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
    write_whole(folder / KEY_NAME, key_pem(broker.key))
    write_whole(folder / "broker.crt", certificate_pem(broker.certificate), PUBLIC)
    write_whole(folder / "authority.crt", certificate_pem(broker.authority), PUBLIC)
    values = {
        "listener": f"{port} {bind}" if bind else port,
        "folder": folder,
        "max_packet_bytes": MAX_PACKET_BYTES,
        "ingest_user": INGEST_USER,
    }
    for name in ("acl", CONFIG_NAME):
        template = Template((files("ingest.enrolment") / "templates" / name).read_text())
        write_whole(folder / name, template.substitute(values).encode(), PUBLIC)
    return {
        "CLEANHOURS_BROKER": str(BrokerAddress(own_host, port, tls=True)),
        "CLEANHOURS_GATEWAY_BROKER": str(BrokerAddress(hosts[0], port, tls=True)),
    }


def _checked_host(host: str, option: str) -> str:
    try:
        return str(ip_address(host))
    except ValueError:
        if len(host) <= 253 and re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*", host, re.ASCII):
            return host.lower()
    raise UserError(f"{option} takes a host name or an IP address, with no scheme or port, not {host!r}.")
