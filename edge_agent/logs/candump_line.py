"""One line of candump output, in log form (-L) or screen form, with any of its decorations."""

import re
from datetime import UTC, datetime
from enum import Enum, auto
from typing import NamedTuple

from edge_agent.logs.log import MAX_CAN_ID, MAX_CLASSIC_BYTES, TimeBase

_ERROR_FLAG = 0x20000000  # CAN_ERR_FLAG in linux/can.h
_MAX_FD_BYTES = 64

_STAMP = r"(?:\((?:(?P<seconds>\d{1,10}\.\d{1,9})|(?P<date>[\d-]{10}\ [\d:]{8}\.\d{1,9}))\)\s+)?"
_ID = r"(?P<id>[0-9A-F]{8}|[0-9A-F]{3})"
_FLAGS = re.ASCII | re.IGNORECASE | re.VERBOSE
_LOG_FORM = re.compile(
    rf"""{_STAMP} (?:(?P<channel>[^\s()]+)\s+)? {_ID} \#
    (?: (?P<remote>R[0-8]?) | (?P<fd>\#[0-9A-F])? (?P<data>(?:[0-9A-F]{{2}}){{0,64}}) )
    (?:_[9A-F])?                  # -8: a length code above 8
    (?P<direction>\s+[RT])?       # -x
    """,
    _FLAGS,
)
_SCREEN_FORM = re.compile(
    rf"""{_STAMP} (?P<channel>[^\s()]+) \s+
    (?:[RT]X\s+[B-]\s+[E-]\s+)?   # -x
    {_ID} \s+ (?: \[(?P<length>\d\d?)\] | \{{[0-9A-F]\}} )
    (?: \s+(?P<remote>remote\ request) | (?P<data>(?:\s+[0-9A-F]{{2}}){{0,64}}) )
    (?: \s+ERRORFRAME | \s+'.{{0,64}} )?   # -a: the data again, as text
    """,
    _FLAGS,
)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # -c


class LineKind(Enum):
    EXTENDED = auto()  # A 29-bit classic data frame.
    OTHER_DATA = auto()  # 11-bit or CAN FD.
    REMOTE = auto()
    ERROR = auto()


class CandumpLine(NamedTuple):
    kind: LineKind
    times: TimeBase  # As the stamp is written: ABSOLUTE for any plain number.
    stamp_s: float
    channel: str
    can_id: int
    data: bytes
    screen_form: bool


def parse_line(text: str, *, ended: bool = True) -> CandumpLine | None:
    """None for a stray line, and for one with no newline (`ended`) that may have lost data."""
    text = _COLOUR.sub("", text).strip()
    match = _LOG_FORM.fullmatch(text) or _SCREEN_FORM.fullmatch(text)
    if match is None:
        return None
    screen_form = match.re is _SCREEN_FORM
    data = bytes.fromhex(match["data"] or "")
    if screen_form:
        length = match["length"] or str(MAX_CLASSIC_BYTES)
        is_fd = len(length) == 2
        # "[0]" may be what is left of a remote request.
        whole = len(data) == int(length) and (ended or bool(data))
    else:
        # This form states no length, so only a full frame or what follows the data proves it whole.
        is_fd = bool(match["fd"])
        whole = ended or bool(match["direction"]) or len(data) == _most_bytes(is_fd)
    can_id = int(match["id"], 16)
    stamp = _stamp(match)
    if stamp is None or can_id > _ERROR_FLAG | MAX_CAN_ID or len(data) > _most_bytes(is_fd):
        return None
    if match["remote"]:
        kind = LineKind.REMOTE
    elif not whole:
        return None
    elif can_id & _ERROR_FLAG:
        kind = LineKind.ERROR
    else:
        kind = LineKind.OTHER_DATA if is_fd or len(match["id"]) == 3 else LineKind.EXTENDED
    return CandumpLine(kind, *stamp, match["channel"] or "", can_id, data, screen_form)


def _most_bytes(is_fd: bool) -> int:
    return _MAX_FD_BYTES if is_fd else MAX_CLASSIC_BYTES


def _stamp(match: re.Match[str]) -> tuple[TimeBase, float] | None:
    if match["seconds"]:
        return TimeBase.ABSOLUTE, float(match["seconds"])
    if not match["date"]:
        return TimeBase.NONE, 0.0
    try:
        return TimeBase.LOCAL, datetime.fromisoformat(match["date"]).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None
