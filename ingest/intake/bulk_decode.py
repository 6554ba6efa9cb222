"""Verifies, unpacks, checks and writes out messages: all of intake's work that needs no database.

This is for the usual message, whose records are all valid and dated by anchors of their own. Any other
comes back as it went in, and `accept` says what is wrong with it.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from itertools import accumulate, compress, count, pairwise
from operator import add, attrgetter, iadd, ne
from typing import Any, NamedTuple

from cleanhours.protocol.columns import LIST_NAMES, Columns
from cleanhours.protocol.envelope import PACKED_VERSION, RejectedError, unseal, version_of
from cleanhours.protocol.layout import MAX_VALUE_NAMES
from cleanhours.protocol.messages import Batch, parse_content, parse_packed_batch
from cleanhours.protocol.record import Record
from cleanhours.protocol.singles import SingleRecordBatch, columns_of, read_single
from cleanhours.protocol.topics import TopicKind, topic
from ingest.hours.dating import EARLIEST_MS, FURTHEST_AHEAD_MS, Run
from ingest.intake import sodium
from ingest.intake.accept import Message, log_fault
from ingest.intake.bulk_serialise import RecordSerialiser

RECORDS_IN_GROUP = 4_000  # Bounds the memory in use, the write lock's time, and so the wait for a receipt.

_lists_of = attrgetter(*LIST_NAMES)


# (seq, start_ms, end_ms, monotonic_ms, body, field set). The last is empty if no points are wanted.
Row = tuple[int, int, int, int, str, str]


class RecordRange(NamedTuple):
    """Records of one run, with no gap in their sequence."""

    run: Run  # Were these its only records.
    rows: list[Row]


@dataclass(slots=True)
class DecodedBatch:
    message: Message
    public_key: str  # That the signature holds for.
    batch: str
    stretches: list[RecordRange] = field(default_factory=list)  # Empty until the records have passed.


class _Unpacked(NamedTuple):
    opened: DecodedBatch
    records: int
    shape: Hashable  # Those of one shape have the same columns.
    content: Columns | SingleRecordBatch
    bodies: list[str] | None = None  # Version 1 has an order of values for each record, which columns lose.


def open_in_groups(
    messages: Iterable[Message], public_keys: Mapping[str, str], wants_points: bool = False
) -> Iterator[list[DecodedBatch | Message]]:
    """The messages in their order, a transaction's worth at a time."""
    group: list[_Unpacked | Message] = []
    records = 0
    for message in messages:
        group.append(one := _unpack(message, public_keys.get(message.gateway)))
        records += one.records if isinstance(one, _Unpacked) else 1
        if records >= RECORDS_IN_GROUP:
            yield _finish(group, wants_points)
            group, records = [], 0
    if group:
        yield _finish(group, wants_points)


@contextmanager
def _left_to_accept() -> Iterator[None]:
    try:
        yield
    except (RejectedError, ValueError):
        pass  # The message's fault, which `accept` will name.
    except Exception as error:
        log_fault(error)  # Ours. The records still get in, by the slower way.


def _unpack(message: Message, public_key: str | None) -> _Unpacked | Message:
    if public_key is None:
        return message
    with _left_to_accept():
        key = sodium.for_verifying(public_key)
        content = unseal(topic(message.gateway, TopicKind.RECORDS), message.payload, key, PACKED_VERSION)
        if version_of(message.payload) == PACKED_VERSION:
            if single := read_single(content):
                return _Unpacked(
                    DecodedBatch(message, public_key, single.batch),
                    1,
                    (SingleRecordBatch, single.shape),
                    single,
                )
            batch, columns = parse_packed_batch(content)
            return _Unpacked(
                DecodedBatch(message, public_key, batch), len(columns), (Columns, *columns.values), columns
            )
        plain = parse_content(Batch, content)
        records = [Record.model_validate(raw) for raw in plain.records]
        if len({name for record in records for name in record.values}) <= MAX_VALUE_NAMES:
            opened, columns = DecodedBatch(message, public_key, plain.batch), Columns.of(records)
            bodies = [record.to_json() for record in records]
            return _Unpacked(opened, len(columns), (Record, *columns.values), columns, bodies)
    return message


def _finish(group: list[_Unpacked | Message], wants_points: bool) -> list[DecodedBatch | Message]:
    """Work by column has a cost for each column, so messages with the same columns are done as one."""
    alike = defaultdict(list)
    for one in group:
        if isinstance(one, _Unpacked) and one.records:
            alike[one.shape].append(one)
    for same in alike.values():
        with _left_to_accept():
            _check_and_write(same, wants_points)
    return [
        one if isinstance(one, Message) else one.opened if one.opened.stretches else one.opened.message
        for one in group
    ]


def _check_and_write(same: list[_Unpacked], wants_points: bool) -> None:
    columns = _end_to_end([one.content for one in same])
    is_checked = same[0].bodies is not None
    if None in columns.anchor_ms or not (is_checked or columns.are_valid()):
        if half := len(same) // 2:
            _check_and_write(same[:half], wants_points)
            _check_and_write(same[half:], wants_points)
        return
    texts = RecordSerialiser(columns)
    bodies = [body for one in same for body in one.bodies or ()] if is_checked else texts.bodies()
    field_sets = texts.field_sets() if wants_points else [""] * len(columns)
    starts_ms = list(map(add, columns.anchor_ms, columns.start_ms))
    ends_ms = map(add, starts_ms, columns.duration_ms)
    rows = list(zip(columns.seq, starts_ms, ends_ms, columns.start_ms, bodies, field_sets, strict=True))
    bounds = pairwise(accumulate((one.records for one in same), initial=0))
    for (opened, *_), (first, end) in zip(same, bounds, strict=True):
        received_ms, own_ms = opened.message.received_ms, starts_ms[first:end]
        if min(own_ms) >= EARLIEST_MS and max(own_ms) <= received_ms + FURTHEST_AHEAD_MS:
            opened.stretches = [
                RecordRange(_summary(columns, start, stop, received_ms), rows[start:stop])
                for start, stop in _unbroken(columns, first, end)
            ]


def _end_to_end(contents: list[Columns | SingleRecordBatch]) -> Columns:
    """They must be of one shape."""
    if singles := [one for one in contents if isinstance(one, SingleRecordBatch)]:
        return columns_of(singles)
    parts = [one for one in contents if isinstance(one, Columns)]
    if len(parts) == 1:
        return parts[0]
    each = [(*_lists_of(part), *part.values.values()) for part in parts]
    lists = [reduce(iadd, column, list[Any]()) for column in zip(*each, strict=True)]
    values = dict(zip(parts[0].values, lists[len(LIST_NAMES) :], strict=True))
    return Columns(values=values, **dict(zip(LIST_NAMES, lists, strict=False)))


def _unbroken(columns: Columns, first: int, end: int) -> Iterable[tuple[int, int]]:
    if end - first == 1:
        return ((first, end),)
    # Within a stretch, the run and the sequence number less the row's number stay the same.
    marks = [(columns.run[row], columns.seq[row] - row) for row in range(first, end)]
    return pairwise((first, *compress(count(first + 1), map(ne, marks, marks[1:])), end))


def _summary(columns: Columns, start: int, stop: int, received_ms: int) -> Run:
    """`runs.summary_of` these rows, `joined`."""
    starts_ms = columns.start_ms[start:stop]
    ends_ms = list(map(add, starts_ms, columns.duration_ms[start:stop]))
    start_ms, end_ms = min(starts_ms), max(ends_ms)
    earliest, latest = start + starts_ms.index(start_ms), start + ends_ms.index(end_ms)
    previous = next(filter(None, reversed(columns.previous[start:stop])), None)
    return Run(
        columns.run[start],
        columns.boot[start],
        previous[0] if previous else None,
        start_ms,
        end_ms,
        columns.clock_ms[latest] - columns.start_ms[latest],
        columns.anchor_ms[earliest],
        start_ms,
        received_ms,
    )
