"""Engine serial numbers, as they are compared."""

import re
import unicodedata

_SHORTEST = 3
_NO_NUMBER = re.compile(r"(.)\1*|(NA|SN|NONE|SERIAL|UNKNOWN|X+)?0*|0?123456(7(8(90?)?)?)?")
# By the words of a name, or the code that a bus gives. One firm's brands count as one.
_ENGINE_MAKERS = {
    word: words
    for words in (
        "caterpillar cat ctrpl perkins",
        "cummins cmmns",
        "deere jd",
        "detroit dtdsc",
        "deutz",
        "hatz",
        "isuzu",
        "kohler",
        "kubota",
        "scania",
        "volvo",
        "yanmar",
    )
    for word in words.split()
}


def are_other_makes(one: str | None, other: str | None) -> bool:
    """Only if both are known engine makers, so that a misspelling or a machine's brand hides nothing."""
    ours, theirs = (
        {
            _ENGINE_MAKERS[word]
            for word in re.findall(r"[a-z]+", (make or "").lower())
            if word in _ENGINE_MAKERS
        }
        for make in (one, other)
    )
    return bool(ours and theirs) and ours.isdisjoint(theirs)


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
