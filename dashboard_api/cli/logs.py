"""The server's log: one line for each event, on standard error."""

import logging
import os
import sys
from datetime import UTC, datetime

from cleanhours.core.console import log_to_stderr, printable


class LineFormatter(logging.Formatter):
    def __init__(self, is_stamped: bool) -> None:
        super().__init__()
        self._is_stamped = is_stamped

    def format(self, record: logging.LogRecord) -> str:
        text = printable(super().format(record).strip())  # A traceback's line breaks become \n.
        if not self._is_stamped:
            return text
        return f"{datetime.fromtimestamp(record.created, UTC):%Y-%m-%dT%H:%M:%SZ} {record.levelname} {text}"


def log_in_lines() -> None:
    """With a time and a level, except where the journal adds the time or a person is watching."""
    log_to_stderr()
    for handler in logging.getLogger().handlers:
        handler.setFormatter(LineFormatter(is_stamped=not (sys.stderr.isatty() or _is_journal())))


def _is_journal() -> bool:
    # The variable is inherited even where the stream is not, so it is compared: see systemd.exec(5).
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
