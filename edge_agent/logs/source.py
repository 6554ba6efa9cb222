"""The bytes of a log file, unzipped if need be, read once from start to end."""

import gzip
import io
import os
import zlib
from pathlib import Path

from cleanhours.core.errors import file_errors

CHUNK_BYTES = 1 << 16
_GZIP_MAGIC = b"\x1f\x8b"


class LogStream:
    """Never seeks, so a pipe will do. Damaged gzip data ends the stream with a warning."""

    def __init__(self, path: Path, file: io.BufferedReader) -> None:
        self.path = path
        self.warnings: list[str] = []
        self.progress = 0.0
        self.bytes_read = 0  # After unzipping.
        self._file = file
        self._size_bytes = os.fstat(file.fileno()).st_size if file.seekable() else 0
        self._stream = gzip.GzipFile(fileobj=file) if file.peek().startswith(_GZIP_MAGIC) else file
        self._buffer = bytearray()
        self._ended = False

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, left in place; fewer only at the end."""
        while len(self._buffer) < size and not self._ended:
            self._fill()
        return bytes(self._buffer[:size])

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        del self._buffer[:size]
        self.bytes_read += len(data)
        return data

    def _fill(self) -> None:
        with file_errors(f"read {self.path}"):
            chunk = self._next_chunk()
            self._buffer += chunk
            if not chunk:
                self._ended = True
                self.progress = 1.0
            elif self._size_bytes:
                self.progress = min(1.0, self._file.tell() / self._size_bytes)

    def _next_chunk(self) -> bytes:
        try:
            # read() would drop what it had unzipped when it meets the damage.
            return self._stream.read1(CHUNK_BYTES)
        except EOFError:
            self.warnings.append("The gzip file ends early. The frames before the cut were read.")
        except (gzip.BadGzipFile, zlib.error) as error:
            self.warnings.append(
                f"The gzip file is damaged ({error}). Frames may be missing or wrong: copy the file again."
            )
        return b""
