"""The one-time code. It is the seed of a signing key, so it is never sent and never stored."""

import hashlib
import secrets

from cleanhours.core.errors import UserError
from cleanhours.protocol.keys import PrivateKey

_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"  # Crockford's base 32.
_AS_MEANT = str.maketrans("OIL", "011", "- ")
_GROUPS, _GROUP_LENGTH = 5, 4  # 100 bits: whoever overhears an enrolment can try codes offline.


def new_code() -> str:
    return "-".join("".join(secrets.choice(_ALPHABET) for _ in range(_GROUP_LENGTH)) for _ in range(_GROUPS))


def key_of_code(typed: str) -> PrivateKey:
    code = typed.strip().upper().translate(_AS_MEANT)
    if len(code) != _GROUPS * _GROUP_LENGTH or not set(code) <= set(_ALPHABET):
        raise UserError("That is not a code: a code has five groups of four letters and digits. Check it.")
    return PrivateKey.from_private_bytes(hashlib.sha256(f"cleanhours:code:{code}".encode()).digest())
