"""Reads `candump -L` lines and adds them up, with none of the product's code."""

from itertools import pairwise
from typing import NamedTuple


class Frame(NamedTuple):
    time_s: float
    can_id: int
    data: bytes

    @property
    def source(self):
        return self.can_id & 0xFF

    @property
    def text(self):
        """Without the priority, which is the sender's choice."""
        return f"{self.can_id & 0xFFFFFF:06X}#{self.data.hex().upper()}"


def parse(lines):
    frames = []
    for line in lines:
        stamp, _, frame = line.split()[:3]
        can_id, data = frame.split("#")
        frames.append(Frame(float(stamp.strip("()")), int(can_id, 16), bytes.fromhex(data)))
    return frames


def not_from(frames, addresses):
    return [frame for frame in frames if frame.source not in addresses]


def running_s(frames):
    return sum(held_s for raw, held_s in _held(frames, 0xF00400, slice(3, 5)) if raw / 8 >= 400)


def fuel_l(frames):
    return sum(raw / 20 * held_s / 3600 for raw, held_s in _held(frames, 0xFEF200, slice(0, 2)))


def _held(frames, pgn_and_source, place):
    """Each valid raw value, with the seconds until the next frame of its kind."""
    wanted = [frame for frame in frames if frame.can_id & 0x3FFFFFF == pgn_and_source]
    for frame, following in pairwise(wanted):
        raw = int.from_bytes(frame.data[place], "little")
        if raw <= 0xFAFF:
            yield raw, following.time_s - frame.time_s
