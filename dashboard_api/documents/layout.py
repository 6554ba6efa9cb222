"""The parts that a document is laid out in. The page, the PDF and the terminal all draw these."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from math import floor, log10
from typing import ClassVar

UNKNOWN = "\N{EN DASH}"

_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_LEAST_DIGITS = 3
_NOISE = 1e-13  # What is left of subtracting two equal sums.
_MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True)
class Number:
    value: float | None
    decimals: int = 2
    partial: bool = False

    def __str__(self) -> str:
        """A small figure gets more decimals, so that it never reads as none."""
        if self.value is None:
            return UNKNOWN
        size, decimals = abs(self.value), self.decimals
        if size < _NOISE:
            text = "0"
        else:
            if size < 1:
                decimals = max(decimals, _LEAST_DIGITS - 1 - floor(log10(size)))
            text = f"{self.value:,.{decimals}f}"
        return text + "*" * self.partial


Cell = str | Number


@dataclass(frozen=True)
class TableRow:
    cells: Sequence[Cell]  # In a gap there are fewer than columns, and the last takes the rest of the row.
    style: str = ""  # 'total' or 'gap'.


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    title: str
    header: Sequence[str]
    rows: Sequence[TableRow]
    groups: Sequence[tuple[str, int]] = ()  # Titles above the header, each with its number of columns.
    sheet: str | None = None  # Its name in a workbook. Tables of periods have flat sheets instead.
    estimated_at: int | None = None  # The column of estimated hours, which a phone keeps in view.

    @property
    def numeric(self) -> list[bool]:
        return [
            any(isinstance(row.cells[index], Number) for row in self.rows if index < len(row.cells))
            for index in range(len(self.header))
        ]


@dataclass(frozen=True)
class Tile:
    label: str
    figure: Number
    unit: str
    note: str


@dataclass(frozen=True)
class Tiles:
    kind: ClassVar[str] = "tiles"
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class FactList:
    kind: ClassVar[str] = "facts"
    facts: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class ProgressBar:
    kind: ClassVar[str] = "progress"
    elapsed_share: float
    covered_share: float
    text: str


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str


@dataclass(frozen=True)
class Chart:
    """`series` has baseline, actual and hours; or reduced alone."""

    kind: ClassVar[str] = "chart"
    title: str
    unit: str
    months: list[str]
    series: dict[str, list[float | None]]


Block = Table | Tiles | FactList | ProgressBar | Text | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Heading:
    title: str
    subject: str
    lead: str
    stamp: str  # When it was made or issued, and by whom.
    warnings: Sequence[str]


@dataclass(frozen=True)
class Layout(Heading):
    sections: Sequence[Section]
    signers: Sequence[str]


def xml_safe(text: str) -> str:
    """A character that XML cannot hold becomes its escape."""
    return _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], text)


def month_name(period: str) -> str:
    """'Mar 2024' for '2024-03'. A year stays as it is."""
    year, _, month = period.partition("-")
    return f"{_MONTH_NAMES[int(month) - 1]} {year}" if month else period.capitalize()


def span_name(first: str | None, last: str | None) -> str:
    if first is None or last is None:
        return "No months yet"
    return month_name(first) if first == last else f"{month_name(first)} to {month_name(last)}"


def time_name(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
