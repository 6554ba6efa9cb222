"""What the text formats that are parsed here, a line at a time, have in common."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from edge_agent.j1939.frames import Frame
from edge_agent.logs.log import MAX_CAN_ID, MAX_CLASSIC_BYTES, MAX_TIME_S, CanLog, TimeBase
from edge_agent.logs.text import read_lines


class DataFrame(NamedTuple):
    time_s: float
    channel: str
    can_id: int
    data: bytes
    is_wanted: bool  # It has a 29-bit identifier, and is not CAN FD.


class LineLog(CanLog):
    @abstractmethod
    def _parse(self, line: str, ended: bool) -> DataFrame | None:
        """None for a heading or another event. Raises ValueError for a stray or cut-off line."""

    def _begin(self, times_if_dated: TimeBase) -> None:
        """Read as far as the first frame, which settles `times`."""
        frames = self._data_frames()
        first = next(frames, None)
        self.times = times_if_dated if first is None else times_if_dated.given_first_stamp(first.time_s)
        self._frames = frames if first is None else chain([first], frames)

    def _read(self) -> Iterator[Frame]:
        for time_s, channel, can_id, data, is_wanted in self._frames:
            self.frames += 1
            if is_wanted:
                yield time_s, self._channels[channel], can_id, data

    def _data_frames(self) -> Iterator[DataFrame]:
        for line, ended in read_lines(self._source):
            try:
                frame = self._parse(line, ended)
            except ValueError:
                self.skipped_lines += 1
                continue
            if frame is None:
                continue
            if frame.can_id <= MAX_CAN_ID and abs(frame.time_s) < MAX_TIME_S:
                yield frame
            else:
                self.skipped_lines += 1


def classic_data(fields: Sequence[str], length_code: int, base: int = 16) -> bytes:
    """Raises ValueError unless the fields are just the bytes that the length code calls for."""
    if len(fields) != min(length_code, MAX_CLASSIC_BYTES):
        raise ValueError(fields)
    return bytes([int(field, base) for field in fields])
