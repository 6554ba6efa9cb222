"""Takes a signal's layout from a DBC file. cantools only parses it, and decodes no frame."""

import re
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING

from cleanhours.core.errors import require_extra
from cleanhours.core.units import LITRES_PER_US_GALLON
from edge_agent.config.sections import SettingError, SignalSection, nearest
from edge_agent.j1939.identifier import split_identifier
from edge_agent.j1939.mapped import BitField, MappedSignal, Multiplexer

if TYPE_CHECKING:
    from cantools.database.can import Database, Message, Signal


Conversion = tuple[float, float]  # Ours = theirs x the first + the second.

_POUND_KG = 0.45359237

# The units that DBC files use, by the ending of our signal's name. The first match counts.
# A bare 'gal' could be either gallon.
_UNITS: dict[str, dict[str, Conversion]] = {
    "_kpa": {
        "kpa": (1, 0),
        "pa": (0.001, 0),
        "hpa mbar millibar": (0.1, 0),
        "bar": (100, 0),
        "psi psid psig": (6.894757293, 0),
        "inhg": (3.386389, 0),
        "mmhg": (0.1333224, 0),
        "inh2o inwc": (0.2490889, 0),
        "mmh2o": (0.00980665, 0),
    },
    "_c": {"c degc celsius": (1, 0), "f degf fahrenheit": (5 / 9, -160 / 9), "k degk kelvin": (1, -273.15)},
    "_l_per_h": {"l/h l/hr lph": (1, 0), "l/min": (60, 0), "usgal/h usgph": (LITRES_PER_US_GALLON, 0)},
    "_kg_per_h": {
        "kg/h kg/hr": (1, 0),
        "kg/min": (60, 0),
        "kg/s": (3600, 0),
        "g/s": (3.6, 0),
        "lb/h lb/hr": (_POUND_KG, 0),
        "lb/min": (60 * _POUND_KG, 0),
    },
    "_h": {"h hr hrs hour hours": (1, 0), "min minutes": (1 / 60, 0), "s sec seconds": (1 / 3600, 0)},
    "_s": {"h hr hrs hour hours": (3600, 0), "min minutes": (60, 0), "s sec seconds": (1, 0)},
    "_l": {"l litre litres liter liters": (1, 0), "ml": (0.001, 0), "usgal": (LITRES_PER_US_GALLON, 0)},
    "_nm": {"nm": (1, 0), "lbft lbfft ftlb ftlbf": (1.355817948, 0)},
    "_rpm": {"rpm 1/min r/min rev/min": (1, 0)},
    "_pct": {"% pct percent": (1, 0)},
    "_ppm": {"ppm": (1, 0)},
}


def read_dbc(path: str) -> "Database":
    require_extra("dbc", "Reading a DBC file")
    from cantools.database.can import Database

    try:
        content = Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise SettingError("dbc", f"= {path!r}: {getattr(error, 'strerror', error)}") from None
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    # Not strict: a flaw in a message that nobody maps should not stop the gateway.
    database = Database(strict=False)
    try:
        database.add_dbc_string(text)
    except Exception as error:  # cantools lets many kinds through for a damaged file.
        why = ascii(str(error)[:120])
        raise SettingError("dbc", f"= {path!r}: not a valid DBC file ({why})") from None
    return database


def from_dbc(section: SignalSection, database: "Database") -> MappedSignal:
    message, signal = _find(section.signal or "", database)
    if not message.is_extended_frame:
        raise SettingError("signal", f"is in {message.name}, whose 11-bit identifier is not J1939")
    if signal.length not in ((32, 64) if signal.is_float else range(1, 65)):
        raise SettingError("signal", f"cannot have {signal.length} bits; correct the DBC file")
    to_ours = conversion(signal.unit or "", section.name) if section.scale is None else (section.scale, 0)
    if to_ours is None:
        raise SettingError(
            "scale",
            f"is needed, as the unit {signal.unit or ''!r} of {signal.name} is not known for {section.name}: "
            "give the number that the DBC file's value is to be multiplied by",
        )
    factor, shift = to_ours
    field = _field(signal)
    return MappedSignal(
        name=section.name,
        spn=None,
        pgn=split_identifier(message.frame_id)[0],
        start_bit=field.start_bit,
        bits=field.bits,
        scale=float(signal.scale * factor),
        offset=signal.offset * factor + shift + section.offset,
        big_endian=field.big_endian,
        signed=signal.is_signed,
        is_float=signal.is_float,
        multiplexers=_multiplexers(message, signal),
    )


def _find(wanted: str, database: "Database") -> tuple["Message", "Signal"]:
    known = {f"{m.name}.{signal.name}": (m, signal) for m in database.messages for signal in m.signals}
    matches = [name for name in known if wanted in (name, name.partition(".")[2])]
    if len(matches) > 1:
        raise SettingError("signal", f"= {wanted!r}: write one of {', '.join(matches)}")
    if not matches:
        hint = f"the nearest are {nearest(wanted, list(known))}" if known else "it has no signals"
        raise SettingError("signal", f"= {wanted!r}: not in the DBC file; {hint}")
    return known[matches[0]]


def _multiplexers(message: "Message", signal: "Signal") -> tuple[Multiplexer, ...]:
    """A multiplexer may itself be multiplexed."""
    unused = {other.name: other for other in message.signals}
    found = []
    while signal.multiplexer_ids:
        switch = unused.pop(signal.multiplexer_signal or "", None)
        if switch is None or (switch.scale, switch.offset) != (1, 0):
            raise SettingError(
                "signal", "needs a multiplexer with scale 1 and offset 0; correct the DBC file"
            )
        found.append(Multiplexer(_field(switch), tuple(sorted(signal.multiplexer_ids))))
        signal = switch
    return tuple(found)


def _field(signal: "Signal") -> BitField:
    return BitField(signal.start, signal.length, signal.byte_order == "big_endian")


def conversion(unit: str, name: str) -> Conversion | None:
    """From `unit` to that of our signal `name`, or None if there is no way. A state has no unit."""
    units = next((units for ending, units in _UNITS.items() if name.endswith(ending)), None)
    if units is None:
        return (1, 0)
    plain = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower()
    spelling = re.sub(r"[\s._*·-]", "", re.sub("°|degrees?", "deg", plain))
    return next((found for spellings, found in units.items() if spelling in spellings.split()), None)
