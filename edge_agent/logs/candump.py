"""candump logs. python-can's reader knows only the log form, and stops at the first odd line."""

import re
from binascii import unhexlify
from collections import Counter
from collections.abc import Collection, Iterator

from edge_agent.j1939.frames import Frame
from edge_agent.logs.candump_filter import CHANNEL, DATA, END, EXTENDED_ID, MAX_CHANNELS, STAMP, CandumpFilter
from edge_agent.logs.candump_line import CandumpLine, LineKind, parse_line
from edge_agent.logs.log import YEAR_2000_S, CanLog, TimeBase
from edge_agent.logs.source import LogStream
from edge_agent.logs.stamps import are_gaps
from edge_agent.logs.text import read_blocks, sample_lines

# Splits a block into lines in one call. The first four groups take the usual line of `candump -L`;
# the last takes any other.
_USUAL_OR_OTHER_LINE = re.compile(
    rf"\(({STAMP})\) +({CHANNEL}) ({EXTENDED_ID})#({DATA}){END}|(.+\n?)",
    re.ASCII,
)


class CandumpLog(CanLog):
    format = "candump"

    @staticmethod
    def recognises(line: str) -> bool:
        return parse_line(line) is not None

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        sample = [line for text in sample_lines(source) if (line := parse_line(text))]
        # A line stamped in another way than most has no place on the log's time axis.
        self._written_times = Counter(line.times for line in sample).most_common(1)[0][0]
        sample = [line for line in sample if line.times is self._written_times]
        self._stamps_are_gaps = self._written_times is TimeBase.ABSOLUTE and _are_gaps(sample)
        self._has_usual_lines = self._written_times is TimeBase.ABSOLUTE and not self._stamps_are_gaps
        self._elapsed_ns = 0
        self._after_error_frame = False
        self.times = self._written_times
        if self.times is not TimeBase.NONE:
            self.times = self.times.given_first_stamp(sample[0].stamp_s)

    def batches(self, pgns: Collection[int]) -> Iterator[list[Frame]]:
        sieve = None
        for block in read_blocks(self._source):
            frames: list[Frame] = []
            rest = block
            if (
                self._has_usual_lines
                and 0 < len(self._channels) <= MAX_CHANNELS
                and not self._after_error_frame
            ):
                if sieve is None or sieve.channels != self._channels:
                    sieve = CandumpFilter(pgns, self._channels)
                frames, count, rest = sieve.sift(block)
                self.frames += count
            frames += self._read_block(rest)
            yield frames

    def _read(self) -> Iterator[Frame]:
        for block in read_blocks(self._source):
            yield from self._read_block(block)

    def _read_block(self, block: str) -> Iterator[Frame]:
        channels = self._channels
        for stamp, channel, can_id, data, other in _USUAL_OR_OTHER_LINE.findall(block):
            if other:
                if frame := self._read_other_line(other):
                    yield frame
            elif self._has_usual_lines:
                self.frames += 1
                yield float(stamp), channels[channel], int(can_id, 16), unhexlify(data)
            else:
                self.skipped_lines += 1

    def _read_other_line(self, text: str) -> Frame | None:
        line = parse_line(text, ended=text.endswith("\n"))
        if line is None or line.times is not self._written_times:
            explains_error = self._after_error_frame and text.startswith("\t")  # -e
            if not explains_error and not text.isspace():
                self.skipped_lines += 1
            return None
        self._after_error_frame = line.kind is LineKind.ERROR
        time_s = line.stamp_s
        if self._stamps_are_gaps:
            self._elapsed_ns += round(line.stamp_s * 1e9)
            time_s = self._elapsed_ns / 1e9
        if line.kind is LineKind.EXTENDED:
            self.frames += 1
            return time_s, self._channels[line.channel], line.can_id, line.data
        if line.kind is LineKind.OTHER_DATA:
            self.frames += 1
        return None


def _are_gaps(sample: list[CandumpLine]) -> bool:
    """Tell -td (time since the line before) from -tz (time since the start), which print alike."""
    stamps = [line.stamp_s for line in sample]
    return sample[0].screen_form and max(stamps) < YEAR_2000_S and are_gaps(stamps)
