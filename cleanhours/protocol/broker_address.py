"""Where the MQTT broker is."""

from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

DEFAULT_PORT = 1883
DEFAULT_TLS_PORT = 8883


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int = DEFAULT_PORT
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    identity_file: Path | None = None  # With `tls`: what to show the broker, and whom to trust.

    @classmethod
    def parse(cls, url: str) -> Self:
        """Raises ValueError."""
        try:
            parts = urlsplit(url)
            tls = parts.scheme == "mqtts"
            port = parts.port or (DEFAULT_TLS_PORT if tls else DEFAULT_PORT)
            # A bare ? or # in a password would make the user's name the host, and the password the port.
            valid = parts.path in ("", "/") and not (parts.query or parts.fragment)
            host = (parts.hostname or "").encode("idna").decode()
        except ValueError:
            valid = False
        if not valid or not host or parts.scheme not in ("mqtt", "mqtts"):
            raise ValueError(
                "write the broker as mqtt://HOST:PORT, mqtt://USER:PASSWORD@HOST:PORT or mqtts://HOST:PORT"
            )
        return cls(
            host, port, parts.username and unquote(parts.username), unquote(parts.password or "") or None, tls
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"
