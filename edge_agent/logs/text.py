"""Text logs as lines, whichever system saved them."""

import codecs
import io
from collections.abc import Iterator

from edge_agent.logs.source import CHUNK_BYTES, LogStream

SAMPLE_BYTES = 1 << 18
MAX_LINE_CHARS = 4096
_OVERLONG_LINE = "\N{REPLACEMENT CHARACTER}"  # Stands in for the line, and is a stray in every format.
_BYTE_ORDER_MARK = "\ufeff"
_NO_BREAK_SPACE = "\xa0"  # A log that was pasted from an e-mail has them.


def sample_lines(source: LogStream) -> list[str]:
    """The first lines that are not blank, stripped. They stay in the source."""
    sample = source.peek(SAMPLE_BYTES)
    decoded = _decoder(sample).decode(sample, final=True)
    lines = decoded.replace(_BYTE_ORDER_MARK, "").replace(_NO_BREAK_SPACE, " ").split("\n")
    if len(sample) == SAMPLE_BYTES:
        lines.pop()
    return [text for line in lines if len(line) <= MAX_LINE_CHARS and (text := line.strip())]


def read_blocks(source: LogStream) -> Iterator[str]:
    """Runs of whole lines. A last line with no newline comes as a block of its own."""
    decoder = _decoder(source.peek(CHUNK_BYTES))
    unfinished = ""
    overlong = False
    while True:
        chunk = source.read(CHUNK_BYTES)
        # Joined files have a byte order mark in the middle too.
        text = (
            decoder.decode(chunk, final=not chunk).replace(_BYTE_ORDER_MARK, "").replace(_NO_BREAK_SPACE, " ")
        )
        if overlong:
            _, newline, rest = text.partition("\n")
            text, overlong = newline + rest, not newline
        whole, newline, unfinished = (unfinished + text).rpartition("\n")
        if newline:
            yield whole + newline
        if len(unfinished) > MAX_LINE_CHARS:
            unfinished, overlong = _OVERLONG_LINE, True
        if not chunk:
            break
    if unfinished:
        yield unfinished


def read_lines(source: LogStream) -> Iterator[tuple[str, bool]]:
    """Each line that is not blank, stripped, and whether a newline ended it."""
    for block in read_blocks(source):
        ended = block.endswith("\n")
        for line in block.split("\n"):
            if text := line.strip():
                yield text, ended


def _decoder(start: bytes) -> io.IncrementalNewlineDecoder:
    # A redirect in Windows PowerShell writes UTF-16.
    if start.startswith(codecs.BOM_UTF16_LE):
        encoding = "utf-16-le"
    elif start.startswith(codecs.BOM_UTF16_BE):
        encoding = "utf-16-be"
    else:
        encoding = "utf-8"
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
