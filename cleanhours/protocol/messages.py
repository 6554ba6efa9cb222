"""A batch of records, and the server's receipt for it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, ValidationError
from pydantic_core import from_json

from cleanhours.protocol import layout
from cleanhours.protocol.columns import Columns
from cleanhours.protocol.envelope import (
    PACKED_VERSION,
    VERSION,
    Reason,
    RejectedError,
    seal,
    seal_packed,
    unseal,
    version_of,
)
from cleanhours.protocol.keys import PrivateKey, PublicKey
from cleanhours.protocol.packing import ID_BYTES, Packer, Unpacker
from cleanhours.protocol.record import RandomId, Record, RecordId, Sequence, TimeMs, WireModel
from cleanhours.protocol.topics import TopicKind, topic

MAX_BATCH_RECORDS = layout.MAX_BATCH_RECORDS

_Message = TypeVar("_Message", bound=WireModel)


class Batch(WireModel):
    batch: RandomId  # New each time that records are sent, so that a receipt answers one sending.
    # Each is checked by itself, so that one bad record does not hold back the others.
    records: Annotated[list[Any], Field(max_length=MAX_BATCH_RECORDS)]

    @staticmethod
    def seal(
        gateway: str, batch: str, record_jsons: Iterable[str], key: PrivateKey, version: int = PACKED_VERSION
    ) -> bytes:
        """What version 2 cannot hold, such as an invalid record, goes as version 1."""
        record_jsons = list(record_jsons)
        if version == PACKED_VERSION and re.fullmatch("[0-9a-f]{16}", batch):
            with suppress(ValueError):
                columns = Columns.of(map(Record.model_validate_json, record_jsons))
                return seal_packed(topic(gateway, TopicKind.RECORDS), layout.pack_batch(batch, columns), key)
        content = f'{{"batch":"{batch}","records":[{",".join(record_jsons)}]}}'
        return seal(topic(gateway, TopicKind.RECORDS), content.encode(), key)

    @classmethod
    def unseal(cls, gateway: str, message: bytes, key: PublicKey) -> Self:
        content = unseal(topic(gateway, TopicKind.RECORDS), message, key, PACKED_VERSION)
        if version_of(message) == VERSION:
            return parse_content(cls, content)
        batch, columns = parse_packed_batch(content)
        return cls(batch=batch, records=list(columns.rows()))


class Receipt(WireModel):
    """The only thing that settles a record. The gateway's name is in the signed topic."""

    batch: RandomId
    epoch: RandomId  # Of the server's database. A new one means that settled records may be gone.
    time_ms: TimeMs  # The server's clock, from which a gateway learns true time.
    stored: tuple[tuple[RandomId, Sequence, Sequence], ...] = ()  # (run, first, last)
    refused: tuple[tuple[RandomId, Sequence, str], ...] = ()  # (run, seq, why)
    put_off: str | None = None  # Why the batch's other records were not taken. They are to come again later.
    moved_to: str | None = None  # The gateway's machine, once it has been on another.

    def stored_ids(self) -> Iterator[RecordId]:
        for run, first, last in self.stored:
            yield from (RecordId(run, seq) for seq in range(first, min(last, first + MAX_BATCH_RECORDS) + 1))

    def seal(self, gateway: str, key: PrivateKey, version: int = VERSION) -> bytes:
        """`version` is that of the batch: a gateway that sent version 1 may read no other."""
        if version == VERSION:
            return seal(topic(gateway, TopicKind.RECEIPTS), self.to_json().encode(), key)
        return seal_packed(topic(gateway, TopicKind.RECEIPTS), self._packed(), key)

    @classmethod
    def unseal(cls, gateway: str, message: bytes, key: PublicKey) -> Self:
        content = unseal(topic(gateway, TopicKind.RECEIPTS), message, key, PACKED_VERSION)
        if version_of(message) == VERSION:
            return parse_content(cls, content)
        try:
            return cls._unpacked(content)
        except ValueError as error:
            raise _malformed(error) from None

    def _packed(self) -> list[bytearray]:
        """What every receipt has, then the other fields as JSON if there are any."""
        packer = Packer()
        packer.raw(bytes.fromhex(self.batch + self.epoch))
        packer.integer(self.time_ms)
        packer.integer(len(self.stored))
        for run, first, last in self.stored:
            packer.raw(bytes.fromhex(run))
            packer.integer(first)
            packer.integer(last - first)
        others = self.model_dump_json(exclude={"batch", "epoch", "time_ms", "stored"}, exclude_defaults=True)
        if others != "{}":
            packer.raw(others.encode())
        return packer.blocks

    @classmethod
    def _unpacked(cls, content: bytes) -> Self:
        source = Unpacker(content)
        batch, epoch, time_ms = source.raw(ID_BYTES).hex(), source.raw(ID_BYTES).hex(), source.integer()
        stored = []
        for _ in range(source.integer()):
            run, first = source.raw(ID_BYTES).hex(), source.integer()
            stored.append((run, first, first + source.integer()))
        others = from_json(source.rest() or b"{}")
        if not isinstance(others, dict):
            raise ValueError("it does not end in a JSON object")
        return cls.model_validate(
            others | {"batch": batch, "epoch": epoch, "time_ms": time_ms, "stored": stored}
        )


def as_ranges(ids: Iterable[RecordId]) -> tuple[tuple[str, int, int], ...]:
    ranges: list[tuple[str, int, int]] = []
    for run, seq in sorted(set(ids)):
        if ranges and ranges[-1][0] == run and ranges[-1][2] == seq - 1:
            ranges[-1] = (run, ranges[-1][1], seq)
        else:
            ranges.append((run, seq, seq))
    return tuple(ranges)


def first_problem(error: ValidationError) -> str:
    problem = error.errors(include_url=False)[0]
    place = ".".join(str(part) for part in problem["loc"])
    text = problem["msg"].removeprefix("Value error, ")
    return (f"{place}: {text}" if place else text)[:200]


def parse_content(model: type[_Message], content: bytes) -> _Message:
    try:
        return model.model_validate_json(content)
    except ValidationError as error:
        raise _malformed(error) from None


def parse_packed_batch(content: bytes) -> tuple[str, Columns]:
    try:
        return layout.unpack_batch(content)
    except ValueError as error:
        raise _malformed(error) from None


def _malformed(error: ValueError) -> RejectedError:
    problem = first_problem(error) if isinstance(error, ValidationError) else str(error)
    return RejectedError(Reason.MALFORMED, problem, signed=True)
