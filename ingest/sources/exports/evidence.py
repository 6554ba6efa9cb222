"""What a column's figures suggest that it is. It is shown to a person, and never decides."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from pydantic import BaseModel, Field

from ingest.sources.exports.cells import UNIT_WORDS, duration_h
from ingest.sources.exports.layout import Layout, TitledColumn
from ingest.sources.exports.mapping import COUNTERS, SUMS, TableMapping
from ingest.sources.exports.rows import ExportRow
from ingest.sources.spreadsheets import Column, ColumnKind
from ingest.sources.spreadsheets.grid import Cell
from ingest.sources.spreadsheets.model import quoted, shortened
from ingest.sources.spreadsheets.numbers import read_number

SAMPLES = 3
_ROWS_WEIGHED = 200
_LEAST_RISES = 4  # Fewer may be a job that is getting under way.
_FALLS_DOUBTED = 0.25  # Of the steps. Fewer may be slips, or a new meter.
_LONGEST_MONTH_H = 31 * 24
_ANY_NUMBER = Column("", ColumnKind.NUMBER, unit_words=UNIT_WORDS)

_Timed = list[tuple[str, Any]]


class ColumnView(BaseModel):
    title: str = Field(description="As a mapping names it. `months` is all that are titled with a month.")
    written: list[str] = Field(description="The titles in the file.")
    is_dated: bool
    samples: list[str]
    evidence: str | None


class _Steps(NamedTuple):
    rises: int
    falls: int

    @classmethod
    def of(cls, series: Iterable[Sequence[float]]) -> "_Steps":
        steps = [later - earlier for one in series for earlier, later in pairwise(one)]
        return cls(sum(step > 0 for step in steps), sum(step < 0 for step in steps))

    @property
    def only_rise(self) -> bool:
        return self.rises >= _LEAST_RISES and not self.falls

    @property
    def often_fall(self) -> bool:
        return self.falls > _FALLS_DOUBTED * (self.rises + self.falls)


def describe_columns(layout: Layout) -> list[ColumnView]:
    """Without those that have neither a title nor a value."""
    lines = layout.body[:_ROWS_WEIGHED]
    views = (_view(column, [line.cells for line in lines]) for column in layout.columns.values())
    return [
        view
        for view, column in zip(views, layout.columns.values(), strict=True)
        if view.samples or not column.is_unnamed
    ]


def _view(column: TitledColumn, lines: list[list[Cell]]) -> ColumnView:
    rows = [[cells[index] for index in column.places if index < len(cells)] for cells in lines]
    series = [[number for cell in row for number in numbers_of(cell)[:1]] for row in rows]
    steps, evidence = _Steps.of(series), None
    if steps.only_rise:
        evidence = "These values only rise from month to month, as a lifetime counter does."
    elif steps.often_fall:
        evidence = "These values go up and down from month to month, as sums do."
    elif column.is_dated and min((number for one in series for number in one), default=0) > _LONGEST_MONTH_H:
        evidence = "Each of these values is more than a month has hours."
    samples = [shortened(cell.text) for row in rows for cell in row if cell.text][:SAMPLES]
    return ColumnView(
        title=column.title,
        written=[*column.places.values()],
        is_dated=column.is_dated,
        samples=samples,
        evidence=evidence,
    )


def numbers_of(cell: Cell) -> list[float]:
    """What it can be read as, with a decimal point first."""
    if isinstance(cell.stored, float):
        return [cell.stored]
    if (hours := duration_h(cell.text)) is not None:
        return [hours]
    with suppress(ValueError):
        number = read_number(cell.text, _ANY_NUMBER)
        return list(number.values()) if isinstance(number, dict) else [number]
    return []


def doubts(mapping: TableMapping, rows: Sequence[ExportRow]) -> Iterator[str]:
    """Where the figures look like the other kind of amount."""
    for place, (counter, summed) in enumerate(zip(COUNTERS, SUMS, strict=True)):
        counted, sums = defaultdict[object, _Timed](list), defaultdict[object, _Timed](list)
        for read in rows:
            key = read.header.key(None)
            counted[key] += [(str(one.time), one[1 + place]) for one in read.values]
            sums[key] += [(str(one.first_day), one[2 + place]) for one in read.sums]
        if counter in mapping.columns and _steps_in_time(counted.values()).often_fall:
            yield f"{quoted(mapping.columns[counter])} is read as a lifetime counter, but it often falls."
        if summed in mapping.columns and _steps_in_time(sums.values()).only_rise:
            yield f"{quoted(mapping.columns[summed])} is read as sums, but it only rises, as a counter does."


def _steps_in_time(series: Iterable[_Timed]) -> _Steps:
    known = ([(when, amount) for when, amount in one if amount is not None] for one in series)
    return _Steps.of([amount for _, amount in sorted(one)] for one in known)
