"""What is said in an enrolment or a renewal. Each side signs, so neither needs to trust HTTP or HTTPS."""

import base64
import hashlib
import secrets
from enum import StrEnum
from typing import Annotated, Literal
from urllib.parse import urlsplit

from cryptography.exceptions import InvalidSignature
from pydantic import AfterValidator, Field

from cleanhours.core.errors import UserError
from cleanhours.protocol.keys import PrivateKey, normal_public_key, parse_public_key
from cleanhours.protocol.record import RandomId, WireModel
from cleanhours.protocol.topics import check_gateway_id

ENROL_PATH = "/api/v1/enrolment"
RENEW_PATH = "/api/v1/enrolment/renewal"

Key = Annotated[str, AfterValidator(normal_public_key)]
GatewayName = Annotated[str, AfterValidator(check_gateway_id)]
Signature = Annotated[str, Field(max_length=88)]
Content = Annotated[str, Field(max_length=8192)]

_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"  # Crockford's base 32.
_AS_MEANT = str.maketrans("OIL", "011", "- ")
_GROUPS, _GROUP_LENGTH = 5, 4  # 100 bits: whoever overhears an enrolment can try codes offline.


class SignaturePurpose(StrEnum):
    """Signed with the content, so that no signature can serve for anything else. No topic starts so."""

    VOUCH = "cleanhours:vouch"
    ENROL = "cleanhours:enrol"
    RENEW = "cleanhours:renew"
    GRANT = "cleanhours:grant"


def sign(purpose: SignaturePurpose, content: str, key: PrivateKey) -> str:
    return base64.b64encode(key.sign(f"{purpose}\0{content}".encode())).decode()


def is_signed(purpose: SignaturePurpose, content: str, signature: str, public_key: str) -> bool:
    try:
        parse_public_key(public_key).verify(base64.b64decode(signature), f"{purpose}\0{content}".encode())
    except (InvalidSignature, ValueError):
        return False
    return True


class Signed(WireModel):
    content: Content  # JSON, kept as text so that both sides have the same bytes.
    signature: Signature

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content.encode()).hexdigest()


class SignedWithCode(Signed):
    code_signature: Signature


class CertificateRequest(WireModel):
    version: Literal[1] = 1
    nonce: RandomId
    tls_key: str  # The public half, in PEM.


class Enrolment(CertificateRequest):
    code_key: Key
    key: Key
    has_records: bool  # From before this enrolment.
    pinned_server_key: Key | None  # The server that those records were made for, if that is known.


class Renewal(CertificateRequest):
    gateway: GatewayName


class Grant(WireModel):
    """The answer to both, signed by the server."""

    version: Literal[1] = 1
    request_sha256: str
    gateway: GatewayName
    machine: str
    broker: str
    server_key: Key
    voucher: Signature | None = None  # At enrolment: the code's signature on `server_key`.
    certificates: str | None = None  # For a broker with TLS: the gateway's and the authority's, in PEM.


def check_url(url: str) -> str:
    """Without a closing slash. Raises ValueError."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not (url.isascii() and url.isprintable()) or set(url) & set(" @?#"):
        raise ValueError("write the server's address as https://HOST or http://HOST:PORT")
    return url.rstrip("/")


def new_code() -> str:
    """The one-time code. It is the seed of a signing key, so it is never sent and never stored."""
    return "-".join("".join(secrets.choice(_ALPHABET) for _ in range(_GROUP_LENGTH)) for _ in range(_GROUPS))


def key_of_code(typed: str) -> PrivateKey:
    code = typed.strip().upper().translate(_AS_MEANT)
    if len(code) != _GROUPS * _GROUP_LENGTH or not set(code) <= set(_ALPHABET):
        raise UserError("That is not a code: a code has five groups of four letters and digits. Check it.")
    return PrivateKey.from_private_bytes(hashlib.sha256(f"cleanhours:code:{code}".encode()).digest())
