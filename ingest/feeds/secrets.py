"""A feed's secrets, encrypted with a key that is derived from the server's own."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from cleanhours.protocol.keys import load_or_create_key
from ingest.feeds.makers import SignIn
from ingest.feeds.settings import FeedSettings, SettingError
from ingest.store.drivers.location import SERVER_KEY_NAME

MOST_SECRET_LENGTH = 16_000
BEARER_TOKEN = re.compile(rf"[!-~]{{1,{MOST_SECRET_LENGTH}}}")  # What can stand in a header.

_NONCE_BYTES = 12


@dataclass(frozen=True, repr=False)
class Secrets:
    secret: str  # The password, bearer token, client secret or refresh token.
    client_secret: str | None = None  # Beside a password or a refresh token.
    access_token: str | None = None
    renew_at_ms: int = 0


def given_secrets(auth: SignIn, secret: str | None, client_secret: str | None) -> Secrets:
    """Raises SettingError."""
    # A paste brings spaces and a line's end with it. Only a password may have spaces of its own.
    is_password = auth in (SignIn.BASIC, SignIn.PASSWORD)
    secret = (secret or "").strip("\r\n" if is_password else None)
    secrets = Secrets(
        secret.removeprefix("Bearer ") if auth is SignIn.BEARER else secret,
        (client_secret or "").strip() or None,
    )
    if not secret:
        raise SettingError("secret", "Give the secret: the password, token, client secret or refresh token.")
    for name, text in (("secret", secrets.secret), ("client_secret", secrets.client_secret or "")):
        if len(text) > MOST_SECRET_LENGTH or not text.isprintable():
            raise SettingError(name, f"A secret is one line of at most {MOST_SECRET_LENGTH:,} characters.")
    if auth is SignIn.BEARER and not BEARER_TOKEN.fullmatch(secrets.secret):
        raise SettingError("secret", "A bearer token has no spaces or accents. Copy it again.")
    return secrets


def audience(settings: FeedSettings) -> bytes:
    """Whom the secrets are for. They decrypt for no other, so an edit to the database cannot divert them."""
    return json.dumps([settings.auth, settings.origins]).encode()


def encrypt(home: Path, settings: FeedSettings, secrets: Secrets) -> bytes:
    nonce = os.urandom(_NONCE_BYTES)
    return nonce + _cipher(home).encrypt(nonce, json.dumps(vars(secrets)).encode(), audience(settings))


def decrypt(home: Path, settings: FeedSettings, encrypted: bytes) -> Secrets | None:
    """None if the server's key is not the one that encrypted them."""
    try:
        plain = _cipher(home).decrypt(encrypted[:_NONCE_BYTES], encrypted[_NONCE_BYTES:], audience(settings))
    except (InvalidTag, ValueError):
        return None
    return Secrets(**json.loads(plain))


def _cipher(home: Path) -> AESGCM:
    key = load_or_create_key(home / SERVER_KEY_NAME).private_bytes_raw()
    return AESGCM(HKDF(SHA256(), 32, salt=None, info=b"cleanhours feed secrets").derive(key))
