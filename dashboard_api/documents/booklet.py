"""A document in chapters, with the parts that only paper has."""

from collections.abc import Sequence
from dataclasses import dataclass

from dashboard_api.documents.layout import Block, Heading


@dataclass(frozen=True)
class Subheading:
    text: str
    is_short: bool = False  # Only lines of text follow, which can start lower on a page than a table.


@dataclass(frozen=True)
class Notice:
    text: str


@dataclass(frozen=True)
class Prose:
    """Of any length: it runs on over pages."""

    label: str
    text: str


@dataclass(frozen=True)
class VerdictLine:
    title: str
    word: str
    is_good: bool
    reason: str


@dataclass(frozen=True)
class Verdicts:
    verdicts: Sequence[VerdictLine]


@dataclass(frozen=True)
class Photo:
    jpeg: bytes  # Already upright.
    labels: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Blanks:
    facts: Sequence[tuple[str, str | None]]  # None is a line to fill in by hand.


@dataclass(frozen=True)
class Signatures:
    statement: str
    signers: Sequence[str]


@dataclass(frozen=True)
class Contents:
    pass


@dataclass(frozen=True)
class Appended:
    """Each page of another PDF, on a page of its own under `label`."""

    label: str
    sha256: str
    pdf: bytes  # From `pdf_append.pages_only`.
    page_count: int


Part = Block | Subheading | Notice | Prose | Verdicts | Photo | Blanks | Signatures | Contents | Appended


@dataclass(frozen=True)
class Chapter:
    title: str
    parts: Sequence[Part]
    own_page: bool = False  # It shares no page with another, so that it can be printed alone.


@dataclass(frozen=True)
class Booklet(Heading):
    simulated: bool
    front: Sequence[Part]
    chapters: Sequence[Chapter] = ()
