"""Separated text, in whatever encoding, as a grid."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from cleanhours.core.messages import Message, Option
from ingest.sources.spreadsheets.grid import (
    EMPTY,
    MAX_COLUMNS,
    Cell,
    Grid,
    GridLine,
    UnreadableSheetError,
    check_row_count,
    too_wide,
    trimmed,
)
from ingest.sources.spreadsheets.header import SEARCHED_LINES, Names
from ingest.sources.spreadsheets.model import Problem, quoted

SEPARATORS = ",;\t|"
# Each broken quote costs another pass over the lines after it.
MOST_BROKEN_QUOTES = 20
_SEPARATOR_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n?|\n)', re.IGNORECASE)
_BROKEN_QUOTE = (
    'A quote (") is not closed where its cell ends, or the cell is far too long. '
    'Close the quote, and write any quote inside it twice ("").'
)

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


def read_csv(content: bytes, encoding: str | None, names: Names) -> Grid:
    text, assumed = decode(content, encoding)
    if not text.strip():
        raise UnreadableSheetError("it is empty. Save or export it again.")
    check_row_count(max(text.count("\n"), text.count("\r")) - 1)
    # A spreadsheet does not show the sep= line, so it has no row number.
    declared = _SEPARATOR_LINE.match(text)
    text_lines = io.StringIO(text[declared.end() :] if declared else text, newline="").readlines()
    separator = declared[1] if declared else max(SEPARATORS, key=lambda s: names.fit(_top(text_lines, s)))
    grid = Grid(separator=separator, encoding_assumed=assumed)
    grid.lines = list(_lines(text_lines, separator, grid.errors))
    return grid


def lines_by_each_separator(content: bytes) -> Iterator[GridLine]:
    """For its figures alone, which are the same in any encoding that a user may have named."""
    try:
        text = decode(content, None)[0]
    except UnreadableSheetError:
        text = decode(content, "latin-1")[0]
    declared = _SEPARATOR_LINE.match(text)
    text_lines = io.StringIO(text, newline="").readlines()
    for separator in declared[1] if declared else SEPARATORS:
        yield from _lines(text_lines, separator, [], is_trial=True)


def _top(text_lines: list[str], separator: str) -> list[GridLine]:
    return list(islice(_lines(text_lines, separator, [], is_trial=True), SEARCHED_LINES))


def _lines(
    text_lines: list[str], separator: str, errors: list[Problem], is_trial: bool = False
) -> Iterator[GridLine]:
    for number, (fields, written) in enumerate(_records(text_lines, separator), start=1):
        if fields is None:
            errors.append(Problem(number, None, written.strip(), _BROKEN_QUOTE))
            if len(errors) == MOST_BROKEN_QUOTES:
                errors.append(Problem(number, None, None, "Mend the quotes so that the rest can be read."))
                return
            continue
        if len(fields) > MAX_COLUMNS:
            if not is_trial and "".join(fields[MAX_COLUMNS:]).strip():
                raise too_wide(number)
            del fields[MAX_COLUMNS:]
        in_quotes = set(written.split('"')[1::2]) if '"' in written else ()
        cells = [
            Cell(text, None, None, separator == "," and field not in in_quotes)
            if (text := trimmed(field))
            else EMPTY
            for field in fields
        ]
        if cells.count(EMPTY) < len(cells):
            yield GridLine(number, cells)


def _records(text_lines: list[str], separator: str) -> Iterator[tuple[list[str] | None, str]]:
    """Each record's fields, or None if its quotes are broken, with the text that it was read from."""
    position = 0
    while position < len(text_lines):
        start = position
        rest = map(text_lines.__getitem__, range(start, len(text_lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for fields in reader:
                written = text_lines[position : start + reader.line_num]
                if _swallows_rows(fields, written, separator):
                    break
                yield fields, "".join(written)
                position += len(written)
            else:
                return
        except csv.Error:
            pass
        yield _padded_fields(text_lines[position], separator), text_lines[position]
        position += 1


def _swallows_rows(fields: list[str], written: list[str], separator: str) -> bool:
    """Two stray quotes, such as ditto marks, make one valid record of lines that are each a full row."""
    separators = len(fields) - 1
    return len(written) > 1 and separators > 1 and all(t.count(separator) == separators for t in written)


def _padded_fields(text_line: str, separator: str) -> list[str] | None:
    """Read a line whose only fault is spaces after a closing quote."""
    tight = re.sub(rf'" +(?={re.escape(separator)}|[\r\n]|$)', '"', text_line)
    try:
        return next(csv.reader([tight], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None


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
