"""Sessions, API tokens and one-time links: random secrets, of which only a hash is stored."""

import hashlib
import secrets
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import Connection, select

from cleanhours.core.time import now_ms
from ingest.store import tables

_credentials = tables.credentials


class CredentialKind(StrEnum):
    SESSION = "session"
    TOKEN = "token"
    LINK = "link"


@dataclass(frozen=True)
class Credential:
    sha256: str
    user_name: str | None
    kind: str
    label: str
    created_ms: int
    expires_ms: int | None


def issue(
    connection: Connection,
    kind: CredentialKind,
    user_name: str | None,
    lifetime_s: int | None = None,
    label: str = "",
) -> str:
    secret, created_ms = secrets.token_urlsafe(32), now_ms()
    expires_ms = None if lifetime_s is None else created_ms + lifetime_s * 1000
    credential = Credential(digest(secret), user_name, kind.value, label, created_ms, expires_ms)
    connection.execute(_credentials.insert().values(vars(credential)))
    return secret


def look_up(connection: Connection, kind: CredentialKind, secret: str) -> Credential | None:
    query = select(_credentials).where(
        _credentials.c.sha256 == digest(secret), _credentials.c.kind == kind.value
    )
    row = connection.execute(query).first()
    if row is None or (row.expires_ms is not None and row.expires_ms <= now_ms()):
        return None
    return Credential(**row._mapping)


def held_by(connection: Connection, user_name: str, kind: CredentialKind) -> list[Credential]:
    query = select(_credentials).where(
        _credentials.c.user_name == user_name, _credentials.c.kind == kind.value
    )
    return [Credential(**row._mapping) for row in connection.execute(query.order_by("created_ms"))]


def revoke(connection: Connection, sha256: str) -> None:
    connection.execute(_credentials.delete().where(_credentials.c.sha256 == sha256))


def revoke_all(
    connection: Connection, user_name: str | None, *kinds: CredentialKind, kept_secret: str = ""
) -> None:
    connection.execute(
        _credentials.delete().where(
            _credentials.c.user_name == user_name,
            _credentials.c.kind.in_([kind.value for kind in kinds]),
            _credentials.c.sha256 != digest(kept_secret),
        )
    )


def forget_expired(connection: Connection) -> None:
    connection.execute(_credentials.delete().where(_credentials.c.expires_ms <= now_ms()))


def digest(secret: str) -> str:
    # The secrets are 256 random bits, so a fast hash is enough.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
