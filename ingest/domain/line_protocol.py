"""InfluxDB's line protocol, which intake writes and the time series sends."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from urllib.parse import quote, unquote

# Line protocol has no dependable escape for a backslash or a control character, and UTF-8 has none
# for a surrogate. A percent sign needs one only where it would read as an escape itself.
_NEEDS_PERCENT_ESCAPE = re.compile(r"[\\\x00-\x1f\x7f\ud800-\udfff]|%(?=[0-9A-Fa-f]{2})")
_MEASUREMENT_ESCAPES = str.maketrans({",": r"\,", " ": r"\ "})
_KEY_AND_TAG_ESCAPES = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})


def tag_value(text: str) -> str:
    """The text as `line` stores it in a tag. Pass a query parameter through this to match the tag."""
    return _NEEDS_PERCENT_ESCAPE.sub(lambda match: quote(match[0], errors="surrogatepass"), text)


def tag_text(value: str) -> str:
    """The inverse of `tag_value`, for a tag that a query returned."""
    return unquote(value, errors="surrogatepass")


def line(measurement: str, tags: Mapping[str, str], fields: Mapping[str, float], time_ms: int) -> str:
    """One point in line protocol. Tags are plain text: this applies `tag_value`.

    An empty tag is left out, which InfluxQL matches as ''. Raises ValueError for no fields, NaN or
    infinity, as InfluxDB would refuse the line.
    """
    if not fields or not all(map(math.isfinite, fields.values())):
        raise ValueError(f"A point of {measurement} needs at least one field, all finite: {dict(fields)}")
    field_set = ",".join([f"{_escape(key)}={float(value)!r}" for key, value in fields.items()])
    return f"{series_key(measurement, tuple(tags.items()))} {field_set} {time_ms:d}"


@lru_cache(maxsize=16_384)
def series_key(measurement: str, tags: tuple[tuple[str, str], ...]) -> str:
    """A line up to its first space."""
    tag_set = "".join(f",{_escape(key)}={_escape(tag_value(text))}" for key, text in sorted(tags) if text)
    return measurement.translate(_MEASUREMENT_ESCAPES) + tag_set


def _escape(text: str) -> str:
    return text if text.isidentifier() else text.translate(_KEY_AND_TAG_ESCAPES)
