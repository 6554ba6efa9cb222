"""Opens a batch of either version: its valid records, and the others named."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from cleanhours.protocol.envelope import PACKED_VERSION, VERSION, unseal, version_of
from cleanhours.protocol.keys import PublicKey
from cleanhours.protocol.messages import Batch, first_problem, parse_content, parse_packed_batch
from cleanhours.protocol.record import Record, RecordId
from cleanhours.protocol.topics import TopicKind, topic

_RECORD_ID = TypeAdapter(RecordId)


class InvalidRecord(NamedTuple):
    id: RecordId | None  # None if even that cannot be read.
    problem: str


@dataclass(frozen=True)
class CheckedBatch:
    batch: str
    version: int  # Which its receipt must have too.
    valid: list[Record]  # In the order in which they were sent.
    invalid: list[InvalidRecord]


def open_batch(gateway: str, message: bytes, key: PublicKey) -> CheckedBatch:
    """Raises RejectedError."""
    content = unseal(topic(gateway, TopicKind.RECORDS), message, key, PACKED_VERSION)
    if version_of(message) == VERSION:
        plain = parse_content(Batch, content)
        return CheckedBatch(plain.batch, VERSION, *_check_each(plain.records))
    batch, columns = parse_packed_batch(content)
    if columns.are_valid():  # If it is wrong about a row, the model raises.
        return CheckedBatch(batch, PACKED_VERSION, columns.records(), [])
    return CheckedBatch(batch, PACKED_VERSION, *_check_each(columns.rows()))


def _check_each(rows: Iterable[Any]) -> tuple[list[Record], list[InvalidRecord]]:
    valid, invalid = [], []
    for row in rows:
        try:
            valid.append(Record.model_validate(row))
        except ValidationError as error:
            invalid.append(InvalidRecord(_identity(row), first_problem(error)))
    return valid, invalid


def _identity(row: Any) -> RecordId | None:
    try:
        return _RECORD_ID.validate_python((row["run"], row["seq"]))
    except (ValidationError, KeyError, TypeError):
        return None
