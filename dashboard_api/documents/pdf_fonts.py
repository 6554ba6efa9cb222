"""Which font draws each character of a PDF: Open Sans, and the system's for the scripts that it lacks."""

import os
import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import groupby
from pathlib import Path

from reportlab.pdfbase.pdfmetrics import registerFont, stringWidth
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

REGULAR, BOLD = "OpenSans-Regular", "OpenSans-Bold"

SYSTEM_FOLDERS: tuple[str, ...] = (
    *("/usr/share/fonts", "/usr/local/share/fonts", "~/.local/share/fonts", "~/.fonts"),
    *("/System/Library/Fonts", "/Library/Fonts", "C:/Windows/Fonts"),
)
_STYLED = re.compile("bold|italic|oblique|light|thin|black|condensed|mono|serif|math", re.IGNORECASE)
# Indic scripts, Tibetan, Myanmar, Khmer and Mongolian. Unshaped, their letters spell something else.
_NEEDS_SHAPING = re.compile("[\u0900-\u0dff\u0f00-\u109f\u1780-\u18af]")
_LAST_MAPPED = 0xFFFF  # Past it, reportlab writes a wrong map from glyphs back to text.


@cache
def load_fonts() -> frozenset[int]:
    """Returns the code points that both of our fonts can draw."""
    fonts = [TTFont(name, str(files("ttf_opensans") / "ttf" / f"{name}.ttf")) for name in (REGULAR, BOLD)]
    for font in fonts:
        registerFont(font)
    return _code_points(fonts[0]) & _code_points(fonts[1])


def can_draw(character: str) -> bool:
    return character.isprintable() and (ord(character) in load_fonts() or _fallback(character) is not None)


def runs(text: str, font: str) -> Iterator[tuple[str, str]]:
    """Each stretch of the text that one font draws, after that font's name."""
    for name, characters in groupby(text, lambda character: _fallback(character) or font):
        yield name, "".join(characters)


def needs_fallback(text: str) -> bool:
    return not text.isascii() and any(map(_fallback, text))


def text_width(text: str, font: str, size: float) -> float:
    if not needs_fallback(text):
        return stringWidth(text, font, size)
    return sum(stringWidth(run, name, size) for name, run in runs(text, font))


def draw_text(canvas: Canvas, x: float, y: float, text: str, size: float) -> None:
    for name, run in runs(text, REGULAR):
        canvas.setFont(name, size)
        canvas.drawString(x, y, run)
        x += stringWidth(run, name, size)
    canvas.setFont(REGULAR, size)


def _fallback(character: str) -> str | None:
    """The system's font for a character that ours lack."""
    code = ord(character)
    if code in load_fonts() or code > _LAST_MAPPED or not character.isprintable():
        return None
    if unicodedata.bidirectional(character) in ("R", "AL") or _NEEDS_SHAPING.match(character):
        return None  # Letters are set one by one from the left, which would misspell the name.
    return next((_register(path) for path in _system_fonts(SYSTEM_FOLDERS) if code in _covered(path)), None)


@cache
def _system_fonts(folders: tuple[str, ...]) -> list[Path]:
    found = (
        Path(parent, name)
        for folder in folders
        for parent, _, names in os.walk(os.path.expanduser(folder))  # noqa: PTH111 (Path's fails with no home)
        for name in names
        if name.lower().endswith((".ttf", ".ttc"))
    )
    return sorted(found, key=lambda path: (len(_STYLED.findall(path.name)), path))


@cache
def _covered(path: Path) -> frozenset[int]:
    try:
        return _code_points(TTFont(path.stem, str(path)))
    except Exception:  # It is damaged, has no TrueType outlines, or forbids embedding.
        return frozenset()


@cache
def _register(path: Path) -> str:
    name = f"system-{os.fsencode(path).hex()}"  # It goes into markup.
    registerFont(TTFont(name, str(path)))
    return name


def _code_points(font: TTFont) -> frozenset[int]:
    return frozenset(code for code, glyph in font.face.charToGlyph.items() if glyph)
