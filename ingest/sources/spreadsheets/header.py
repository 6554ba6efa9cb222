"""Which line is the header, and which column each of its cells names."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from ingest.sources.spreadsheets.grid import GridLine, UnreadableSheetError
from ingest.sources.spreadsheets.model import DATE_KINDS, Column, ColumnKind, Problem, Sheet, quoted

SEARCHED_LINES = 100
_LONGEST_NAME = 100
_LONGEST_UNIT = 3
_LEAST_LIKENESS = 0.8
_SAME_WORD = {"%": "pct", "percent": "pct", "percentage": "pct", "hr": "h", "per": ""}
_BRACKETS = re.compile(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]]\W*")
_HARMLESS_NOTES = ("", "optional", "required")
_DATE_NOTE = re.compile(r"[ymdhs]+|date|local|localtime|sitetime")


@lru_cache(maxsize=4096)
def name_key(text: str) -> str:
    """What is left of a name or a unit without its case, spacing and punctuation."""
    return "".join(_words(text))


def _words(text: str) -> list[str]:
    words = re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", text).casefold())
    return [_SAME_WORD.get(word, word) for word in words]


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
    doubt: int = field(default=0, compare=False)  # 0 for a name or an alias, then by the order of synonyms.


class Names:
    """The spellings of the columns that a caller expects."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self._required = {column.name for column in columns if column.required}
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
        self._by_synonym = {
            name_key(synonym) + unit: Match(column, doubt=doubt)
            for column in columns
            for doubt, synonym in enumerate(column.synonyms, 1)
            for unit in (*unit_keys(column), "")
        }

    def match(self, text: str) -> Match | None:
        if not text or len(text) > _LONGEST_NAME:
            return None
        named = self._named(text)
        return named if named and not named.fault else self._synonym(text) or named

    def _synonym(self, text: str) -> Match | None:
        if match := self._by_synonym.get(name_key(text.replace("#", " no "))) or self._by_synonym.get(
            name_key(text)
        ):
            return match
        if (bracketed := _BRACKETS.fullmatch(text)) and (match := self._synonym(bracketed[1])):
            return Match(match.column, _note_fault(match.column, name_key(bracketed[2])), match.doubt)
        return None

    def _named(self, text: str) -> Match | None:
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

    def fit(self, top: Sequence[GridLine]) -> int:
        """Greatest for the separator that is the file's."""
        return max((len(self.known_in(line)) for line in top), default=0)

    def is_complete(self, line: GridLine) -> bool:
        return self.known_in(line) >= self._required

    def _named_in(self, line: GridLine) -> set[str]:
        matches = (self.match(cell.text) for cell in line.cells)
        return {match.column.name for match in matches if match and not match.doubt}

    def find_header(self, lines: Sequence[GridLine]) -> GridLine | None:
        """The first line with all that is required, else the one with the most known names."""
        top = lines[:SEARCHED_LINES]
        for known_in in (
            self._named_in,
            self.known_in,
        ):  # A title block may hold synonyms, as 'Job' and 'Unit'.
            for line in top:
                if len(known := known_in(line)) > 1 and known >= self._required:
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
        matches = [(cell, self.match(cell.text)) for cell in header.cells]
        ranked = sorted(((m.doubt, m.column.name, cell.text) for cell, m in matches if m), reverse=True)
        surest = {name: (doubt, title) for doubt, name, title in ranked}
        for index, (cell, match) in enumerate(matches):
            if match is None:
                if cell.text:
                    sheet.unknown_titles.append(cell.text)
                    sheet.warnings.append(Problem(header.number, cell.text, None, self._unknown(cell.text)))
                continue
            name, fault = match.column.name, match.fault
            if match.doubt > surest[name][0]:
                text = f"This column is not read, as {quoted(surest[name][1])} gives {name}."
                sheet.warnings.append(Problem(header.number, cell.text, None, text))
                continue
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
        near = (
            f" The nearest name is {column.name}."
            for column in self.columns
            if any(_is_misspelt(title[:_LONGEST_NAME], name) for name in (column.name, *column.aliases))
        )
        return "This column is not known and is not read." + next(near, "")


def _is_misspelt(title: str, name: str) -> bool:
    """Only a slip in a long word. Another word, or a short one such as a unit, makes it another quantity."""
    short = [[word for word in _words(text) if 0 < len(word) <= _LONGEST_UNIT] for text in (title, name)]
    ours, theirs = name_key(title), name_key(name)
    return (
        short[0] == short[1]
        and abs(len(ours) - len(theirs)) <= 1
        and ours.isalpha()
        and difflib.SequenceMatcher(None, ours, theirs).ratio() >= _LEAST_LIKENESS
    )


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
