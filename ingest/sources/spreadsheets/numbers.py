"""Numbers as people write them."""

import math
import re
from decimal import Decimal

from ingest.sources.spreadsheets.conventions import Meanings
from ingest.sources.spreadsheets.header import name_key, unit_advice, unit_keys
from ingest.sources.spreadsheets.model import Column, ColumnKind

FIRST_YEAR, LAST_YEAR = 1900, 2100
_LONGEST_NUMBER = 400

# Not NFKC, which would turn a superscript or a footnote mark into one more digit.
PLAIN_CHARACTERS = {
    **{full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)},
    **str.maketrans("\u2212\u2013\u2011\u2019\u00a0\u202f\u2009\u3000", "---'    "),
}
_PLAIN = re.compile(r"[0-9]+(\.[0-9]{1,2})?")  # most cells, and never a group of thousands
_NUMBER_AND_UNIT = re.compile(r"([+-]?[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)([eE][+-]?[0-9]{1,3})? *(.*)")
_UNIT = re.compile(r"%|[^\W\d_][\w/ .-]*")
_HOURS_AND_MINUTES = re.compile(
    r"([0-9]{1,9}|[1-9][0-9]{0,2}(?:[,.' ][0-9]{3}){1,2}) ?(?:h|hrs?|hours?)[.,]? ?"
    r"([0-5]?[0-9]) ?(?:m|mins?|minutes?)?\.?",
    re.IGNORECASE,
)
_MARK = {"point": ".", "comma": ","}
_SPELLING = {
    "point": re.compile(r"[+-]?(?:[0-9]*|[1-9][0-9]{0,2}([,' ])[0-9]{3}(?:\1[0-9]{3})*)(?:\.[0-9]*)?"),
    "comma": re.compile(r"[+-]?(?:[0-9]*|[1-9][0-9]{0,2}([.' ])[0-9]{3}(?:\1[0-9]{3})*)(?:,[0-9]*)?"),
}
_NOT_A_NUMBER = "This is not a number. Write one such as 1234.5."


def read_number(text: str, column: Column) -> float | Meanings:
    """The number, or its meanings if the decimal mark matters. Raises ValueError with the remedy."""
    if "usd" in column.unit_words and text.startswith("$"):  # With that sign, $14,000 is not 14.
        amount = read_number(text.lstrip("$ "), column)
        return {"point": amount["point"]} if isinstance(amount, dict) and "point" in amount else amount
    if simple := _PLAIN.fullmatch(text):
        return {"point": float(text)} if simple[1] else float(text)
    plain = text if text.isascii() else text.translate(PLAIN_CHARACTERS)
    if "h" in column.unit_words and (time := _HOURS_AND_MINUTES.fullmatch(plain)):
        return int(re.sub(r"\D", "", time[1])) + int(time[2]) / 60
    parts = _NUMBER_AND_UNIT.fullmatch(plain) if len(plain) <= _LONGEST_NUMBER else None
    if not parts:
        raise ValueError(_NOT_A_NUMBER)
    digits, exponent, unit = parts.groups("")
    if unit and not _UNIT.fullmatch(unit):
        raise ValueError(_NOT_A_NUMBER)
    if unit and name_key(unit) not in unit_keys(column):
        raise ValueError(unit_advice(column))

    meanings = {}
    for convention, mark in _MARK.items():
        spelling = _SPELLING[convention].fullmatch(digits)
        if spelling and not (exponent and spelling[1]):
            ungrouped = digits.replace(spelling[1], "") if spelling[1] else digits
            meanings[convention] = float(ungrouped.replace(mark, ".") + exponent)
    if not meanings:
        raise ValueError(_NOT_A_NUMBER)
    return meanings if "." in digits or "," in digits else meanings["point"]


def has_percent_sign(text: str) -> bool:
    return name_key(text.lstrip("0123456789")).endswith("pct")


def shifted(number: float, places: int) -> float:
    """Move the decimal point: 0.07 becomes 7, where multiplying gives 7.000000000000001."""
    return float(Decimal(repr(number)).scaleb(places))


def checked_number(number: float, text: str, column: Column) -> float:
    """The column's value for a number that was written as `text`. Raises ValueError with the remedy."""
    if not math.isfinite(number):
        raise ValueError(_NOT_A_NUMBER)
    number += 0.0  # no negative zero
    if column.kind is ColumnKind.YEAR:
        if not (number.is_integer() and FIRST_YEAR <= number <= LAST_YEAR):
            raise ValueError(f"Write a year from {FIRST_YEAR} to {LAST_YEAR}, with all four digits.")
        number = int(number)
    elif column.kind is ColumnKind.PERCENT and not 0 <= number <= 100:
        raise ValueError("Write a percentage from 0 to 100.")
    elif column.kind is ColumnKind.FRACTION:
        if has_percent_sign(text):
            number = shifted(number, -2)
        elif 1 < number <= 100:
            raise ValueError(f"This is a share of 1. Write {shifted(number, -2):g} or {number:g}%.")
        if not 0 <= number <= 1:
            raise ValueError("Write a share from 0 to 1, or from 0% to 100%.")
    if column.minimum is not None and number < column.minimum:
        raise ValueError(f"This is too small. Write {column.minimum:.15g} or more.")
    if column.maximum is not None and number > column.maximum:
        raise ValueError(f"This is too large. Write {column.maximum:.15g} or less.")
    return number
