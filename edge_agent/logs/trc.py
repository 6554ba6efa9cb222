"""PEAK TRC, parsed by python-can."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from cleanhours.core.errors import UserError
from edge_agent.logs.log import TimeBase
from edge_agent.logs.messages import MessageLog
from edge_agent.logs.source import LogStream
from edge_agent.logs.stamps import SECONDS_PER_DAY
from edge_agent.logs.text import read_lines, sample_lines

if TYPE_CHECKING:
    from can import Message

_VERSIONS = ("1.0", "1.1", "1.2", "1.3", "2.0", "2.1", "3.0")
# python-can reads neither. 1.3 adds a reserved column to 1.2; 3.0 adds columns and CAN XL rows to 2.1.
_READ_AS = {"1.2": "1.3", "3.0": "2.1"}
_VERSION_KEY = ";$FILEVERSION="
_COLUMNS_KEY = ";$COLUMNS="
_NEEDED_COLUMNS = {"O", "T", "I", "d", "D"}  # Time offset, type, identifier, direction, data
_START = re.compile(r";\$STARTTIME=(\d{1,6}(?:[.,]\d+)?);?$", re.ASCII)
_DAYS_BEFORE_1970 = 25_569  # STARTTIME counts days from 30 December 1899.
# PEAK's tools write local time. python-can writes UTC, and shows it in this comment.
_START_IN_UTC = re.compile(r";\s+Start time: .*\+00:00$")
_VERSION_1_ROW = re.compile(r"\d+\)\s+\d+(?:\.\d+)?\s+\w+\s+\w", re.ASCII)
_UP_TO_ID_IN_1_2 = re.compile(r"(?:\S+\s+){5}")
_CAN_XL_ROW = re.compile(r"(?:\d+\s+)?[\d.]+\s+XL\s", re.ASCII)
_STATUS_ROW = re.compile(
    r"(?:\d+\)?\s+)?[\d.]+\s+(?:\d+\s+)?(?:ST|EC|ER|EV|Warng|Error|FFFFFFFF)\s", re.ASCII
)


class TrcLog(MessageLog):
    format = "trc"

    @staticmethod
    def recognises(line: str) -> bool:
        return line.startswith(_VERSION_KEY) or _VERSION_1_ROW.match(line) is not None

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        sample = sample_lines(source)
        version = _setting(sample, _VERSION_KEY) or "1.0"
        columns = _setting(sample, _COLUMNS_KEY)
        if version not in _VERSIONS:
            raise UserError(
                f"{source.path} is a TRC file of version {version[:10]!r}. "
                f"Convert it to one of these with PEAK-Converter: {', '.join(_VERSIONS)}."
            )
        has_columns = not version.startswith("1")
        if has_columns and not _NEEDED_COLUMNS.issubset(columns.split(",")):
            raise UserError(f"{source.path} is a TRC file with no usable $COLUMNS line. Export it again.")
        self._header = [_VERSION_KEY + _READ_AS.get(version, version)]
        self._version = version
        if has_columns:
            self._header.append(_COLUMNS_KEY + columns)
        self._start_s = 0.0
        in_utc = any(map(_START_IN_UTC.match, sample))
        self._begin(self._read_messages(), TimeBase.ABSOLUTE if in_utc else TimeBase.LOCAL)

    def _read_messages(self) -> Iterator["Message"]:
        from can import TRCReader

        for _, message in self._parse_lines(TRCReader, self._header, self._frame_lines()):
            message.timestamp += self._start_s
            yield message

    def _frame_lines(self) -> Iterator[str]:
        for line, ended in read_lines(self._source):
            if line.startswith(";"):
                if start := _START.match(line):
                    days = float(start[1].replace(",", "."))
                    self._start_s = max(0.0, (days - _DAYS_BEFORE_1970) * SECONDS_PER_DAY)
            elif not ended and len(line.split()[-1]) < 2:  # Cut in the middle of a byte.
                self.skipped_lines += 1
            elif self._version == "3.0" and _CAN_XL_ROW.match(line):
                self.frames += 1
            elif not _STATUS_ROW.match(line) and not line.endswith(" RTR"):
                yield _UP_TO_ID_IN_1_2.sub(r"\g<0>- ", line, count=1) if self._version == "1.2" else line


def _setting(lines: list[str], key: str) -> str:
    return next((line.removeprefix(key) for line in lines if line.startswith(key)), "")
