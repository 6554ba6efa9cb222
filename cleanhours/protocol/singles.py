"""Reads batches of one record many at a time, as reading by column has a cost for each column."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from cleanhours.protocol.columns import Columns
from cleanhours.protocol.layout import read_columns, read_line
from cleanhours.protocol.packing import ID_BYTES, SinglesUnpacker, Unpacker, varints

_LONGEST_LINE_BYTES = 2048
_PRESENCE = slice(5, 10)  # The columns that say how long later ones are.

_read_usual_line = lru_cache(maxsize=1024)(read_line)  # A gateway sends the same one minute after minute.


class SingleRecordBatch(NamedTuple):
    batch: str
    shape: Hashable  # Those of one shape can be read together.
    line: tuple[list[Any], ...]
    numbers: list[int]


def read_single(content: bytes) -> SingleRecordBatch | None:
    """None if it is not a batch of one record with one number to a column. Raises ValueError."""
    source = Unpacker(content)
    batch = source.raw(ID_BYTES).hex()
    if source.integer() != 1 or (line_bytes := source.integer()) > _LONGEST_LINE_BYTES:
        return None
    line = in_all, in_some, *_ = _read_usual_line(source.raw(line_bytes), 1)
    try:
        numbers = varints(source.rest())
    except ValueError:  # Two readings of a meter need not be varints.
        return None
    presence = numbers[_PRESENCE]
    if in_some or not {0, 1}.issuperset(presence):
        return None
    return SingleRecordBatch(batch, (*in_all, *presence, len(numbers)), line, numbers)


def columns_of(singles: Sequence[SingleRecordBatch]) -> Columns:
    """The records of batches of one shape, which are yet to be checked. Raises ValueError."""
    rarely_changing = ([single.line[place][0] for single in singles] for place in (2, 3, 4))
    line = (*singles[0].line[:2], *rarely_changing)
    return read_columns(SinglesUnpacker([single.numbers for single in singles]), len(singles), line)
