"""Ed25519 keys: the private one in a file of its owner's, the public one as a line of text."""

import base64
import os
import tempfile
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import sync

PrivateKey = Ed25519PrivateKey
PublicKey = Ed25519PublicKey

_PREFIX = "ed25519:"


def public_key_text(key: PrivateKey) -> str:
    return _text(key.public_key())


def normal_public_key(text: str) -> str:
    """The one spelling of a key, so that keys compare as text. Raises ValueError."""
    return _text(parse_public_key(text))


def _text(key: PublicKey) -> str:
    return _PREFIX + base64.b64encode(key.public_bytes_raw()).decode()


def parse_public_key(text: str) -> PublicKey:
    """Raises ValueError."""
    try:
        return PublicKey.from_public_bytes(
            base64.b64decode(text.strip().removeprefix(_PREFIX), validate=True)
        )
    except ValueError:
        raise ValueError(f"a public key is '{_PREFIX}' and 44 more characters") from None


def load_or_create_key(path: Path) -> PrivateKey:
    with file_errors(f"use the key file {path}"):
        if not path.exists():
            _create(path)
        pem = path.read_bytes()
    try:
        key = serialization.load_pem_private_key(pem, password=None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, PrivateKey):
        raise UserError(f"{path} is not an Ed25519 key. Restore it, or remove it and register a new key.")
    return key


def _create(path: Path) -> None:
    pem = PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    # Linked into place whole: a power cut leaves no half key, and of two first starts only one wins.
    with tempfile.NamedTemporaryFile(dir=path.parent) as draft:
        draft.write(pem)
        draft.flush()
        os.fsync(draft.fileno())
        try:
            path.hardlink_to(draft.name)
        except FileExistsError:
            return
    sync(path.parent)
