"""A booklet as a PDF on US Letter, with contents, bookmarks and page numbers."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby

from reportlab import platypus, rl_config
from reportlab.lib.pagesizes import LETTER

from dashboard_api.documents import booklet, pdf, pdf_append
from dashboard_api.documents import pdf_style as style
from dashboard_api.documents.booklet import Booklet, Chapter, Part
from dashboard_api.documents.layout import FactList
from dashboard_api.documents.pdf_flowables import Numbers, PageAnchor, PageOf, Picture, TextLine, wrapped
from dashboard_api.documents.pdf_fonts import load_fonts
from dashboard_api.documents.pdf_style import paragraph

_WIDTH = LETTER[0] - 2 * pdf.MARGIN
_LABEL_WIDTH = 170
_LONGEST_HEADLINE = 80
_LONGEST_FACT = 600
_MOST_LINES_OF_A_FACT = 10
_PHOTO_SIDE = 300
_RULED = ("LINEBELOW", (0, 0), (-1, -1), 0.3, style.LINE)


def to_pdf(document: Booklet) -> bytes:
    file, story = io.BytesIO(), _Story(document)
    with pdf.ONE_AT_A_TIME, _binary_streams():
        load_fonts()
        footed = pdf.canvas_with_footer(document, document.simulated, LETTER)
        pdf.template(file, document, LETTER).build(list(story.flowables()), canvasmaker=footed)
    appended = [(mark.page - 1, content) for mark, content in story.appended]
    return pdf_append.lay_over(file.getvalue(), appended) if appended else file.getvalue()


@contextmanager
def _binary_streams() -> Iterator[None]:
    """By default reportlab turns each photograph into ASCII, which takes longer than all the rest."""
    before, rl_config.useA85 = rl_config.useA85, 0
    try:
        yield
    finally:
        rl_config.useA85 = before


@dataclass
class _Story:
    document: Booklet
    appended: list[tuple[PageAnchor, bytes]] = field(default_factory=list)

    def flowables(self) -> Iterator[platypus.Flowable]:
        is_long = len(style.drawable(self.document.subject)) > _LONGEST_HEADLINE
        yield from pdf.draw_heading(self.document, 10 if is_long else 20)
        for part in self.document.front:
            yield from self._part(part)
        starts, after_own_page = [], False
        for number, chapter in enumerate(self.document.chapters, 1):
            breaks = chapter.own_page or after_own_page
            yield platypus.PageBreak() if breaks else platypus.CondPageBreak(2.2 * pdf.ROOM_FOR_A_START)
            starts.append(PageAnchor(_numbered(number, chapter)))
            yield starts[-1]
            yield paragraph(
                _numbered(number, chapter), 14, style.BOLD, spaceBefore=0 if breaks else 22, spaceAfter=6
            )
            for part in chapter.parts:
                yield from self._part(part)
            after_own_page = chapter.own_page
        yield Numbers(starts)

    def _part(self, part: Part) -> Iterator[platypus.Flowable]:
        match part:
            case booklet.Subheading():
                yield platypus.CondPageBreak(pdf.ROOM_FOR_A_START * (0.6 if part.is_short else 1.4))
                yield paragraph(part.text, 10, style.BOLD, style.ACCENT, spaceBefore=12, spaceAfter=3)
            case booklet.Notice():
                yield pdf.draw_warning(part.text)
                yield platypus.Spacer(0, 4)
            case booklet.Prose():
                yield from _prose(part)
            case booklet.Verdicts():
                yield _verdicts(part.verdicts)
            case booklet.Photo():
                yield _photo(part)
            case booklet.Blanks():
                yield _blanks(part)
            case booklet.Signatures():
                lines = (line for signer in part.signers for line in pdf.draw_signer(signer, _WIDTH))
                yield platypus.KeepTogether([paragraph(part.statement, 9, spaceBefore=10), *lines])
            case booklet.Contents():
                yield from _contents(self.document.chapters)
            case booklet.Appended():
                yield from self._appended(part)
            case FactList():
                yield from _facts(part.facts)
            case _:
                yield from pdf.draw_block(part, _WIDTH)

    def _appended(self, part: booklet.Appended) -> Iterator[platypus.Flowable]:
        for number in range(1, part.page_count + 1):
            yield platypus.PageBreak()
            if number == 1:
                self.appended.append((PageAnchor(), part.pdf))
                yield self.appended[-1][0]
            label: list[platypus.Flowable] = [
                paragraph(f"{part.label}: page {number} of {part.page_count}", 8, style.BOLD),
                paragraph(f"SHA-256 {part.sha256}", 6.5, color=style.MUTED),
            ]
            yield platypus.KeepInFrame(_WIDTH, pdf_append.LABEL_HEIGHT, label, mode="shrink")


def _numbered(number: int, chapter: Chapter) -> str:
    return f"{number}. {chapter.title}"


def _contents(chapters: Sequence[Chapter]) -> Iterator[platypus.Flowable]:
    rows = [
        [paragraph(_numbered(number, chapter), 9), PageOf(number)]
        for number, chapter in enumerate(chapters, 1)
    ]
    yield platypus.PageBreak()
    yield paragraph("Contents", 14, style.BOLD, spaceAfter=6)
    yield pdf.grid(rows, [_WIDTH - 24, 24], pdf.FLUSH_LEFT, _RULED)


def _facts(facts: Sequence[tuple[str, str]]) -> Iterator[platypus.Flowable]:
    """A long text gets the page's whole width."""
    for is_long, run in groupby(
        facts, key=lambda fact: len(fact[1]) > _LONGEST_FACT or fact[1].count("\n") >= _MOST_LINES_OF_A_FACT
    ):
        if is_long:
            for name, text in run:
                yield from _prose(booklet.Prose(name, text))
        else:
            rows = [
                [paragraph(name, color=style.MUTED), paragraph(text.replace("\t", " "))] for name, text in run
            ]
            tight = ((f"{side}PADDING", (0, 0), (-1, -1), 2) for side in ("TOP", "BOTTOM"))
            yield pdf.grid(rows, [_LABEL_WIDTH, _WIDTH - _LABEL_WIDTH], pdf.FLUSH_LEFT, *tight)


def _verdicts(verdicts: Sequence[booklet.VerdictLine]) -> platypus.Flowable:
    rows = [
        [
            paragraph(one.title),
            paragraph(one.word, font=style.BOLD, color=style.ACCENT if one.is_good else style.WARNING),
            paragraph(one.reason),
        ]
        for one in verdicts
    ]
    return pdf.grid(rows, [_LABEL_WIDTH, 56, _WIDTH - _LABEL_WIDTH - 56], pdf.FLUSH_LEFT, _RULED)


def _prose(part: booklet.Prose) -> Iterator[platypus.Flowable]:
    yield platypus.CondPageBreak(40)
    yield paragraph(part.label, color=style.MUTED, spaceBefore=9, spaceAfter=2)
    # Empty lines are left out: thousands of them would be pages of nothing.
    for text in filter(str.strip, part.text.split("\n")):
        yield from map(TextLine, wrapped(style.drawable(" ".join(text.split())), _WIDTH))
        yield platypus.Spacer(0, 3)


def _photo(part: booklet.Photo) -> platypus.Flowable:
    image = Picture(part.jpeg, _PHOTO_SIDE)
    labels: list[platypus.Flowable] = [
        line
        for name, text in part.labels
        for line in (paragraph(name, 7, color=style.MUTED), paragraph(text, spaceAfter=5))
    ]
    room = _WIDTH - _PHOTO_SIDE - 12
    # A label never leaves its photograph for the next page.
    beside = platypus.KeepInFrame(room - 6, 2 * _PHOTO_SIDE, labels, mode="shrink")
    commands = [*pdf.GRID_STYLE, pdf.FLUSH_LEFT]
    return platypus.Table(
        [[image, beside]], [_WIDTH - room, room], style=commands, spaceBefore=10, spaceAfter=4
    )


def _blanks(part: booklet.Blanks) -> platypus.Flowable:
    rows = [[paragraph(name, 9, color=style.MUTED), paragraph(text or "", 10)] for name, text in part.facts]
    return pdf.grid(
        rows,
        [_LABEL_WIDTH, _WIDTH - _LABEL_WIDTH],
        pdf.FLUSH_LEFT,
        ("TOPPADDING", (0, 0), (-1, -1), 12),
        ("VALIGN", (0, 0), (-1, -1), "BOTTOM"),
        ("LINEBELOW", (1, 0), (1, -1), 0.5, style.MUTED),
    )
