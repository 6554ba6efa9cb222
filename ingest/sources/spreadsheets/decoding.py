"""From the bytes of a text file to its characters."""

import codecs
import re

from cleanhours.core.messages import Message, Option
from ingest.sources.spreadsheets.grid import UnreadableSheetError
from ingest.sources.spreadsheets.model import quoted

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_ENCODING_OF_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Column names are ASCII, so a file with no mark shows its width by where their zero bytes fall.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_SAMPLE_BYTES = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_DOS_END_OF_FILE = "\x1a"
_NOT_TEXT = "it is neither text nor an xlsx workbook. Save it as CSV or xlsx."


def decode(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether Windows-1252 had to be assumed. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in _ENCODING_OF_MARK.items() if content.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(content[:_SAMPLE_BYTES])
    assumed = known is None and not _is_utf8(content)
    text = _decode_as(content, known or ("windows-1252" if assumed else "utf-8"))
    sample = text[:_SAMPLE_BYTES]
    if "\x00" in text or len(_CONTROL.findall(sample)) > max(len(sample) // 20, 8):
        raise UnreadableSheetError(_NOT_TEXT)
    return text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE), assumed


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _wide_encoding(sample: bytes) -> str | None:
    if b"\x00" not in sample:
        return None

    def ascii_letters(encoding: str) -> int:
        return len(re.findall("[ -~]", sample.decode(encoding, "replace")))

    best = max(_WIDE_ENCODINGS, key=lambda name: ascii_letters(name) * (3 if "32" in name else 1))
    if ascii_letters(best) < len(sample) / 8:
        raise UnreadableSheetError(_NOT_TEXT)
    return best


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        unknown = f" {quoted(encoding)} is not known. Use a name such as utf-8 or windows-1252."
        raise UnreadableSheetError(Message(Option("encoding"), unknown)) from None
    except ValueError:
        remedy = Message("Name its encoding with ", Option("encoding"), ", or save it as UTF-8 CSV or xlsx.")
        raise UnreadableSheetError(Message(f"it is not {encoding} text. ", remedy)) from None
