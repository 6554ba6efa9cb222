"""What a booklet needs of reportlab and does not get: page references, and prose and photographs in bulk."""

import io
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate

from reportlab import platypus
from reportlab.lib.utils import ImageReader

from dashboard_api.documents import pdf_style as style
from dashboard_api.documents.pdf_fonts import draw_text, text_width

_PROSE_SIZE = 8.5


class PageAnchor(platypus.Flowable):
    """Takes no room, and notes the page that it lands on."""

    _ZEROSIZE = True

    def __init__(self, bookmark: str | None = None) -> None:
        super().__init__()
        self.bookmark, self.page = bookmark, 0

    def draw(self) -> None:
        self.page = self.canv.getPageNumber()
        if self.bookmark:
            self.canv.bookmarkHorizontal(self.bookmark, 0, 0)
            self.canv.addOutlineEntry(self.bookmark, self.bookmark)


class TextLine(platypus.Flowable):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.text, self.height = text, 1.35 * _PROSE_SIZE

    def draw(self) -> None:
        self.canv.setFillColor(style.INK)
        draw_text(self.canv, 0, self.height - _PROSE_SIZE, self.text, _PROSE_SIZE)


class PageOf(platypus.Flowable):
    """Refers to a chapter's page number, which `Numbers` draws once it is known."""

    def __init__(self, chapter: int) -> None:
        super().__init__()
        self.chapter, self.height = chapter, 12

    def draw(self) -> None:
        self.canv.doForm(f"chapter{self.chapter}")


class Numbers(PageAnchor):
    def __init__(self, starts: Sequence[PageAnchor]) -> None:
        super().__init__()
        self.starts = starts

    def draw(self) -> None:
        for number, start in enumerate(self.starts, 1):
            self.canv.beginForm(f"chapter{number}")
            self.canv.setFont(style.REGULAR, 9)
            self.canv.setFillColor(style.INK)
            self.canv.drawRightString(24, 3, str(start.page))
            self.canv.endForm()


class Picture(platypus.Flowable):
    """Fitted to a square. Unlike reportlab's Image, it does not keep the unpacked pixels."""

    def __init__(self, jpeg: bytes, side: float) -> None:
        super().__init__()
        size = ImageReader(io.BytesIO(jpeg)).getSize()
        self.jpeg = jpeg
        self.width, self.height = (side * one / max(size) for one in size)

    def draw(self) -> None:
        self.canv.drawImage(ImageReader(io.BytesIO(self.jpeg)), 0, 0, self.width, self.height)


def wrapped(text: str, width: float) -> Iterator[str]:
    """In one pass. A Paragraph wraps all that is left again on every page, which can take minutes."""
    start = 0
    edges = list(accumulate(map(_letter_width, text), initial=0.0))
    while start < len(text):
        end = bisect_right(edges, edges[start] + width) - 1
        if end < len(text) and (space := text.rfind(" ", start, end + 1)) > start:
            end = space + 1
        yield text[start:end].rstrip()
        start = end


@cache
def _letter_width(letter: str) -> float:
    return text_width(letter, style.REGULAR, _PROSE_SIZE)
