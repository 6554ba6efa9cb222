"""A document as a PDF that can be signed: US Letter in US units, A4 in metric."""

import io
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from reportlab import platypus
from reportlab.graphics.shapes import Drawing, Rect
from reportlab.lib.pagesizes import A4, LETTER
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas

from dashboard_api.documents import pdf_style as style
from dashboard_api.documents.compose import lay_out
from dashboard_api.documents.layout import (
    Block,
    Chart,
    FactList,
    Heading,
    Layout,
    ProgressBar,
    Table,
    Text,
    Tiles,
)
from dashboard_api.documents.pdf_charts import draw_chart
from dashboard_api.documents.pdf_fonts import draw_text, load_fonts, text_width
from dashboard_api.documents.pdf_style import paragraph
from dashboard_api.documents.pdf_tables import draw_table
from dashboard_api.documents.spreadsheets import CREATOR
from dashboard_api.services.records.content import Document
from ingest.reports.export import Units

MARGIN = 44
_FRAME_PADDING = 6  # SimpleDocTemplate's own.
_FOOTER_SIZE = 6.5
ROOM_FOR_A_START = 90  # A heading or a table does not begin with less than this left on the page.
FLUSH_LEFT = ("LEFTPADDING", (0, 0), (-1, -1), 0)
GRID_STYLE: list[Any] = [("FONT", (0, 0), (-1, -1), style.REGULAR), ("VALIGN", (0, 0), (-1, -1), "TOP")]
ONE_AT_A_TIME = threading.Lock()  # reportlab's fonts are shared by the whole process.


def to_pdf(document: Document, content_sha256: str | None = None) -> bytes:
    """`content_sha256` ties an issued PDF to its JSON."""
    return draw_layout(lay_out(document), document.units, document.simulated, content_sha256)


def draw_layout(layout: Layout, units: Units, simulated: bool, content_sha256: str | None = None) -> bytes:
    file, size = io.BytesIO(), LETTER if units is Units.US else A4
    width = size[0] - 2 * MARGIN
    with ONE_AT_A_TIME:
        load_fonts()
        story = [*_story(layout, width), _signatures(layout, width, content_sha256)]
        footed = canvas_with_footer(layout, simulated, size)
        template(file, layout, size).build(story, canvasmaker=footed)
    return file.getvalue()


def template(file: io.BytesIO, layout: Heading, size: tuple[float, float]) -> platypus.SimpleDocTemplate:
    return platypus.SimpleDocTemplate(
        file,
        pagesize=size,
        leftMargin=MARGIN - _FRAME_PADDING,
        rightMargin=MARGIN - _FRAME_PADDING,
        topMargin=MARGIN - _FRAME_PADDING,
        bottomMargin=MARGIN,
        title=f"{layout.title}: {style.drawable(layout.subject)}",
        author=CREATOR,
        creator=CREATOR,
        subject=layout.lead,
        lang="en",
        initialFontName=style.REGULAR,
    )


def draw_heading(layout: Heading, subject_size: float = 20) -> Iterator[platypus.Flowable]:
    yield paragraph(layout.title, 10, style.BOLD, style.ACCENT)
    yield paragraph(layout.subject, subject_size, style.BOLD)
    yield paragraph(f"{layout.lead} · {layout.stamp}", 8.5, color=style.MUTED, spaceAfter=4)
    yield from map(draw_warning, layout.warnings)


def draw_warning(text: str) -> platypus.Flowable:
    box = {"backColor": style.WARNING_WASH, "borderPadding": 5, "leftIndent": 5, "rightIndent": 5}
    return paragraph(text, 8, style.BOLD, style.WARNING, spaceBefore=13, spaceAfter=6, **box)


def _story(layout: Layout, width: float) -> Iterator[platypus.Flowable]:
    yield from draw_heading(layout)
    for section in layout.sections:
        yield platypus.CondPageBreak(
            ROOM_FOR_A_START * (2.2 if isinstance(section.blocks[0], Chart) else 1.4)
        )
        yield paragraph(section.title, 12, style.BOLD, spaceBefore=14, spaceAfter=4)
        for block in section.blocks:
            yield from draw_block(block, width)


def draw_block(block: Block, width: float) -> Iterator[platypus.Flowable]:
    match block:
        case Table():
            yield platypus.CondPageBreak(ROOM_FOR_A_START)
            yield draw_table(block, width)
        case Chart():
            yield draw_chart(block, width)
        case Text():
            yield paragraph(block.text, color=style.MUTED, spaceBefore=2, spaceAfter=6)
        case Tiles():
            yield _tiles(block, width)
        case ProgressBar():
            bar = Drawing(width, 12)
            layers = (1, style.LINE), (block.elapsed_share, style.GAP), (block.covered_share, style.ACCENT)
            for share, color in layers:
                paint: dict[str, Any] = {"fillColor": color, "strokeColor": None}
                bar.add(Rect(0, 4, width * share, 5, **paint))
            yield bar
            yield paragraph(block.text, spaceAfter=6)
        case FactList():
            rows = [[paragraph(name, color=style.MUTED), paragraph(text)] for name, text in block.facts]
            yield grid(rows, [100, width - 100], FLUSH_LEFT)


def grid(rows: Sequence[list[Any] | tuple[Any, ...]], widths: list[float], *commands: Any) -> platypus.Table:
    return platypus.Table(rows, widths, style=[*GRID_STYLE, *commands], splitInRow=1, spaceAfter=4)


def _tiles(block: Tiles, width: float) -> platypus.Table:
    each = width / len(block.tiles)
    widest = max(stringWidth(str(tile.figure), style.BOLD, 1) for tile in block.tiles)
    cells = [
        [
            paragraph(f"{tile.label}, {tile.unit}", 6.5, color=style.MUTED),
            paragraph(str(tile.figure), min(14, (each - 16) / widest), style.BOLD),
            paragraph(tile.note, 6.5, color=style.ACCENT),
        ]
        for tile in block.tiles
    ]
    return grid(
        list(zip(*cells, strict=True)),
        [each] * len(cells),
        ("BACKGROUND", (0, 0), (-1, -1), style.GREY_WASH),
        ("LINEAFTER", (0, 0), (-2, -1), 4, "white"),
        *((f"{side}PADDING", (0, 1), (-1, 1), 0) for side in ("TOP", "BOTTOM")),
        ("TOPPADDING", (0, 0), (-1, 0), 7),
        ("BOTTOMPADDING", (0, -1), (-1, -1), 7),
        ("LEFTPADDING", (0, 0), (-1, -1), 8),
    )


def _signatures(layout: Layout, width: float, content_sha256: str | None) -> platypus.Flowable:
    parts: list[platypus.Flowable] = [
        paragraph("Signatures", 12, style.BOLD, spaceBefore=14, spaceAfter=4),
        paragraph(
            f"To the best of my knowledge, this {layout.title.lower()} of {layout.subject} ({layout.lead}) "
            "is true, and complete but for the gaps that it shows."
        ),
    ]
    for signer in layout.signers:
        parts += draw_signer(signer, width)
    if content_sha256:
        parts.append(paragraph(f"SHA-256 of the issued JSON: {content_sha256}", 6.5, color=style.MUTED))
    return platypus.KeepTogether(parts)


def draw_signer(signer: str, width: float) -> list[platypus.Flowable]:
    labels = (f"{signer}: name", "", "Signature", "", "Date")
    lines = (("LINEABOVE", (index, 0), (index, 0), 0.6, style.INK) for index in (0, 2, 4))
    row = [paragraph(label, 7, color=style.MUTED) for label in labels]
    widths = [width * share for share in (0.38, 0.03, 0.38, 0.03, 0.18)]
    return [platypus.Spacer(0, 30), grid([row], widths, FLUSH_LEFT, *lines)]


def canvas_with_footer(layout: Heading, simulated: bool, size: tuple[float, float]) -> type[Canvas]:
    text = style.drawable(f"{layout.stamp} · {layout.title}: {layout.subject}")[:200]
    while text_width(text, style.REGULAR, _FOOTER_SIZE) > size[0] - 2 * MARGIN - 130:
        text = text[:-2] + "…"

    class FooterCanvas(Canvas):
        """Each page refers to a footer that is drawn last, when the number of pages is known."""

        def showPage(self) -> None:  # noqa: N802
            self.doForm(f"footer{self.getPageNumber()}")
            super().showPage()

        def save(self) -> None:
            count = self.getPageNumber() - 1
            for number in range(1, count + 1):
                self.beginForm(f"footer{number}")
                self.setFillColor(style.MUTED)
                draw_text(self, MARGIN, 28, text, _FOOTER_SIZE)
                self.drawRightString(size[0] - MARGIN, 28, f"Page {number} of {count}")
                if simulated:
                    self.setFont(style.BOLD, _FOOTER_SIZE)
                    self.setFillColor(style.WARNING)
                    self.drawRightString(size[0] - MARGIN - 70, 28, "SIMULATED")
                self.endForm()
            super().save()

    return FooterCanvas
