"""SavvyCAN's own CSV, which it calls GVRET. The columns are those of its framefileio.cpp."""

import re
from collections import defaultdict

from cleanhours.core.errors import UserError
from edge_agent.logs.lines import DataFrame, LineLog, classic_data
from edge_agent.logs.log import MAX_CLASSIC_BYTES, MAX_STANDARD_ID, TimeBase
from edge_agent.logs.source import LogStream
from edge_agent.logs.stamps import WrappingClock
from edge_agent.logs.text import sample_lines

_FLAGS = re.ASCII | re.IGNORECASE
_HEADER = re.compile(r"time stamp,id,extended,(?:dir,)?bus,len,d1,d2,d3,d4,d5,d6,d7,d8\b", _FLAGS)
_ROW = re.compile(
    r"(-?\d{1,19}),(?:0x)?([0-9a-f]{1,8}),(true|false|1|0),(?:[rt]x,)?(\d{1,3}),(\d\d?)"
    r"((?:,[0-9a-f]{1,2}){0,64})(,[^,]*,*)?",  # Someone may have added a column of notes.
    _FLAGS,
)
# A spreadsheet may have changed the separator, or added quotes. It also drops a byte's leading zero.
_AS_WRITTEN = str.maketrans(";\t", ",,", '"')
_SPACED_COMMA = re.compile(" ?, ?")
_WRAP_S = 2**32 / 1e6  # An adapter counts microseconds in 32 bits.
_SHORTEST_FRAME_US = 40  # Less than any frame takes at 1 Mbit/s.
_FRAMES_TO_JUDGE_PACE = 100


class GvretLog(LineLog):
    format = "gvret"

    @staticmethod
    def recognises(line: str) -> bool:
        line = _as_written(line)
        return bool(_ROW.fullmatch(line) or _HEADER.match(line))

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        rows = [row for line in sample_lines(source) if (row := _ROW.fullmatch(_as_written(line)))]
        if _is_faster_than_a_bus(rows):
            raise UserError(
                f"{source.path} has SavvyCAN's columns, but its frames come faster than a bus can carry "
                "them. Write its time stamps in microseconds."
            )
        # Older versions wrote large negative stamps for the system's clock. They still count upwards.
        self._origin_us = min(0, int(rows[0][1])) if rows else 0
        self._clock = _adapter_clock()
        self._begin(TimeBase.ABSOLUTE)

    def _parse(self, line: str, ended: bool) -> DataFrame | None:
        row = _ROW.fullmatch(line) or _ROW.fullmatch(_as_written(line))
        if row is None:
            if not _HEADER.match(_as_written(line)):
                raise ValueError(line)
            self._clock = _adapter_clock()
            return None
        stamp, id_text, extended, bus, length_text, data_text, after_data = row.groups()
        fields, length, can_id = data_text.split(",")[1:], int(length_text), int(id_text, 16)
        if not (ended or after_data or (fields and len(fields[-1]) == 2)):
            raise ValueError(line)
        data = classic_data(fields[: min(length, MAX_CLASSIC_BYTES)], length)  # The rest is padding.
        time_s = (int(stamp) - self._origin_us) / 1e6
        if 0 <= time_s < _WRAP_S:
            time_s = self._clock.place(time_s)
        is_extended = extended[0] in "tT1" or can_id > MAX_STANDARD_ID
        return DataFrame(time_s, bus, can_id, data, is_extended and length <= MAX_CLASSIC_BYTES)


def _as_written(line: str) -> str:
    return _SPACED_COMMA.sub(",", line.translate(_AS_WRITTEN))


def _adapter_clock() -> WrappingClock:
    return WrappingClock(_WRAP_S, slack_s=_WRAP_S / 2)


def _is_faster_than_a_bus(rows: list[re.Match[str]]) -> bool:
    """Some loggers borrow the columns and count milliseconds, which would give a thousandth of the hours."""
    stamps_of_bus = defaultdict(list)
    for row in rows:
        stamps_of_bus[row[4]].append(int(row[1]))
    return any(
        len(stamps) >= _FRAMES_TO_JUDGE_PACE and max(stamps) - min(stamps) < _SHORTEST_FRAME_US * len(stamps)
        for stamps in stamps_of_bus.values()
    )
