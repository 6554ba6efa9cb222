"""The signed envelope: one version byte, a 64-byte Ed25519 signature, then compressed content.

Version 1 is JSON under zlib. Version 2 is raw deflate with a preset dictionary, over packed numbers
for a batch or receipt and over JSON for a status. Every version is read for ever.
"""

import zlib
from collections.abc import Sequence
from enum import StrEnum

from cryptography.exceptions import InvalidSignature

from cleanhours.protocol.dictionary import DICTIONARY
from cleanhours.protocol.keys import PrivateKey, PublicKey

VERSION = 1
PACKED_VERSION = 2
MAX_MESSAGE_BYTES = 256 * 1024
MAX_CONTENT_BYTES = 4 * 1024 * 1024

_HEADER_BYTES = 1 + 64
_RAW_DEFLATE = -zlib.MAX_WBITS  # No header or checksum: the signature does their work.


class Reason(StrEnum):
    OVERSIZED = "oversized"
    UNSIGNED = "unsigned"
    BAD_SIGNATURE = "bad_signature"
    UNKNOWN_VERSION = "unknown_version"
    UNKNOWN_GATEWAY = "unknown_gateway"
    MALFORMED = "malformed"
    INVALID_RECORD = "invalid_record"
    CONFLICT = "conflict"
    RETIRED = "retired"
    REVOKED = "revoked"  # These are the quarantine.
    AHEAD = "ahead"  # Of the server's clock, which may be the one that is wrong.
    SERVER_FAULT = "server_fault"
    QUEUE_FULL = "queue_full"  # Counted, and not kept.


class RejectedError(Exception):
    """The message will never be accepted as it is."""

    def __init__(self, reason: Reason, detail: str, signed: bool = False) -> None:
        super().__init__(detail)
        self.reason = reason
        self.signed = signed  # The signature held, so the fault is the sender's own.


def seal(topic: str, content: bytes, key: PrivateKey) -> bytes:
    return _signed(topic, VERSION, zlib.compress(content, level=9), key)


def seal_packed(topic: str, blocks: Sequence[bytes | bytearray], key: PrivateKey) -> bytes:
    """The content is the blocks joined. Each gets a Huffman table of its own."""
    stream = zlib.compressobj(9, wbits=_RAW_DEFLATE, memLevel=5, zdict=DICTIONARY)
    body = b"".join(stream.compress(block) + stream.flush(zlib.Z_BLOCK) for block in blocks[:-1])
    return _signed(topic, PACKED_VERSION, body + stream.compress(blocks[-1]) + stream.flush(), key)


def version_of(message: bytes) -> int:
    """Of a message that has been unsealed."""
    return message[0]


def unseal(topic: str, message: bytes, key: PublicKey, newest_version: int = VERSION) -> bytes:
    """The content, or RejectedError. Nothing is unpacked before the signature holds."""
    if len(message) > MAX_MESSAGE_BYTES:
        raise RejectedError(Reason.OVERSIZED, f"it is over the limit of {MAX_MESSAGE_BYTES} bytes")
    # Versions are control characters, so text such as plain JSON is told apart from a later format.
    if len(message) <= _HEADER_BYTES or not 0 < message[0] < ord("\t"):
        raise RejectedError(Reason.UNSIGNED, "it is not a signed cleanhours message")
    version = version_of(message)
    if version > newest_version:
        raise RejectedError(
            Reason.UNKNOWN_VERSION, f"its format is {version}; this release reads up to {newest_version}"
        )
    signature, body = message[1:_HEADER_BYTES], message[_HEADER_BYTES:]
    try:
        key.verify(signature, _signed_bytes(topic, version, body))
    except InvalidSignature:
        raise RejectedError(Reason.BAD_SIGNATURE, "it is not signed by the key on record") from None
    return _decompress(version, body)


def _signed(topic: str, version: int, body: bytes, key: PrivateKey) -> bytes:
    return bytes([version]) + key.sign(_signed_bytes(topic, version, body)) + body


def _signed_bytes(topic: str, version: int, body: bytes) -> bytes:
    # With the topic signed, a message cannot pass for another gateway's, or for another kind.
    return topic.encode() + bytes([0, version]) + body


def _decompress(version: int, body: bytes) -> bytes:
    stream = zlib.decompressobj() if version == VERSION else zlib.decompressobj(_RAW_DEFLATE, DICTIONARY)
    try:
        content = stream.decompress(body, MAX_CONTENT_BYTES + 1)
    except zlib.error as error:
        raise RejectedError(Reason.MALFORMED, f"it cannot be decompressed: {error}", signed=True) from None
    if len(content) > MAX_CONTENT_BYTES:
        raise RejectedError(
            Reason.OVERSIZED, f"it unpacks to over the limit of {MAX_CONTENT_BYTES} bytes", signed=True
        )
    if not stream.eof:
        raise RejectedError(Reason.MALFORMED, "its compressed content is cut short", signed=True)
    return content
