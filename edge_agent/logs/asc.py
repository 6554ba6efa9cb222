"""Vector ASC. python-can parses the frames.

The times are worked out here, because it reads the date in this computer's zone and ignores
"timestamps relative".
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from edge_agent.logs.log import YEAR_2000_S, TimeBase
from edge_agent.logs.messages import MessageLog
from edge_agent.logs.source import LogStream
from edge_agent.logs.text import read_lines, sample_lines

if TYPE_CHECKING:
    from can import Message

_FLAGS = re.ASCII | re.IGNORECASE
_BASE = re.compile(r"base\s+(hex|dec)(?:\s+timestamps\s+(absolute|relative))?$", _FLAGS)
_EVENT = re.compile(r"(\d{1,10}\.\d+)\s+(\S.*)", _FLAGS)
_FRAME = re.compile(r"\d+\s+\w+\s+[RT]x\b|CANFD\s+\d+\s+[RT]x\b", _FLAGS)
_CUT_FRAME = re.compile(r"(?:\d+|CANFD)(?:\s+[0-9A-F]+x?(?:\s+[RT])?)?$", _FLAGS)
_NO_CONTENT = re.compile(r"//|(?:no\s+)?internal\s+events\s+logged|end\s+triggerblock", _FLAGS)
_DATED = re.compile(r"(date|begin\s+triggerblock)\b(.*)", _FLAGS)
_DATE = re.compile(r"(\S+)\s+(\d\d?)\s+(\d\d?):(\d\d):(\d\d(?:\.\d+)?)\s+(?:([ap])m\s+)?(\d{4})$", _FLAGS)
# English and German. The umlaut of "Mär" arrives in any encoding.
_MONTHS = ("jan", "feb", "m.r|mrz", "apr", "ma[yi]", "jun", "jul", "aug", "sep", "o[ck]t", "nov", "de[cz]")
_FD_FLAG = 0x1000  # EDL, in the flags of a CANFD line
_REMOTE_FLAG = 0x10


class AscLog(MessageLog):
    format = "asc"
    _channel_offset = 1

    @staticmethod
    def recognises(line: str) -> bool:
        event = _EVENT.match(line)
        return bool(_FRAME.match(event[2]) if event else _BASE.match(line))

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        base = next(filter(None, map(_BASE.match, sample_lines(source))), None)
        self._base = base[1].lower() if base else "hex"
        self._stamps_are_gaps = base is not None and (base[2] or "").lower() == "relative"
        self._start_s: float | None = None
        self._block_start_s: float | None = None
        self._offset_s = 0.0
        self._begin(self._read_messages(), TimeBase.LOCAL)

    def _read_messages(self) -> Iterator["Message"]:
        from can import ASCReader

        header = [f"base {self._base}", "internal events logged"]
        for line, message in self._parse_lines(ASCReader, header, self._frame_lines()):
            message.timestamp = (self._start_s or 0.0) + self._offset_s
            if message.is_fd and not message.is_error_frame:
                if not message.is_remote_frame and len(message.data) < message.dlc:
                    self.skipped_lines += 1
                    continue
                _apply_fd_line_flags(line, message)
            yield message

    def _frame_lines(self) -> Iterator[str]:
        byte_width = 2 if self._base == "hex" else 3
        for line, ended in read_lines(self._source):
            event = _EVENT.match(line)
            if event is None:
                self._read_heading(line)
                continue
            self._offset_s = float(event[1]) + (self._offset_s if self._stamps_are_gaps else 0.0)
            if _FRAME.match(event[2]):
                if ended or len(line.split()[-1]) >= byte_width:
                    yield line
                else:
                    self.skipped_lines += 1
            elif event[2].startswith("Start of measurement") and self._block_start_s is not None:
                # python-can dates the file when it writes it, and the block when the recording began.
                self._start_s = self._block_start_s
            elif not ended or _CUT_FRAME.match(event[2]):
                self.skipped_lines += 1

    def _read_heading(self, line: str) -> None:
        if dated := _DATED.match(line):
            date_s = _wall_clock_s(dated[2])
            if dated[1].lower() != "date":
                # Stamps run on through later blocks, so a block's date alone moves nothing.
                self._block_start_s = date_s
                if self._start_s is None and not self._offset_s:
                    self._start_s = date_s
            elif date_s is None:
                self.skipped_lines += 1
            else:
                self._start_s, self._block_start_s, self._offset_s = date_s, None, 0.0
        elif not _BASE.match(line) and not _NO_CONTENT.match(line):
            self.skipped_lines += 1


def _apply_fd_line_flags(line: str, message: "Message") -> None:
    """A CANFD line may hold a classic frame, which python-can does not notice."""
    fields = line.split()
    has_name = not fields[5].isdigit()
    try:
        # Nine fields come before the data; duration and bit count come between it and the flags.
        flags = int(fields[9 + has_name + len(message.data) + 2], 16)
    except (IndexError, ValueError):
        return
    message.is_fd = bool(flags & _FD_FLAG)
    message.is_remote_frame = bool(flags & _REMOTE_FLAG)
    message.dlc = len(message.data)


def _wall_clock_s(text: str) -> float | None:
    """Read 'Thu Jan 17 07:58:44.669 pm 2019' as though it were UTC. An unset clock gives 0."""
    match = _DATE.search(text[-60:])
    if match is None:
        return None
    name, day, hour, minute, second, half, year = match.groups()
    month = next((n for n, pattern in enumerate(_MONTHS, 1) if re.match(pattern, name.lower())), 0)
    hour_of_day = int(hour)
    if half and hour_of_day <= 12:
        hour_of_day = hour_of_day % 12 + (12 if half.lower() == "p" else 0)
    try:
        date = datetime(int(year), month, int(day), hour_of_day, int(minute), tzinfo=UTC)
    except ValueError:
        return None
    time_s = date.timestamp() + float(second)
    return time_s if time_s >= YEAR_2000_S else 0.0
