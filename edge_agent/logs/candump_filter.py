"""Picks the wanted frames out of `candump -L` text. The other lines are checked, and never converted."""

import re
from binascii import unhexlify
from collections.abc import Collection, Mapping

from edge_agent.j1939.frames import Frame
from edge_agent.j1939.identifier import is_broadcast

# The parts of the usual line. No group is possessive: before Python 3.11.5, such a group can match wrongly.
STAMP = r"[0-9]{1,10}+\.[0-9]{1,9}+"
CHANNEL = r"[\w.-]++"
EXTENDED_ID = r"[01][0-9A-F]{7}"
DATA = r"[0-9A-F]{16}|(?:[0-9A-F]{2}){0,7}"
END = r"(?: [RT])?\n"

MAX_CHANNELS = 16


class CandumpFilter:
    def __init__(self, pgns: Collection[int], channels: Mapping[object, int]) -> None:
        """It stops at a 29-bit frame on any other channel, because that one needs a number."""
        self.channels = dict(channels)
        names = "|".join(re.escape(str(name)) for name in channels if re.fullmatch(CHANNEL, str(name), re.A))
        known = f"(?:{names or '(?!)'})"
        unwanted = rf"{known} (?!..(?:{_formats_and_groups(pgns)})){EXTENDED_ID}|{CHANNEL} [0-9A-F]{{3}}"
        self._wanted_or_rest = re.compile(
            rf"(?:\({STAMP}\) ++(?:{unwanted})#(?:{DATA}){END})*"
            rf"(?:\(({STAMP})\) ++({known}) ({EXTENDED_ID})#({DATA}){END}|((?s:.*)))",
            re.ASCII,
        )

    def sift(self, block: str) -> tuple[list[Frame], int, str]:
        """The wanted frames and the count of all, up to the first unusual line; and the text from there."""
        rows, rest = self._wanted_or_rest.findall(block), ""
        while rows and not rows[-1][0]:
            rest += rows.pop()[-1]
        channels = self.channels
        frames = [
            (float(stamp), channels[channel], int(can_id, 16), unhexlify(data))
            for stamp, channel, can_id, data, _ in rows
        ]
        return frames, block.count("\n") - rest.count("\n"), rest


def _formats_and_groups(pgns: Collection[int]) -> str:
    """A pattern for the PF and PS bytes. It ignores the data page, so it lets a little too much through."""
    groups: dict[int, list[str]] = {}
    for pgn in sorted(pgns):
        groups.setdefault(pgn >> 8 & 0xFF, []).append(f"{pgn & 0xFF:02X}" if is_broadcast(pgn) else "")
    return "|".join(f"{pf:02X}(?:{'|'.join(own)})" for pf, own in groups.items()) or "(?!)"
