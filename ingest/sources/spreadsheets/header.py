"""Which line is the header, and which column each of its cells names."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from ingest.sources.spreadsheets.grid import GridLine, UnreadableSheetError
from ingest.sources.spreadsheets.model import DATE_KINDS, Column, ColumnKind, Problem, Sheet, quoted

SEARCHED_LINES = 100
_LONGEST_NAME = 100
_SAME_WORD = {"%": "pct", "percent": "pct", "percentage": "pct", "hr": "h", "per": ""}
_BRACKETS = re.compile(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]]\W*")
_HARMLESS_NOTES = ("", "optional", "required")
_DATE_NOTE = re.compile(r"[ymdhs]+|date|local|localtime|sitetime")


@lru_cache(maxsize=4096)
def name_key(text: str) -> str:
    """What is left of a name or a unit without its case, spacing and punctuation."""
    words = re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", text).casefold())
    return "".join(_SAME_WORD.get(word, word) for word in words)


def unit_keys(column: Column) -> list[str]:
    percent = ["pct"] if column.kind in (ColumnKind.PERCENT, ColumnKind.FRACTION) else []
    return [name_key(word) for word in column.unit_words] + percent


def unit_advice(column: Column) -> str:
    if column.kind in (ColumnKind.PERCENT, ColumnKind.FRACTION):
        return f"{column.name} takes no unit but %."
    if column.unit_words:
        return f"{column.name} is in {column.unit_words[0]}. Convert the figures, or mend the unit."
    return f"{column.name} takes a plain number. Remove the unit, converting the figures if need be."


@dataclass(frozen=True)
class Match:
    column: Column
    fault: str | None = None


class Names:
    """The spellings of the columns that a caller expects."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self._by_key = {name_key(alias): column for column in columns for alias in column.aliases}
        self._by_key |= {name_key(column.name): column for column in columns}
        # A name less its unit: 'Fuel (litres)' is fuel_l, and 'Fuel (kg)' is a wrong unit.
        self._by_stem: dict[str, list[Column]] = {}
        for column in columns:
            words = column.name.split("_")
            for cut in range(1, len(words)):
                if name_key(" ".join(words[cut:])) in unit_keys(column):
                    self._by_stem.setdefault(name_key(" ".join(words[:cut])), []).append(column)
        stems = [*self._by_key.items(), *((s, c) for s, group in self._by_stem.items() for c in group)]
        self._by_key_and_unit = {stem + unit: column for stem, column in stems for unit in unit_keys(column)}

    def match(self, text: str) -> Match | None:
        if not text or len(text) > _LONGEST_NAME:
            return None
        key = name_key(text)
        if column := self._by_key.get(key) or self._by_key_and_unit.get(key):
            return Match(column)
        if bracketed := _BRACKETS.fullmatch(text):
            stem, note = name_key(bracketed[1]), name_key(bracketed[2])
            if column := self._by_key.get(stem) or next(iter(self._by_stem.get(stem, ())), None):
                return Match(column, _note_fault(column, note))
        return None

    def known_in(self, line: GridLine) -> set[str]:
        return {match.column.name for cell in line.cells if (match := self.match(cell.text))}

    def is_complete(self, line: GridLine) -> bool:
        return self.known_in(line) >= {column.name for column in self.columns if column.required}

    def find_header(self, lines: Sequence[GridLine]) -> GridLine | None:
        """The first line with all that is required, else the one with the most known names."""
        top = lines[:SEARCHED_LINES]
        for line in top:
            if len(self.known_in(line)) > 1 and self.is_complete(line):
                return line
        best = max(top, key=lambda line: len(self.known_in(line)), default=None)
        return best if best and self.known_in(best) else None

    def no_header(self) -> UnreadableSheetError:
        expected = ", ".join(column.name + " (required)" * column.required for column in self.columns)
        return UnreadableSheetError(f"no header row was found. Above the data, name the columns: {expected}.")

    def place_columns(self, header: GridLine, sheet: Sheet) -> dict[int, Column]:
        """The readable columns by their place in a line. What is wrong with the header goes to `sheet`."""
        placed: dict[int, Column] = {}
        first_title: dict[str, str] = {}
        for index, cell in enumerate(header.cells):
            match = self.match(cell.text)
            if match is None:
                if cell.text:
                    sheet.unknown_titles.append(cell.text)
                    sheet.warnings.append(Problem(header.number, cell.text, None, self._unknown(cell.text)))
                continue
            name, fault = match.column.name, match.fault
            if name in first_title:
                fault = f"This column and {quoted(first_title[name])} both mean {name}. Remove one of them."
                if match.column.kind is ColumnKind.MOMENT:
                    fault += " A date and its time of day go in one cell, as in 2006-03-04 14:30."
            first_title.setdefault(name, cell.text)
            if fault:
                sheet.errors.append(Problem(header.number, name, cell.text, fault))
            else:
                placed[index] = match.column
        sheet.columns.update(first_title)
        sheet.errors.extend(
            Problem(header.number, column.name, None, "This required column is missing. Add it.")
            for column in self.columns
            if column.required and column.name not in sheet.columns
        )
        return placed

    def _unknown(self, title: str) -> str:
        nearest = difflib.get_close_matches(name_key(title[:_LONGEST_NAME]), self._by_key, 1, cutoff=0)[0]
        return f"This column is not known and is not read. The nearest name is {self._by_key[nearest].name}."


def _note_fault(column: Column, note: str) -> str | None:
    if (
        column.kind is ColumnKind.TEXT
        or note in _HARMLESS_NOTES
        or (column.kind, note) == (ColumnKind.YEAR, "yyyy")
    ):
        return None
    if column.kind not in DATE_KINDS:
        return unit_advice(column)
    if _DATE_NOTE.fullmatch(note):
        return None
    return "Remove the brackets. A time zone goes after each time, as in 2006-03-04 14:30Z or 14:30-05:00."
