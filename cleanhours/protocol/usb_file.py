"""The files on a stick: a line that says what it is, a signed message a line in Base64, and a last line."""

import os
import re
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Self

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import sync
from cleanhours.core.ids import random_id
from cleanhours.protocol.envelope import MAX_MESSAGE_BYTES, seal, unseal
from cleanhours.protocol.keys import PrivateKey, PublicKey
from cleanhours.protocol.messages import parse_content
from cleanhours.protocol.record import TimeMs, WireModel
from cleanhours.protocol.topics import TopicKind, topic

VERSION = 1

_LAST_LINE = b"the end\n"  # Tells a whole file from one that was cut short.
_FIRST_LINE = re.compile(rb"cleanhours-usb ([0-9]{1,4}) ([a-z]+) ([A-Za-z0-9][A-Za-z0-9_.-]{0,63})\n")


class UsbFileHeader(WireModel):
    """The first message of a file of records."""

    exported_ms: TimeMs | None = None  # None unless the gateway's clock keeps time.
    latest_anchored_ms: TimeMs | None = None  # The end of the latest record that has a true date.

    def seal(self, gateway: str, key: PrivateKey) -> bytes:
        return seal(_label_topic(gateway), self.to_json().encode(), key)

    @classmethod
    def unseal(cls, gateway: str, message: bytes, key: PublicKey) -> Self:
        return parse_content(cls, unseal(_label_topic(gateway), message, key))


def _label_topic(gateway: str) -> str:
    return topic(gateway, TopicKind.RECORDS) + "/usb"


def framed(kind: TopicKind, gateway: str, messages: Iterable[bytes]) -> Iterator[bytes]:
    yield f"cleanhours-usb {VERSION} {kind} {gateway}\n".encode()
    for message in messages:
        yield b64encode(message) + b"\n"
    yield _LAST_LINE


class UsbFile:
    def __init__(self, file: IO[bytes], kind: TopicKind) -> None:
        found = _FIRST_LINE.fullmatch(file.readline(200))
        if found is None:
            raise UserError(f"That is not a cleanhours file of {kind}. Choose one that ends in .{kind}.")
        if int(found[1]) != VERSION:
            raise UserError(f"That file has format {int(found[1])}, not {VERSION}. Upgrade cleanhours.")
        if found[2].decode() != kind:
            raise UserError(f"That file holds {found[2].decode()}. Choose one that ends in .{kind}.")
        self.gateway = found[3].decode()
        self.is_whole = False  # Known once `messages` has run out.
        self._file = file

    def messages(self) -> Iterator[bytes]:
        """Up to the first that is not there in full."""
        while (line := self._file.readline(2 * MAX_MESSAGE_BYTES)).endswith(b"\n"):
            try:
                message = b64decode(line[:-1], validate=True)
            except ValueError:
                self.is_whole = line == _LAST_LINE
                return
            yield message


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """The file gets its name only once all of it is on the disk."""
    draft = path.with_name(f"{path.name}.{random_id()[:4]}.part")
    with file_errors(f"write {path}"):
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()
        sync(path.parent)


def refuse_to_replace(path: Path, kind: TopicKind) -> None:
    """Anything but an earlier file of the same kind."""
    with file_errors(f"write {path}"):
        if path.exists():
            with path.open("rb") as file:
                found = _FIRST_LINE.fullmatch(file.readline(200))
            if found is None or found[2].decode() != kind:
                raise UserError(f"{path} exists and is not a file of {kind}. Choose another name.")
