"""Ed25519 by libsodium, which is quicker than OpenSSL, in the shape of the keys that the envelope takes.

Both give the same signatures. libsodium refuses some odd keys that OpenSSL takes, so its no is not final.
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


class _Signer:
    def __init__(self, key: PrivateKey) -> None:
        _, self._key = bindings.crypto_sign_seed_keypair(key.private_bytes_raw())

    def sign(self, data: bytes) -> bytes:
        return bindings.crypto_sign(data, self._key)[: bindings.crypto_sign_BYTES]


@lru_cache(maxsize=16_384)
def for_verifying(public_key: str) -> PublicKey:
    return cast(PublicKey, _Verifier(parse_public_key(public_key)))


def for_signing(key: PrivateKey) -> PrivateKey:
    return cast(PrivateKey, _Signer(key))
