"""The text log of CSS Electronics' CL1000, CL2000 and CL3000, from their manual."""

import re
from contextlib import suppress
from datetime import UTC, datetime

from cleanhours.core.errors import UserError
from edge_agent.logs.lines import DataFrame, LineLog
from edge_agent.logs.log import MAX_CLASSIC_BYTES, MAX_STANDARD_ID, YEAR_2000_S, TimeBase
from edge_agent.logs.source import LogStream
from edge_agent.logs.stamps import SECONDS_PER_DAY, WrappingClock, wall_clock_s

# The logger's settings choose the columns and their separator, but not their order.
_FIELDS = {
    "Timestamp": r"(?P<stamp>\d{2,4}(?:\D?\d\d){0,6}\d?)",
    "Lost": r"[01]",
    "Type": r"(?P<type>[0189])",
    "ID": r"(?P<id>[0-9a-f]{1,8})",
    "Length": r"(?P<length>[0-9a-f]{1,2})",
    "Data": r"(?P<data>(?:[0-9a-f]{2}){0,64})",
}
_NAME = "|".join(_FIELDS)
_COLUMNS = re.compile(rf"(?:{_NAME})(\W)(?:{_NAME})(?:\1(?:{_NAME}))*\1?", re.ASCII)
_START = re.compile(r"# Time: (\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)", re.ASCII)
_TIME_FORMAT = re.compile(r"# Time format: ([0-6])")
_NOT_DIGIT = re.compile(r"\D")
# A stamp is the end of YYYYMMDDhhmmsskkk: this many digits in each of the time formats 0 to 6.
_STAMP_DIGITS = (3, 5, 7, 9, 11, 13, 17)
_PERIOD_S_OF_DIGITS = {3: 1, 5: 60, 7: 3600, 9: SECONDS_PER_DAY}
_YEAR_2001_S = YEAR_2000_S + 366 * SECONDS_PER_DAY


class Clx000Log(LineLog):
    format = "clx000"

    @staticmethod
    def recognises(line: str) -> bool:
        return line.startswith("# Logger type:") or ("Data" in line and bool(_COLUMNS.fullmatch(line)))

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        self._row: re.Pattern[str] | None = None
        self._start_session(YEAR_2000_S)
        self._begin(TimeBase.LOCAL)
        if self._row and "stamp" not in self._row.groupindex:
            self.times = TimeBase.NONE

    def _start_session(self, start_s: float) -> None:
        self._digits = 0
        self._start_s = self._day_s = start_s
        self._day_text = ""
        self._clock: WrappingClock | None = None

    def _parse(self, line: str, ended: bool) -> DataFrame | None:
        match = self._row and self._row.fullmatch(line)
        if not match:
            self._read_heading(line)
            return None
        row = match.groupdict()
        can_id, data = int(row["id"], 16), bytes.fromhex(row["data"] or "")
        if "length" in row:
            is_whole = len(data) == int(row["length"], 16)
        else:
            is_whole = ended or len(data) == MAX_CLASSIC_BYTES
        if not is_whole:
            raise ValueError(line)
        time_s = self._time_s(_NOT_DIGIT.sub("", row["stamp"])) if "stamp" in row else 0.0
        is_extended = row["type"] in "19" if "type" in row else can_id > MAX_STANDARD_ID
        return DataFrame(time_s, "1", can_id, data, is_extended and len(data) <= MAX_CLASSIC_BYTES)

    def _read_heading(self, line: str) -> None:
        if start := _START.match(line):
            self._start_session(wall_clock_s(*map(int, start.groups())))
        elif time_format := _TIME_FORMAT.match(line):
            self._digits = _STAMP_DIGITS[int(time_format[1])]
        elif columns := _COLUMNS.fullmatch(line):
            names, separator = list(dict.fromkeys(re.findall(_NAME, line))), re.escape(columns[1])
            if "ID" not in names or names[-1] != "Data":
                raise UserError(
                    f"{self._source.path} has no ID or no Data column. "
                    "Turn both on in the logger's configuration, and record again."
                )
            before_data = separator.join(_FIELDS[name] for name in names[:-1])
            # With no data, a separator that is a space has been stripped.
            pattern = f"{before_data}{separator}{'?' * columns[1].isspace()}{_FIELDS['Data']}"
            self._row = re.compile(pattern, re.ASCII | re.IGNORECASE)
        elif not line.startswith("#"):
            raise ValueError(line)

    def _time_s(self, digits: str) -> float:
        if len(digits) not in _STAMP_DIGITS or self._digits not in (0, len(digits)):
            raise ValueError(digits)
        self._digits = len(digits)
        clock = digits[-9:].zfill(9)
        hours, minutes, milliseconds = int(clock[:2]), int(clock[2:4]), int(clock[4:])
        if hours > 23 or minutes > 59 or milliseconds > 59_999:
            raise ValueError(digits)
        time_s = hours * 3600 + minutes * 60 + milliseconds / 1000
        if day_text := digits[:-9]:
            if day_text != self._day_text:
                self._day_s, self._day_text = _next_day_s(day_text, self._day_s), day_text
            time_s += self._day_s
        else:
            time_s = self._wrapping_clock().place(time_s)
        # A logger with no clock, as the CL1000, starts at 1 January 2000.
        return time_s - YEAR_2000_S if time_s < _YEAR_2001_S else time_s

    def _wrapping_clock(self) -> WrappingClock:
        if self._clock is None:
            period_s = _PERIOD_S_OF_DIGITS[self._digits]
            self._clock = WrappingClock(period_s, self._start_s)
            if period_s < SECONDS_PER_DAY:
                self._warn_once(
                    f"Its stamps start again every {period_s:,} s, so frames after a longer silence are "
                    "dated too early. Set the logger's time format to 4 or more."
                )
        return self._clock


def _next_day_s(day_text: str, last_s: float) -> float:
    """The first day that ends as DD, MMDD or YYYYMMDD does, from the day before `last_s` on."""
    day = int(day_text[-2:])
    if len(day_text) == 8:
        return wall_clock_s(int(day_text[:4]), int(day_text[4:6]), day)
    earliest = datetime.fromtimestamp(last_s - SECONDS_PER_DAY, UTC)
    for later in range(13):
        year, month = divmod(earliest.year * 12 + earliest.month - 1 + later, 12)
        if day_text[:-2] in ("", f"{month + 1:02}") and (later or day >= earliest.day):
            with suppress(ValueError):
                return wall_clock_s(year, month + 1, day)
    raise ValueError(day_text)
