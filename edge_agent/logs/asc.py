"""Vector ASC. python-can parses the frames.

The times are worked out here, because it reads the date in this computer's zone and ignores
"timestamps relative", and because other tools give the stamps other meanings.
"""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from edge_agent.logs.asc_line import respelled
from edge_agent.logs.log import YEAR_2000_S, TimeBase
from edge_agent.logs.messages import MessageLog
from edge_agent.logs.source import LogStream
from edge_agent.logs.stamps import SECONDS_PER_DAY, WrappingClock, are_gaps, wall_clock_s
from edge_agent.logs.text import read_lines, sample_lines

if TYPE_CHECKING:
    from can import Message

_FLAGS = re.ASCII | re.IGNORECASE
_BASE = re.compile(
    r"base\s+(hex|dec)(?:\s+timestamps\s+(absolute|relative))?(\s+(?:no\s+)?internal\s+events\s+logged)?$",
    _FLAGS,
)
_EVENT = re.compile(r"(\d{1,10}[.,]\d+)\s+(\S.*)", _FLAGS)
_FRAME = re.compile(r"\d+\s+\S+\s+[RT]x\b|CAN(?:FD|XL)\s+\d+\s+[RT]x\b", _FLAGS)
# With no d or r, as in a Memorator's text. python-can would take the first byte for the length.
_UNTYPED = re.compile(r"\d+\s+\S+\s+[RT]x\s+(?![dr]\s|r$)\S", _FLAGS)
_FD_OR_XL_IN_CANXL_LINE = re.compile(r"CANXL\s+\d+\s+[RT]x\s+(?:F[BE]|XL)FF\s", _FLAGS)
_CUT_FRAME = re.compile(r"(?:\d+|CANFD)(?:\s+[0-9A-F]+x?(?:\s+[RT])?)?$", _FLAGS)
_NO_CONTENT = re.compile(
    r"//|(?:no[\s_]+)?internal[\s_]+event|end\s+triggerblock|(?:begin|end)\s+measurement|DateTime:", _FLAGS
)
_DATED = re.compile(r"(date|begin\s+triggerblock)\b(.*)", _FLAGS)
_DATE = re.compile(r"(\S+)\s+(\d\d?)\s+(\d\d?):(\d\d?):(\d\d?(?:\.\d+)?)\s+(?:([ap])m\s+)?(\d{4})$", _FLAGS)
# English and German. The umlaut of "Mär" arrives in any encoding.
_MONTHS = ("jan", "feb", "m.r|mrz", "apr", "ma[yi]", "jun", "jul", "aug", "sep", "o[ck]t", "nov", "de[cz]")
_FD_FLAG = 0x1000  # EDL, in the flags of a CANFD line
_REMOTE_FLAG = 0x10
_BUSMASTER_HOUR_S = 3660  # A slip in its converter, Log_Asc_Parser.y.


class AscLog(MessageLog):
    format = "asc"
    _channel_offset = 1

    @staticmethod
    def recognises(line: str) -> bool:
        event = _EVENT.match(line)
        return bool(_FRAME.match(event[2]) and not _UNTYPED.match(event[2]) if event else _BASE.match(line))

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        sample = sample_lines(source)
        base = next(filter(None, map(_BASE.match, sample)), None)
        self._base, stated, run_on = (part.lower() for part in base.groups("")) if base else ("hex", "", "")
        stamps = [
            _stamp_s(event) for line in sample if (event := _EVENT.match(line)) and _FRAME.match(event[2])
        ]
        self._stamps_are_unix = bool(stamps) and stamps[0] >= YEAR_2000_S
        # BUSMASTER has no word for its stamps in System mode, and so does not end the line.
        self._stamps_are_times_of_day = bool(run_on) and not stated
        self._stamps_are_gaps = stated == "relative" and are_gaps(stamps, header_says_so=True)
        if stated == "relative" and not self._stamps_are_gaps:
            # Kvaser's converter, among others, means "relative to the start".
            self.warnings.append(
                "Its header says 'timestamps relative', but its stamps rise like a clock's. They are taken "
                "as times since the start, not as gaps between frames."
            )
        self._start_s: float | None = None
        self._block_start_s: float | None = None
        self._offset_s = 0.0
        self._time_of_day: _TimeOfDay | None = None
        self._begin(self._read_messages(), TimeBase.ABSOLUTE if self._stamps_are_unix else TimeBase.LOCAL)

    def _read_messages(self) -> Iterator["Message"]:
        from can import ASCReader

        header = [f"base {self._base}", "internal events logged"]
        for line, message in self._parse_lines(ASCReader, header, self._frame_lines()):
            message.timestamp = self._time_s()
            if message.is_fd and not message.is_error_frame:
                if not message.is_remote_frame and len(message.data) < message.dlc:
                    self.skipped_lines += 1
                    continue
                _apply_fd_line_flags(line, message)
            yield message

    def _time_s(self) -> float:
        if self._stamps_are_unix or not self._start_s:
            return self._offset_s
        if not self._stamps_are_times_of_day:
            return self._start_s + self._offset_s
        self._time_of_day = self._time_of_day or _TimeOfDay(self._start_s, self._offset_s)
        return self._time_of_day.place(self._offset_s)

    def _frame_lines(self) -> Iterator[str]:
        base, byte_width = (16, 2) if self._base == "hex" else (10, 3)
        for line, ended in read_lines(self._source):
            event = _EVENT.match(line)
            if event is None:
                self._read_heading(line)
                continue
            self._offset_s = _stamp_s(event) + (self._offset_s if self._stamps_are_gaps else 0.0)
            if _FRAME.match(event[2]):
                if _UNTYPED.match(event[2]) or (not ended and len(line.split()[-1]) < byte_width):
                    self.skipped_lines += 1
                elif _FD_OR_XL_IN_CANXL_LINE.match(event[2]):
                    self.frames += 1
                else:
                    try:
                        yield "0.0 " + respelled(event[2], base, ended)
                    except ValueError:
                        self.skipped_lines += 1
            elif event[2].startswith("Start of measurement") and self._block_start_s is not None:
                # python-can dates the file when it writes it, and the block when the recording began.
                self._start_s = self._block_start_s
            elif not ended or _CUT_FRAME.match(event[2]):
                self.skipped_lines += 1

    def _read_heading(self, line: str) -> None:
        if dated := _DATED.match(line):
            date_s = _date_s(dated[2])
            if dated[1].lower() != "date":
                # Stamps run on through later blocks, so a block's date alone moves nothing.
                self._block_start_s = date_s
                if self._start_s is None and not self._offset_s:
                    self._start_s = date_s
            elif date_s is None:
                self.skipped_lines += 1
            else:
                self._start_s, self._block_start_s, self._offset_s = date_s, None, 0.0
                self._time_of_day = None
        elif not _BASE.match(line) and not _NO_CONTENT.match(line):
            self.skipped_lines += 1


class _TimeOfDay:
    """BUSMASTER's seconds since midnight."""

    def __init__(self, start_s: float, first_stamp_s: float) -> None:
        self._clock = WrappingClock(SECONDS_PER_DAY, start_s)
        self._hour_s = _BUSMASTER_HOUR_S
        # No frame comes before the file's date, so a first frame that would shows hours of the true length.
        if self._seconds(first_stamp_s) < start_s % SECONDS_PER_DAY - 1:
            self._hour_s = 3600

    def place(self, stamp_s: float) -> float:
        return self._clock.place(self._seconds(stamp_s))

    def _seconds(self, stamp_s: float) -> float:
        hours, seconds = divmod(stamp_s, self._hour_s)
        return hours * 3600 + seconds


def _stamp_s(event: re.Match[str]) -> float:
    return float(event[1].replace(",", "."))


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


def _date_s(text: str) -> float | None:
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
        time_s = wall_clock_s(int(year), month, int(day), hour_of_day, int(minute)) + float(second)
    except ValueError:
        return None
    return time_s if time_s >= YEAR_2000_S else 0.0
