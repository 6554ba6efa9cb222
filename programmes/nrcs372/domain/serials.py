"""Engine serial numbers, as they are compared."""

import re
import unicodedata

_SHORTEST = 3
_NO_NUMBER = re.compile(r"(.)\1*|(NA|SN|NONE|SERIAL|UNKNOWN|X+)?0*|0?123456(7(8(90?)?)?)?")


def serial_key(serial: object) -> str | None:
    """To find an engine among all others, where a short number would match by chance."""
    key = label_key(serial)
    return key if key and len(key) >= _SHORTEST else None


def label_key(serial: object) -> str | None:
    """Without case, spaces and punctuation. None for what stands in for a number, such as 'N/A' or zeros."""
    if not isinstance(serial, str):
        return None
    key = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", serial).upper()))
    is_number = any(map(str.isdigit, key)) and not _NO_NUMBER.fullmatch(key)
    return key if is_number else None
