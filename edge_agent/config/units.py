"""The units that DBC files use, and how each becomes ours."""

import re
import unicodedata

Conversion = tuple[float, float]  # Ours = theirs x the first + the second.

_US_GALLON_L = 3.785411784
_POUND_KG = 0.45359237

# By the ending of our signal's name; the first match counts. A bare 'gal' could be either gallon.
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
    "_l_per_h": {"l/h l/hr lph": (1, 0), "l/min": (60, 0), "usgal/h usgph": (_US_GALLON_L, 0)},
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
    "_l": {"l litre litres liter liters": (1, 0), "ml": (0.001, 0), "usgal": (_US_GALLON_L, 0)},
    "_nm": {"nm": (1, 0), "lbft lbfft ftlb ftlbf": (1.355817948, 0)},
    "_rpm": {"rpm 1/min r/min rev/min": (1, 0)},
    "_pct": {"% pct percent": (1, 0)},
    "_ppm": {"ppm": (1, 0)},
}


def conversion(unit: str, name: str) -> Conversion | None:
    """From `unit` to that of our signal `name`, or None if there is no way. A state has no unit."""
    units = next((units for ending, units in _UNITS.items() if name.endswith(ending)), None)
    if units is None:
        return (1, 0)
    plain = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower()
    spelling = re.sub(r"[\s._*·-]", "", re.sub("°|degrees?", "deg", plain))
    return next((found for spellings, found in units.items() if spelling in spellings.split()), None)
