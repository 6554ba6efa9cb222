"""Open a log as the format that its content shows."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cleanhours.core.errors import UserError, file_errors, require_extra
from edge_agent.logs.asc import AscLog
from edge_agent.logs.busmaster import BusmasterLog
from edge_agent.logs.candump import CandumpLog
from edge_agent.logs.clx000 import Clx000Log
from edge_agent.logs.gvret import GvretLog
from edge_agent.logs.kvaser import CanKingLog, MemoratorLog
from edge_agent.logs.log import CanLog
from edge_agent.logs.python_can_csv import CsvLog
from edge_agent.logs.source import LogStream
from edge_agent.logs.text import sample_lines
from edge_agent.logs.trc import TrcLog

_TEXT_FORMATS = (
    CandumpLog,
    AscLog,
    TrcLog,
    CsvLog,
    GvretLog,
    BusmasterLog,
    CanKingLog,
    MemoratorLog,
    Clx000Log,
)
_BLF_MAGIC = b"LOGG"
_MF4_MAGICS = (b"MDF     ", b"UnFinMF ")
_FORMAT_NAMES = (
    "candump, Vector ASC or BLF, PEAK TRC, MF4, python-can or SavvyCAN CSV, BUSMASTER, "
    "or the text of Kvaser's CanKing or Memorator or of a CSS CLX000, plain or gzipped"
)


@contextmanager
def open_log(path: Path) -> Iterator[CanLog]:
    """Raises UserError if the file is missing, a folder, empty, unreadable or not a CAN log."""
    with ExitStack() as cleanup:
        with file_errors(f"read {path}"):
            if path.is_dir():
                raise UserError(f"{path} is a folder. Name one CAN log in it.")
            source = LogStream(path, cleanup.enter_context(path.open("rb")))
        yield _open_as_detected(source, cleanup)


def _open_as_detected(source: LogStream, cleanup: ExitStack) -> CanLog:
    magic = source.peek(8)
    # Text can begin with LOGG too, but has no NUL where BLF gives the size of its header.
    if magic.startswith(_BLF_MAGIC) and magic.endswith(b"\0"):
        from edge_agent.logs.blf import BlfLog

        return BlfLog(source)
    if magic in _MF4_MAGICS:
        require_extra("mf4", "Reading an MF4 file")
        from edge_agent.logs.mf4 import Mf4Log

        return Mf4Log(source, cleanup)

    sample = sample_lines(source)
    suffixes = source.path.name.lower().split(".")[1:]
    ranks = []
    for log in _TEXT_FORMATS:
        ranks.append((sum(map(log.recognises, sample)), log.format in suffixes))
        if ranks[-1][0] > len(sample) / 2:  # No other can have more.
            break
    recognised_lines, _ = best = max(ranks)
    if recognised_lines:
        return _TEXT_FORMATS[ranks.index(best)](source)
    if source.warnings:
        raise UserError(f"{source.path} is a damaged gzip file with no CAN frame to read. Copy it again.")
    if not magic:
        raise UserError(f"{source.path} is empty. Check that the logger was connected, and record again.")
    raise UserError(f"{source.path} is not a CAN log in a known format. Use {_FORMAT_NAMES}.")
