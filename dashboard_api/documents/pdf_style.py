"""The PDF's type and colours, and users' text made safe for both."""

import unicodedata
from xml.sax.saxutils import escape

from reportlab.lib.colors import Color, HexColor
from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import Paragraph

from dashboard_api.documents import pdf_fonts
from dashboard_api.documents.pdf_fonts import load_fonts as load_fonts

REGULAR, BOLD = pdf_fonts.REGULAR, pdf_fonts.BOLD
INK, MUTED, LINE = HexColor("#17221e"), HexColor("#5b6862"), HexColor("#d5dbd7")
ACCENT, ACCENT_WASH, ACTUAL = HexColor("#0f7b63"), HexColor("#e2efec"), HexColor("#3d4b45")
WARNING, WARNING_WASH, GREY_WASH = HexColor("#7d5200"), HexColor("#fcf0d4"), HexColor("#f3f5f3")
GAP = HexColor("#ecd39a")


def drawable(text: str) -> str:
    """A character that no font has, or that would not show, becomes its code point: [U+4E2D]."""
    text = unicodedata.normalize("NFC", text)  # An accent is drawn only as part of its letter.
    return "".join(
        character
        # Escaping a bracket that looks like an escape keeps two different names different.
        if pdf_fonts.can_draw(character) and not text.startswith("[U+", index)
        else f"[U+{ord(character):04X}]"
        for index, character in enumerate(text)
    )


def paragraph(
    text: str, size: float = 8, font: str = REGULAR, color: Color = INK, **more: object
) -> Paragraph:
    style = ParagraphStyle("", fontName=font, fontSize=size, leading=size * 1.35, textColor=color)
    vars(style).update(more)
    return Paragraph("<br/>".join(_markup(drawable(line), font) for line in text.split("\n")), style)


def _markup(text: str, font: str) -> str:
    return "".join(
        escape(run) if name == font else f'<font name="{name}">{escape(run)}</font>'
        for name, run in pdf_fonts.runs(text, font)
    )
