"""What the formats that python-can parses have in common."""

import io
import logging
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

from edge_agent.j1939.frames import Frame
from edge_agent.logs.log import MAX_CAN_ID, MAX_CLASSIC_BYTES, MAX_TIME_S, CanLog, TimeBase

if TYPE_CHECKING:
    from can import Message

# Stray lines are counted. With no handler, Python would also print python-can's note on each.
logging.getLogger("can.io").addHandler(logging.NullHandler())


class _LineFile(io.TextIOBase):
    """Lines as the open file that python-can's readers want."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        return next(self._lines, "")


class MessageLog(CanLog):
    _messages: Iterator["Message"]

    def _begin(self, messages: Iterator["Message"], times_if_dated: TimeBase) -> None:
        """Take the messages to read, and settle `times` by the first."""
        sound = self._sound_only(messages)
        first = next(sound, None)
        self.times = times_if_dated if first is None else times_if_dated.given_first_stamp(first.timestamp)
        self._messages = sound if first is None else chain([first], sound)

    def _read(self) -> Iterator[Frame]:
        for message in self._messages:
            self.frames += 1
            if message.is_extended_id and not message.is_fd and len(message.data) <= MAX_CLASSIC_BYTES:
                channel = self._channels[message.channel]
                yield message.timestamp, channel, message.arbitration_id, bytes(message.data)

    def _sound_only(self, messages: Iterator["Message"]) -> Iterator["Message"]:
        """The data frames, less the broken ones, which python-can passes on as they are."""
        for message in messages:
            if message.is_error_frame or message.is_remote_frame:
                continue
            if (
                abs(message.timestamp) < MAX_TIME_S
                and 0 <= message.arbitration_id <= MAX_CAN_ID
                and (message.is_fd or 0 <= min(message.dlc, MAX_CLASSIC_BYTES) <= len(message.data))
            ):
                yield message
            else:
                self.skipped_lines += 1

    def _parse_lines(
        self, reader: Callable[[Any], Iterable["Message"]], header: list[str], lines: Iterator[str]
    ) -> Iterator[tuple[str, "Message"]]:
        """Pair each line with what a python-can reader makes of it; count those that give nothing.

        A bad line ends such a reader, so a new one is given the header and the remaining lines.
        """
        unanswered: list[str] = []

        def feed() -> Iterator[str]:
            yield from header
            for line in lines:
                self.skipped_lines += len(unanswered)
                unanswered[:] = [line]
                yield line

        while True:
            try:
                for message in reader(_LineFile(feed())):
                    yield unanswered.pop(), message
            except (ValueError, LookupError):
                if not unanswered:
                    raise
                self.skipped_lines += 1
                unanswered.clear()
            else:
                self.skipped_lines += len(unanswered)
                return
