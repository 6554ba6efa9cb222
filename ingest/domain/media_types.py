"""The kinds of file that may be attached, and one that has been examined."""

import re
from dataclasses import dataclass, field
from datetime import datetime

JPEG, PNG, HEIC, PDF = "image/jpeg", "image/png", "image/heic", "application/pdf"
SUFFIXES = {JPEG: ".jpg", PNG: ".png", HEIC: ".heic", PDF: ".pdf"}
MOST_FILE_BYTES = 25 * 10**6

_LONGEST_STEM = 100
_USUAL_SUFFIX = re.compile(r"\.(jpe?g|jfif|mpo|png|hei[cf]|hif|pdf)$", re.IGNORECASE)


@dataclass(frozen=True)
class Media:
    media_type: str
    sha256: str
    taken: datetime | None  # By the camera's clock, with a zone only if the camera gave one.
    content: bytes = field(repr=False)
    preview: bytes | None = field(repr=False)  # None for a PDF.


def safe_name(name: str, media_type: str) -> str:
    """With no folder and nothing that Windows refuses, and ending as its content says."""
    last = re.split(r"[/\\]", name)[-1]
    plain = "".join(letter if letter.isprintable() and letter not in '<>:"|?*' else " " for letter in last)
    stem = _USUAL_SUFFIX.sub("", " ".join(plain.split()))[:_LONGEST_STEM].strip(". ")
    return (stem or "file") + SUFFIXES[media_type]
