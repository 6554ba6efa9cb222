"""BUSMASTER's CAN log, as its LogObjectCAN.cpp and FormatMsgCommon.cpp write it."""

import re

from cleanhours.core.errors import UserError
from edge_agent.logs.lines import DataFrame, LineLog, classic_data
from edge_agent.logs.log import YEAR_2000_S, TimeBase
from edge_agent.logs.source import LogStream
from edge_agent.logs.stamps import SECONDS_PER_DAY, WrappingClock, wall_clock_s

_FLAGS = re.ASCII | re.IGNORECASE
_ROW = re.compile(
    r"(\d{1,3}):([0-5]?\d):([0-5]?\d):(\d{1,6})\s+[RT]x\s+(\d{1,3})\s+(0x)?([0-9A-F]{1,9})\s+"
    r"([sx](?:r|-fd)?|ERR)\s+(\d\d?)(\s.*)?",
    _FLAGS,
)
_DATE = re.compile(
    r"(START|END) DATE AND TIME (\d\d?):(\d\d?):(\d{4}) (\d\d?):(\d\d?):(\d\d?)(?::(\d{1,3}))?"
)
_SHORT_WAIT_S = 60


class BusmasterLog(LineLog):
    format = "busmaster"

    @staticmethod
    def recognises(line: str) -> bool:
        return line.startswith("***BUSMASTER") or _ROW.fullmatch(line) is not None

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        self._base = 16
        self._mode = "SYSTEM"
        self._start_session(0.0)
        self._begin(TimeBase.LOCAL)

    def _start_session(self, start_s: float) -> None:
        self._start_s = self._time_s = start_s
        self._origin_s: float | None = None
        self._time_of_day = WrappingClock(SECONDS_PER_DAY, start_s or None)

    def _parse(self, line: str, ended: bool) -> DataFrame | None:
        if line.startswith("***"):
            self._read_heading(line.strip("*"))
            return None
        row = _ROW.fullmatch(line)
        if row is None:
            raise ValueError(line)
        hours, minutes, seconds, fraction, channel, prefix, id_text, kind, length, rest = row.groups("")
        self._advance(int(hours) * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction}"))
        kind, fields, base = kind.lower(), rest.split(), 16 if prefix else self._base
        if kind.endswith("r"):  # A remote frame, or an error.
            return None
        if not ended and fields and len(fields[-1]) < (2 if base == 16 else 3):
            raise ValueError(line)
        data = b"" if kind.endswith("fd") else classic_data(fields, int(length), base)
        return DataFrame(self._time_s, channel, int(id_text, base), data, kind == "x")

    def _advance(self, stamp_s: float) -> None:
        if self._mode == "RELATIVE":
            self._time_s += stamp_s
        elif self._mode == "SYSTEM":
            self._time_s = self._time_of_day.place(stamp_s)
        else:
            if self._origin_s is None:
                # Stamps count from the logging's start, or from a connection that may be hours older.
                self._origin_s = self._start_s - (stamp_s if stamp_s > _SHORT_WAIT_S else 0)
            self._time_s = self._origin_s + stamp_s

    def _read_heading(self, heading: str) -> None:
        if heading in ("HEX", "DEC"):
            self._base = 16 if heading == "HEX" else 10
        elif heading in ("SYSTEM MODE", "ABSOLUTE MODE", "RELATIVE MODE"):
            self._mode = heading.split()[0]
        elif heading in ("PROTOCOL J1939", "PROTOCOL LIN", "PROTOCOL FLEXRAY"):
            raise UserError(
                f"{self._source.path} is BUSMASTER's {heading.split()[1]} log, not its log of CAN frames. "
                "Record again with logging turned on under CAN."
            )
        elif dated := _DATE.fullmatch(heading):
            day, month, year, hour, minute, second, millisecond = map(int, dated.groups("0")[1:])
            time_s = wall_clock_s(year, month, day, hour, minute, second) + millisecond / 1000
            if dated[1] == "START":
                self._start_session(time_s if time_s >= YEAR_2000_S else 0.0)
            elif self._mode == "RELATIVE" and self._start_s and time_s - self._time_s > _SHORT_WAIT_S:
                self._warn_once(
                    "Its stamps are gaps between frames, and add up to less than the session lasted. "
                    "If a filter was on, hours are missing: record in System or Absolute mode."
                )
