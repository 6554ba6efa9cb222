"""Columns of numbers as bytes, exactly and in little room. Part of format 2, so it can never change.

A column's length is known to its reader. It starts with its first integer, as a varint. If there are
more, three varints follow: width * 2 + by_difference, lowest, step. Each further integer (or with
by_difference, what it adds to the one before) is lowest + step * n. Then come the lowest bytes of all
the n, then their next bytes, up to `width`: like bytes side by side compress best.

Floats go as integers of 0 to 6 decimal places, or failing that as their IEEE 754 bits.
"""

import struct
from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import gcd

ID_BYTES = 8

_MAX_WIDTH = 8
_MAX_VARINT_BITS = 77
_AS_BITS = 7  # In place of a number of decimals. Both share a varint with the column's first integer.
_SCALES: list[int] = [10**decimals for decimals in range(_AS_BITS)]
_LARGEST_DECIMAL = 1e12
_OWN_BLOCK_BYTES = 64  # From about here, a Huffman table of its own pays for itself.


class Packer:
    def __init__(self) -> None:
        self.blocks = [bytearray()]  # Each is best compressed by itself.

    def raw(self, content: bytes) -> None:
        self.blocks[-1] += content

    def integer(self, value: int) -> None:
        """A zigzag varint: seven bits a byte, lowest first, with the sign in the lowest bit."""
        left, block = 2 * value if value >= 0 else ~(2 * value), self.blocks[-1]
        while left > 0x7F:
            block.append(left & 0x7F | 0x80)
            left >>= 7
        block.append(left)

    def integers(self, values: Sequence[int]) -> None:
        """They must lie within 2**64 of each other."""
        if values:
            self.integer(values[0])
            self._after_first(values)

    def floats(self, values: Sequence[float]) -> None:
        if values:
            decimals, integers = _as_integers(values)
            self.integer(integers[0] * 8 + decimals)
            self._after_first(integers)

    def _after_first(self, values: Sequence[int]) -> None:
        if len(values) == 1:
            return
        differences = [later - earlier for earlier, later in pairwise(values)]
        by_difference = _disorder(differences) < _disorder(values[1:])
        numbers = differences if by_difference else values[1:]
        lowest = min(numbers)
        step = gcd(*(number - lowest for number in numbers)) or 1
        width = (((max(numbers) - lowest) // step).bit_length() + 7) // 8
        for part in (width * 2 + by_difference, lowest, step):
            self.integer(part)
        wide = struct.pack(f"<{len(numbers)}Q", *((number - lowest) // step for number in numbers))
        for place in range(width):
            self.raw(wide[place::_MAX_WIDTH])
            if len(numbers) >= _OWN_BLOCK_BYTES:
                self.blocks.append(bytearray())


class Unpacker:
    """Every method raises ValueError if the content is not what a Packer writes."""

    def __init__(self, content: bytes) -> None:
        self._content, self._at = content, 0

    def raw(self, length: int) -> bytes:
        start, self._at = self._at, self._at + length
        if not start <= self._at <= len(self._content):
            raise ValueError("it is cut short")
        return self._content[start : self._at]

    def has_more(self) -> bool:
        return self._at < len(self._content)

    def rest(self) -> bytes:
        return self.raw(len(self._content) - self._at)

    def integer(self) -> int:
        content, at = self._content, self._at
        try:
            byte = content[at]
            value, bits = byte & 0x7F, 7
            while byte > 0x7F:
                if bits == _MAX_VARINT_BITS:
                    raise ValueError("a number is too long")
                at += 1
                byte = content[at]
                value |= (byte & 0x7F) << bits
                bits += 7
        except IndexError:
            raise ValueError("it is cut short") from None
        self._at = at + 1
        return ~(value >> 1) if value & 1 else value >> 1

    def integers(self, count: int) -> list[int]:
        return self._from_first(self.integer(), count) if count else []

    def floats(self, count: int) -> list[float]:
        if not count:
            return []
        both = self.integer()
        first, decimals = both >> 3, both & 7
        integers = self._from_first(first, count)
        if decimals == _AS_BITS:
            return _from_bits(integers)
        scale = _SCALES[decimals]
        return [integer / scale for integer in integers]

    def firsts(self, column: list[int]) -> list[int]:
        """For each record, what the first record of its batch has in this column."""
        return column[:1] * len(column)

    def _from_first(self, first: int, count: int) -> list[int]:
        if count == 1:
            return [first]
        (width, by_difference), lowest, step = divmod(self.integer(), 2), self.integer(), self.integer()
        if width:
            numbers = [lowest + step * number for number in self._unsigned(count - 1, width)]
        else:
            numbers = [lowest] * (count - 1)
        return list(accumulate(numbers, initial=first)) if by_difference else [first, *numbers]

    def _unsigned(self, count: int, width: int) -> Sequence[int]:
        if width == 1:
            return self.raw(count)
        if not 1 < width <= _MAX_WIDTH:
            raise ValueError(f"a column is {width} bytes wide")
        wide = bytearray(count * _MAX_WIDTH)
        for place in range(width):
            wide[place::_MAX_WIDTH] = self.raw(count)
        return struct.unpack(f"<{count}Q", wide)


class SinglesUnpacker(Unpacker):
    """Reads many batches of one record as if they were one batch. There, a column is one varint or none."""

    def __init__(self, each: Sequence[list[int]]) -> None:
        super().__init__(b"")
        self._columns = iter(zip(*each, strict=True))

    def rest(self) -> bytes:
        return b"" if next(self._columns, None) is None else b"more"

    def integers(self, count: int) -> list[int]:
        column = list(next(self._columns, ())) if count else []
        if len(column) != count:
            raise ValueError("it is cut short")
        return column

    def floats(self, count: int) -> list[float]:
        return [
            (both >> 3) / _SCALES[both & 7] if both & 7 != _AS_BITS else _from_bits([both >> 3])[0]
            for both in self.integers(count)
        ]

    def firsts(self, column: list[int]) -> list[int]:
        return column


def varints(content: bytes) -> list[int]:
    """What `Unpacker.integer` would read, to the end. Raises ValueError."""
    source, numbers = Unpacker(content), []
    while source.has_more():
        numbers.append(source.integer())
    return numbers


def _from_bits(integers: list[int]) -> list[float]:
    try:
        bits = struct.pack(f"<{len(integers)}q", *integers)
    except struct.error:
        raise ValueError("a float has more than 64 bits") from None
    return list(struct.unpack(f"<{len(integers)}d", bits))


def _disorder(numbers: Sequence[int]) -> tuple[bool, int, int]:
    """A cheap stand-in for the room that they take. What is too wide to be packed comes last."""
    spread = max(numbers) - min(numbers)
    return spread >= 256**_MAX_WIDTH, len(set(numbers)), spread


def _as_integers(values: Sequence[float]) -> tuple[int, Sequence[int]]:
    layout = struct.Struct(f"<{len(values)}d")
    bits = layout.pack(*values)  # Compared as bits, since -0.0 == 0.0.
    if all(abs(value) < _LARGEST_DECIMAL for value in values):
        for decimals in range(_AS_BITS):
            scale = 10**decimals
            if all(round(value * scale) / scale == value for value in values):
                integers = [round(value * scale) for value in values]
                if layout.pack(*(integer / scale for integer in integers)) == bits:
                    return decimals, integers
    return _AS_BITS, struct.unpack(f"<{len(values)}q", bits)
