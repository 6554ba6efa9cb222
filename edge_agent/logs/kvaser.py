"""Kvaser's two text logs: CanKing's, and the "plain text" that its converter makes of a Memorator's."""

import re
from collections.abc import Iterable

from cleanhours.core.errors import UserError
from edge_agent.logs.lines import DataFrame, LineLog, classic_data
from edge_agent.logs.log import MAX_STANDARD_ID, YEAR_2000_S, TimeBase
from edge_agent.logs.source import LogStream
from edge_agent.logs.stamps import are_gaps, wall_clock_s
from edge_agent.logs.text import sample_lines

_FLAGS = re.ASCII | re.IGNORECASE | re.VERBOSE
_STAMP = r"(?P<stamp>-?\d{1,10}[.,]\d{1,9})"
_CANKING_ROW = re.compile(
    rf"""(?:CAN\s+)? (?P<channel>\d{{1,3}}) \s+
    (?: (?P<id>[0-9A-F]{{1,10}})
      | (?P<priority>[0-7]) \s+ (?P<pgn>[0-9A-F]{{1,6}}) \s+      # Its J1939 formatter.
        (?P<source>[0-9A-F]{{1,3}}) \s*->\s* (?P<destination>\*|[0-9A-F]{{1,3}}) )
    (?P<flags>(?:\s+[A-Z]{{1,6}}){{0,4}}) \s+ (?P<length>\d\d?) (?P<data>(?:\s+[0-9A-F]{{1,3}}){{0,64}})
    \s+ {_STAMP} \s+ [RT]""",
    _FLAGS,
)
_CANKING_HEADER = re.compile(r"Chn\s+Identifier\s+Flg|WinNo\s+P\s+PGN")
_CANKING_EVENT = re.compile(r"Logging (?:stopped|started)|.*\bErrorFrame\b")
_FIRST_PDU2_FORMAT = 0xF0

_MEMORATOR_ROW = re.compile(
    rf"""{_STAMP} \s+ (?P<channel>\d{{1,3}}) \s+ (?P<id>[0-9A-F]{{1,9}}) (?P<extended>x)?
    \s+ (?P<direction>Rx|Tx|TxRq) \s (?P<flags>[EFBPRW\#\s]{{0,40}}) (?P<length>\d\d?)
    (?P<data>\s+RTR|(?:\s+[0-9A-F]{{1,3}}){{0,64}}) \s+ \d+    # A counter ends the line.
    """,
    _FLAGS,
)
_MEMORATOR_TITLE = "Kvaser Memorator Log"
_MEMORATOR_DATE = re.compile(r"(Memorator Binary logfile created at|DateTime): ?(\d{4}(?:[-: ]\d\d){5})")
_MEMORATOR_BASE = re.compile(r"Format of (id|data) field:\s+(HEX|DEC)")
_MEMORATOR_OFFSET = re.compile(rf"Timestamp Offset:\s+{_STAMP}")
_MEMORATOR_EVENT = re.compile(
    r"=+$|Converted from Memorator|Settings:|Timestamp Offset:|CAN channel:|Time\s+Chan\s"
    r"|\S+\s+(?:Trigger \(|\d+\s+ErrorFrame)"
)
_MAX_PGN = 0x1FFFF
_BROADCAST_PGNS = range(0xF000, 0x10000)


class CanKingLog(LineLog):
    format = "canking"

    @staticmethod
    def recognises(line: str) -> bool:
        return bool(_CANKING_ROW.fullmatch(line) or _CANKING_HEADER.match(line))

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        rows = [row for line in sample_lines(source) if (row := _CANKING_ROW.fullmatch(line))]
        self._base = _data_base(rows)
        self._stamps_are_gaps = are_gaps([_seconds(row) for row in rows])
        if self._stamps_are_gaps:
            self.warnings.append("Its stamps do not rise, so they are taken as the gaps between frames.")
        self._time_s = 0.0
        self._begin(TimeBase.ABSOLUTE)

    def _parse(self, line: str, ended: bool) -> DataFrame | None:
        row = _CANKING_ROW.fullmatch(line)
        if row is None:
            if _CANKING_HEADER.match(line) or _CANKING_EVENT.match(line):
                return None
            raise ValueError(line)
        self._time_s = _seconds(row) + (self._time_s if self._stamps_are_gaps else 0.0)
        flags, fields = row["flags"].upper(), row["data"].split()
        if "R" in flags and not fields:
            return None
        can_id = int(row["id"], self._base) if row["id"] else self._j1939_id(row)
        is_fd = "F" in flags
        data = b"" if is_fd else classic_data(fields, int(row["length"]), self._base)
        is_extended = "X" in flags or can_id > MAX_STANDARD_ID
        return DataFrame(self._time_s, row["channel"], can_id, data, is_extended and not is_fd)

    def _j1939_id(self, row: re.Match[str]) -> int:
        pgn, source = int(row["pgn"], self._base), int(row["source"], self._base)
        destination = 0xFF if row["destination"] == "*" else int(row["destination"], self._base)
        if pgn >> 18 or max(source, destination) > 0xFF:
            raise ValueError(row[0])
        if pgn >> 8 & 0xFF < _FIRST_PDU2_FORMAT:
            pgn = pgn & ~0xFF | destination
        return int(row["priority"]) << 26 | pgn << 8 | source


class MemoratorLog(LineLog):
    """The layout is that of KvaLogWriter_PlainAsc.cpp in Kvaser's kvlclib."""

    format = "memorator"

    @staticmethod
    def recognises(line: str) -> bool:
        return line == _MEMORATOR_TITLE or _MEMORATOR_ROW.fullmatch(line) is not None

    def __init__(self, source: LogStream) -> None:
        super().__init__(source)
        rows = [row for line in sample_lines(source) if (row := _MEMORATOR_ROW.fullmatch(line))]
        # The header, which states both, is optional. No identifier in hex has nine digits.
        self._bases = {"id": 10 if any(len(row["id"]) > 8 for row in rows) else 16, "data": _data_base(rows)}
        self._start_session()
        self._begin(TimeBase.LOCAL)
        if _has_only_pgns([row["id"] for row in rows if row["extended"]], self._bases["id"]):
            raise UserError(
                f"{source.path} has PGNs in place of identifiers, so it does not say who sent a frame. "
                "Convert it again with the J1939 option off."
            )

    def _start_session(self) -> None:
        self._origin_s: float | None = None  # The time of stamp 0, once the first frame has fixed it.
        self._created_s = self._calendar_s = self._offset_s = 0.0

    def _parse(self, line: str, ended: bool) -> DataFrame | None:
        row = _MEMORATOR_ROW.fullmatch(line)
        if row is None:
            self._read_heading(line)
            return None
        flags = row["flags"].upper()
        if "R" in flags or row["direction"] == "TxRq":  # A request to send is logged again once sent.
            return None
        is_fd = "F" in flags
        data = b"" if is_fd else classic_data(row["data"].split(), int(row["length"]), self._bases["data"])
        stamp_s = _seconds(row)
        if self._origin_s is None:
            if self._created_s:
                self._origin_s = self._created_s - self._offset_s
            else:
                self._origin_s = self._calendar_s and self._calendar_s - stamp_s
        can_id, is_wanted = int(row["id"], self._bases["id"]), bool(row["extended"]) and not is_fd
        return DataFrame(self._origin_s + stamp_s, row["channel"], can_id, data, is_wanted)

    def _read_heading(self, line: str) -> None:
        if line == _MEMORATOR_TITLE:
            self._start_session()
        elif dated := _MEMORATOR_DATE.match(line):
            time_s = wall_clock_s(*map(int, re.split("[-: ]", dated[2])))
            if time_s >= YEAR_2000_S and dated[1] == "DateTime":
                self._calendar_s = time_s
            elif time_s >= YEAR_2000_S:
                self._created_s = time_s
        elif base := _MEMORATOR_BASE.match(line):
            self._bases[base[1]] = 16 if base[2] == "HEX" else 10
        elif offset := _MEMORATOR_OFFSET.match(line):
            self._offset_s = _seconds(offset)
        elif not _MEMORATOR_EVENT.match(line):
            raise ValueError(line)


def _seconds(row: re.Match[str]) -> float:
    return float(row["stamp"].replace(",", "."))


def _data_base(rows: Iterable[re.Match[str]]) -> int:
    """Bytes in hex have two digits each, and often a letter."""
    fields = [field for row in rows for field in row["data"].split() if field != "RTR"]
    return 10 if sum(len(field) != 2 for field in fields) > sum(not f.isdecimal() for f in fields) else 16


def _has_only_pgns(id_texts: list[str], base: int) -> bool:
    ids = [int(text, base) for text in id_texts if base == 16 or text.isdecimal()]
    return any(can_id in _BROADCAST_PGNS for can_id in ids) and max(ids) <= _MAX_PGN
