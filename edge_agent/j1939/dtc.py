"""Active faults: DM1 (J1939-73)."""

from typing import NamedTuple

DM1_PGN = 65226

_LAMP_BYTES = 2
_ENTRY_BYTES = 4
_NO_FAULT = (b"\x00\x00\x00", b"\xff\xff\xff")  # All zeros, or all ones on old units.


class Dtc(NamedTuple):
    source: int
    spn: int
    fmi: int
    # Conversion method 1: the SPN has one of three old layouts, and the frame does not say which.
    # `spn` is then read in today's layout, which keeps every raw bit.
    ambiguous: bool = False

    def possible_spns(self) -> tuple[int, ...]:
        if not self.ambiguous:
            return (self.spn,)
        a, b, top = self.spn & 0xFF, (self.spn >> 8) & 0xFF, self.spn >> 16
        return (a << 11 | b << 3 | top, b << 11 | a << 3 | top, self.spn)


def is_all_clear(frame: bytes) -> bool:
    """Whether a DM1 of one frame lists no fault."""
    return frame[_LAMP_BYTES : _LAMP_BYTES + 3] in _NO_FAULT


def parse_dm1(source: int, data: bytes) -> frozenset[Dtc] | None:
    """The sender's whole list of active faults, or None if the message is too short to hold a list."""
    if len(data) < _LAMP_BYTES + _ENTRY_BYTES:
        return None
    faults = set()
    for start in range(_LAMP_BYTES, len(data) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
        if data[start : start + 3] not in _NO_FAULT:
            a, b, c, d = data[start : start + _ENTRY_BYTES]
            faults.add(Dtc(source, spn=a | b << 8 | (c >> 5) << 16, fmi=c & 31, ambiguous=bool(d >> 7)))
    return frozenset(faults)
