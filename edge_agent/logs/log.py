"""What an open log offers, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from enum import Enum
from itertools import islice
from typing import ClassVar

from edge_agent.j1939.frames import Frame
from edge_agent.logs.source import LogStream

YEAR_2000_S = 946_684_800  # An earlier stamp comes from a clock that nobody set.
MAX_TIME_S = 1e10  # The year 2286. A later stamp is damage.
MAX_CAN_ID = 0x1FFFFFFF
MAX_STANDARD_ID = 0x7FF
MAX_CLASSIC_BYTES = 8
_FRAMES_PER_BATCH = 2_000
_FRAMES_PER_HARMLESS_STRAY = 100  # Engine speed is more than one frame in 100 on most buses.


class TimeBase(Enum):
    """What `time_s` means in the frames of a log."""

    ABSOLUTE = "absolute"  # Unix time.
    LOCAL = "local"  # A wall clock with no zone, counted as though it were UTC.
    RELATIVE = "relative"  # Seconds from an unknown start.
    NONE = "none"  # No time stamps: always 0.0.

    def given_first_stamp(self, time_s: float) -> "TimeBase":
        return self if time_s >= YEAR_2000_S else TimeBase.RELATIVE


class ChannelNumbers(dict[object, int]):
    """Numbers each channel name from 0, as it is first looked up."""

    def __missing__(self, name: object) -> int:
        number = self[name] = len(self)
        return number


class CanLog(ABC):
    """One pass over the 29-bit classic data frames of a log, in file order.

    `format` and `times` are known from the start. `frames` counts every data frame so far, 11-bit and
    CAN FD included. It, `skipped_lines` and `warnings` are final once the iteration ends.
    """

    format: ClassVar[str]
    times: TimeBase
    _channel_offset: ClassVar[int] = 0  # What python-can has taken from the file's own numbers.

    def __init__(self, source: LogStream) -> None:
        self.frames = 0
        self.skipped_lines = 0
        self.warnings = source.warnings
        self._source = source
        self._channels = ChannelNumbers()
        self._single_pass = self._read()

    @property
    def progress(self) -> float:
        """The share of the file read so far, from 0 to 1."""
        return self._source.progress

    @property
    def channel_names(self) -> list[str]:
        """As the file has them, for the channels 0, 1 and so on of the frames so far."""
        return [
            str(name + self._channel_offset if isinstance(name, int) else name) for name in self._channels
        ]

    @property
    def problem(self) -> str | None:
        """Once it is read: what is wrong with the file, if that may explain what the log lacks."""
        if self.skipped_lines * _FRAMES_PER_HARMLESS_STRAY > self.frames:
            return (
                f"{self.skipped_lines:,} line(s) of the file could not be read as {self.format} frames, and "
                f"{self.frames:,} could. Export it again as raw CAN frames with numeric identifiers, "
                "and do not edit it."
            )
        if not self.frames:
            return f"The file has the {self.format} format, but no CAN frame. Export it again as raw frames."
        return None

    def __iter__(self) -> Iterator[Frame]:
        return self._single_pass

    def batches(self, pgns: Collection[int]) -> Iterator[list[Frame]]:
        """Instead of iterating, for a caller that wants only `pgns`. Other frames may be left out.

        They are counted all the same, and the log's first frame is always given. A batch may be empty.
        """
        while batch := list(islice(self._single_pass, _FRAMES_PER_BATCH)):
            yield batch

    def _warn_once(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    @abstractmethod
    def _read(self) -> Iterator[Frame]:
        """A generator, so that nothing runs before the subclass is set up."""
