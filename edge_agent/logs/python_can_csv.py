"""The CSV that python-can writes. Its own reader stops at the first bad line."""

import re
from binascii import a2b_base64
from collections.abc import Iterator

from edge_agent.j1939.frames import Frame
from edge_agent.logs.log import MAX_CAN_ID, MAX_CLASSIC_BYTES, CanLog, TimeBase
from edge_agent.logs.source import LogStream
from edge_agent.logs.text import read_lines, sample_lines

_HEADER = "timestamp,arbitration_id,extended,remote,error,dlc,data"
_ROW = re.compile(
    r"(-?\d{1,10}(?:\.\d+)?(?:e-\d+)?),(?:0x)?([0-9a-f]{1,8}),([01]),([01]),([01]),(\d\d?),"
    r"((?:[a-z\d+/]{4})*(?:[a-z\d+/]{2}==|[a-z\d+/]{3}=)?)",
    re.ASCII | re.IGNORECASE,
)


class CsvLog(CanLog):
    format = "csv"

    @staticmethod
    def recognises(line: str) -> bool:
        return line == _HEADER or _ROW.fullmatch(line) is not None

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        stamps = (float(row[1]) for line in sample_lines(source) if (row := _ROW.fullmatch(line)))
        self.times = TimeBase.ABSOLUTE.given_first_stamp(next(stamps, 0.0))

    def _read(self) -> Iterator[Frame]:
        for line, _ in read_lines(self._source):
            row = _ROW.fullmatch(line)
            if row is None:
                if line != _HEADER:
                    self.skipped_lines += 1
                continue
            stamp, id_text, extended, remote, error, length, base64 = row.groups()
            if "1" in (remote, error):
                continue
            can_id, data = int(id_text, 16), a2b_base64(base64)
            # The stated length also gives away a cut-off last line.
            if len(data) != int(length) or can_id > MAX_CAN_ID:
                self.skipped_lines += 1
                continue
            self.frames += 1
            # The format has neither a channel nor a CAN FD mark.
            if extended == "1" and len(data) <= MAX_CLASSIC_BYTES:
                yield float(stamp), 0, can_id, data
