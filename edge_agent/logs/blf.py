"""Vector BLF, parsed by python-can."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime

from can import BLFReader, Message
from can.io.blf import BLFParseError

from cleanhours.core.errors import UserError
from edge_agent.logs.log import TimeBase
from edge_agent.logs.messages import MessageLog
from edge_agent.logs.source import LogStream

_HEADER = struct.Struct("<16xQ16x8H16x")  # The file's size, and its start as a Windows SYSTEMTIME.
_MAX_OBJECT_BYTES = 1 << 25  # Writers use containers of 128 kB to 4 MB.
_OBJECT_OF_NO_SIZE = re.compile(rb"LOBJ.{4}\x00{4}", re.DOTALL)


class BlfLog(MessageLog):
    format = "blf"
    _channel_offset = 1

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        try:
            self._stated_bytes, *start = _HEADER.unpack(source.peek(_HEADER.size))
            reader = _Reader(_File(source))  # type: ignore[arg-type]
        except (struct.error, BLFParseError) as error:
            raise UserError(f"{source.path} is a BLF file with a broken header. Copy it again.") from error
        # python-can reads the start in this computer's zone before 4.6, and as UTC since.
        reader.start_timestamp = _wall_clock_s(start)
        # Vector's tools write local time, and nothing in a file says that its writer did otherwise.
        self._begin(self._read_messages(reader), TimeBase.LOCAL)

    def _read_messages(self, reader: BLFReader) -> Iterator[Message]:
        try:
            yield from reader
        except (struct.error, zlib.error, BLFParseError):
            self.warnings.append("The BLF file is damaged or ends early. The frames up to there were read.")
            return
        if self._source.bytes_read < self._stated_bytes:
            self.warnings.append("The BLF file ends early. The frames before the cut were read.")
        elif self._source.bytes_read > self._stated_bytes:
            self.warnings.append("The BLF file was not closed by its logger, so it may end early.")


class _File(io.BufferedIOBase):
    """The source as python-can's reader wants it. A damaged size must not load the whole file."""

    def __init__(self, source: LogStream) -> None:
        self._source = source

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= _MAX_OBJECT_BYTES:
            raise BLFParseError(f"an object of {size} bytes")
        return self._source.read(size)


class _Reader(BLFReader):
    def _parse_data(self, data: bytes) -> Iterator[Message]:
        # python-can would parse such an object for ever. A power cut can leave zeros in a file.
        if damage := _OBJECT_OF_NO_SIZE.search(data):
            yield from super()._parse_data(data[: damage.start()])
            raise BLFParseError("an object of no size")
        yield from super()._parse_data(data)


def _wall_clock_s(system_time: list[int]) -> float:
    year, month, _weekday, day, hour, minute, second, millisecond = system_time
    try:
        return datetime(year, month, day, hour, minute, second, millisecond * 1000, UTC).timestamp()
    except ValueError:
        return 0.0
