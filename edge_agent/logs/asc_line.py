"""A frame's line in an ASC file, respelled as python-can can read it."""

import re

from edge_agent.logs.log import MAX_STANDARD_ID

_FLAGS = re.ASCII | re.IGNORECASE
_USUAL = re.compile(r"\d+\s+[0-9A-F]+x\s+[RT]x\s+[dr]\s+\w|CANFD\s[^#]*$", _FLAGS)
_CLASSIC = re.compile(r"(\d+)\s+(\S+)\s+([RT]x\s.*)", _FLAGS)
_STATED_ID = re.compile(r"\bID\s*=\s*(\d{1,9})(x?)(?!\S)", _FLAGS)
# Channel, direction, type, duration, bit count, identifier, any name, length code, length and data.
_IN_CANXL_LINE = re.compile(
    r"CANXL\s+(\d+)\s+([RT]x)\s+C[BE]FF\s+\d+\s+\d+\s+(\w+)\s+(?:\S{2,}\s+)?(\w)\s+(\d)(\s.*)", _FLAGS
)
_LONGEST_NAME_IN_HEX = 0xFFFFF  # Names such as EEC1 are numbers in hex too.


def respelled(event: str, base: int, ended: bool) -> str:
    """`event` follows the stamp. Raises ValueError if the line does not give the frame's identifier."""
    if _USUAL.match(event):
        return event
    event = event.replace(" #", " ")  # Kvaser's mark of an overrun.
    if in_xl := _IN_CANXL_LINE.match(event):
        channel, direction, id_text, length_code, length, rest = in_xl.groups()
        kind = "r" if length == "0" != length_code else "d"
        return f"{channel} {id_text} {direction} {kind} {length_code}{rest}"
    if not (classic := _CLASSIC.match(event)) or _USUAL.match(event):
        return event
    channel, name, rest = classic.groups()
    # With a database, Vector writes the message's name, and ends the line with its identifier in decimal.
    stated = _STATED_ID.search(rest)
    if stated and (ended or stated[2]):
        can_id, is_extended = int(stated[1]), bool(stated[2])
    else:
        can_id, is_extended = int(name.rstrip("xX"), base), name[-1] in "xX"
        if not is_extended and MAX_STANDARD_ID < can_id <= _LONGEST_NAME_IN_HEX:
            raise ValueError(name)
    id_text = f"{can_id:X}" if base == 16 else str(can_id)
    return f"{channel} {id_text}{'x' * (is_extended or can_id > MAX_STANDARD_ID)} {rest}"
