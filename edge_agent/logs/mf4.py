"""ASAM MF4 with raw CAN frames, parsed by python-can and asammdf."""

import gc
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from can import Message, MF4Reader

from cleanhours.core.errors import UserError, file_errors
from edge_agent.logs.log import TimeBase
from edge_agent.logs.messages import MessageLog
from edge_agent.logs.source import CHUNK_BYTES, LogStream

_TIME_FLAGS_OFFSET = 148  # hd_time_flags, in the header block that follows the 64-byte identification
_LOCAL_TIME_FLAG = 1


class Mf4Log(MessageLog):
    format = "mf4"

    def __init__(self, source: LogStream, cleanup: ExitStack) -> None:
        super().__init__(source)
        # asammdf must seek, judges a file by its suffix, and cannot repair a read-only unfinalized one.
        with file_errors(f"make a temporary copy of {source.path}"):
            copy = Path(cleanup.enter_context(TemporaryDirectory())) / "log.mf4"
            times = _copy_with_start_in_utc(source, copy)
        reader = _open_reader(copy)
        if reader is None:
            raise UserError(f"{source.path} is a damaged or cut-off MF4 file. Copy it again.")
        cleanup.callback(reader.stop)
        self._records = sum(
            group.channel_group.cycles_nr
            for group in reader._mdf.groups
            if any(channel.name == "CAN_DataFrame" for channel in group.channels)
        )
        if not self._records:
            raise UserError(f"{source.path} holds no raw CAN frames. Use the logger's own MF4 file.")
        self._finished = False
        self._begin(self._read_messages(reader), times)

    @property
    def progress(self) -> float:
        """By frames: the bytes were all read at the start."""
        return 1.0 if self._finished else min(1.0, self.frames / self._records)

    def _read_messages(self, reader: MF4Reader) -> Iterator[Message]:
        try:
            yield from reader
        except Exception:
            self.warnings.append("The MF4 file is damaged or ends early. Its last frames are missing.")
        self._finished = True


def _open_reader(path: Path) -> MF4Reader | None:
    # A half-opened asammdf file fails again when it is freed, and Python would print that traceback.
    usual_hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        with suppress(Exception):  # asammdf has no one error for a damaged file.
            return MF4Reader(path)
        gc.collect()
        return None
    finally:
        sys.unraisablehook = usual_hook


def _copy_with_start_in_utc(source: LogStream, copy: Path) -> TimeBase:
    """Clear the mark of a local start time, or python-can would read it in this computer's zone."""
    start = bytearray(source.read(CHUNK_BYTES))
    times = TimeBase.ABSOLUTE
    if len(start) > _TIME_FLAGS_OFFSET and start[_TIME_FLAGS_OFFSET] & _LOCAL_TIME_FLAG:
        start[_TIME_FLAGS_OFFSET] ^= _LOCAL_TIME_FLAG
        times = TimeBase.LOCAL
    with copy.open("wb") as file:
        file.write(start)
        while chunk := source.read(CHUNK_BYTES):
            file.write(chunk)
    return times
