"""Verifies Ed25519 by libsodium, which is quicker than OpenSSL, as a key that the envelope takes.

libsodium refuses some odd keys that OpenSSL takes, so its no is not final.
"""

from functools import lru_cache
from typing import cast

from cryptography.exceptions import InvalidSignature
from nacl import bindings
from nacl.exceptions import BadSignatureError

from cleanhours.protocol.keys import PrivateKey, PublicKey, parse_public_key


class _Verifier:
    def __init__(self, key: PublicKey) -> None:
        self._key = key.public_bytes_raw()

    def verify(self, signature: bytes, data: bytes) -> None:
        try:
            bindings.crypto_sign_open(signature + data, self._key)
        except BadSignatureError:
            raise InvalidSignature from None


@lru_cache(maxsize=16_384)
def for_verifying(public_key: str) -> PublicKey:
    return cast(PublicKey, _Verifier(parse_public_key(public_key)))


def for_signing(key: PrivateKey) -> PrivateKey:
    """The key itself: OpenSSL signs nearly as fast, and gives the same signatures."""
    return key
