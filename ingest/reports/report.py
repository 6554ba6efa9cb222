"""The monthly report of a selection of machines."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from pydantic import BaseModel, Field
from pydantic_core import to_json

from cleanhours.core.errors import UserError
from ingest.emissions.account import Account, month_of
from ingest.emissions.lines import FIGURES, AccountLine
from ingest.hours.attendance import Attendance
from ingest.hours.calendar import month_around
from ingest.hours.flags import Flag, FlagKind
from ingest.reports.fleet_sums import FleetSums
from ingest.reports.groups import GroupBy, grouped_rows
from ingest.reports.line_totals import difference
from ingest.reports.rows import ContractorRow, Kilograms, ReportRow, SiteRow, row_fields, row_of
from ingest.reports.summary import Summary

AnyRow = ReportRow | SiteRow | ContractorRow

_PIECE_BYTES = 500_000


@dataclass(frozen=True)
class Months:
    """Both ends are included. None is open."""

    first: str | None = None
    last: str | None = None

    def __post_init__(self) -> None:
        for month in (self.first, self.last):
            if month is not None and not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", month):
                raise UserError(f"'{month}' is not a month. Write it as YYYY-MM, such as 2024-03.")
        if self.first and self.last and self.first > self.last:
            raise UserError(f"The first month, {self.first}, is after the last, {self.last}. Swap them.")

    def __contains__(self, month: str) -> bool:
        return (self.first or month) <= month <= (self.last or month)

    @property
    def days(self) -> tuple[date, date]:
        first, last = (
            month and date(max(1, int(month[:4])), int(month[5:]), 1) for month in (self.first, self.last)
        )
        return first or date.min, month_around(last)[1] if last else date.max

    def of(self, lines: Iterable[AccountLine]) -> list[AccountLine]:
        return [line for line in lines if line.month in self]


class ReportFlag(BaseModel):
    machine: str
    day: date
    kind: FlagKind
    text: str


def report_flags(machine: str, flags: Iterable[Flag], months: Months | Sequence[str]) -> list[ReportFlag]:
    return [ReportFlag(machine=machine, **vars(flag)) for flag in flags if month_of(flag.day) in months]


class MissingMachine(BaseModel):
    machine: str
    missing_days: int = Field(description="Past working days on site that nothing covers.")
    first_missing: date
    last_missing: date
    last_data: date | None = Field(description="Null if it has sent nothing from here.")
    months: list[str] = Field(description="Those with a missing day.")

    @classmethod
    def of(
        cls, machine: str, attendance: Attendance, months: Months, now: datetime
    ) -> "MissingMachine | None":
        days, last_data = attendance.missing(now, *months.days)
        if not days:
            return None
        return cls(
            machine=machine,
            missing_days=len(days),
            first_missing=days[0],
            last_missing=days[-1],
            last_data=last_data,
            months=sorted({month_of(day) for day in {day.replace(day=1) for day in days}}),
        )

    def flag(self) -> ReportFlag:
        text = (
            f"Nothing covers {self.missing_days:,} working day(s) from {self.first_missing} to "
            f"{self.last_missing}, so the figures may be too low. Enter a meter reading, or record that "
            "the machine was away, has left or is retired."
        )
        return ReportFlag(machine=self.machine, day=self.first_missing, kind=FlagKind.MISSING_DATA, text=text)


class EstimateCheck(BaseModel):
    """The days that have both an estimate and a measurement. A difference is measured less estimated."""

    machine: str
    estimated_hours: float
    measured_hours: float
    difference_hours: float
    estimated_reduced_kg: Kilograms
    measured_reduced_kg: Kilograms
    difference_baseline_kg: Kilograms
    difference_actual_kg: Kilograms
    difference_reduced_kg: Kilograms


class Report(BaseModel):
    rows: list[AnyRow] = Field(description="One for each month with data, or for each machine and month.")
    total: ReportRow
    estimate_vs_measured: list[EstimateCheck]
    flags: list[ReportFlag]
    missing: list[MissingMachine] = Field([], description="Machines that the figures lack some days of.")
    by: GroupBy | None = Field(
        None, description="If so, each row is of one group, and has a key of this name."
    )
    subtotals: list[AnyRow] = Field([], description="Of each group.")


def make_report(
    accounts: Sequence[Account],
    months: Months,
    per_machine: bool = False,
    machine: str | None = None,
    now: datetime | None = None,
) -> Report:
    """`machine` names the rows of a report that was asked for one machine."""
    return ReportBuilder().report(list(map(Summary.of, accounts)), months, per_machine, machine, now)


def report_of(
    summaries: Sequence[Summary], months: Months, per_machine: bool = False, machine: str | None = None
) -> Report:
    return ReportBuilder().report(summaries, months, per_machine, machine)


class _Notes(NamedTuple):
    """One machine's part of a report, besides its rows."""

    summary: Summary
    asked: object
    check: EstimateCheck | None
    flags: list[ReportFlag]
    missing: MissingMachine | None


class ReportBuilder:
    """Makes the reports of one selection of machines, each from what is still good of the last."""

    def __init__(self) -> None:
        self.sums = FleetSums()
        self._notes: dict[str, _Notes] = {}

    def report(
        self,
        summaries: Sequence[Summary],
        months: Months,
        per_machine: bool = False,
        machine: str | None = None,
        now: datetime | None = None,
    ) -> Report:
        sum_of = {month: one for month, one in self.sums.months(summaries).items() if month in months}
        sums = sum_of.values()
        if per_machine:
            rows = [ReportRow.model_validate(row) for own in _machine_rows(summaries, months) for row in own]
        else:
            rows = [one.row.model_copy(update={"machine": machine}) for one in sums]
        now = now or datetime.now(UTC)
        shown = Months(months.first, months.last or max(sum_of, default=None))  # No day after them is missed.
        notes = [self._notes_of(summary, months, shown, now) for summary in summaries]
        missing = [one.missing for one in notes if one.missing]
        return Report(
            rows=rows,
            total=row_of(one.tally for one in sums),
            estimate_vs_measured=[one.check for one in notes if one.check],
            flags=[*(one.flag() for one in missing), *(flag for one in notes for flag in one.flags)],
            missing=missing,
        )

    def grouped(
        self,
        summaries: Sequence[Summary],
        months: Months,
        by: GroupBy,
        per_machine: bool = False,
        machine: str | None = None,
    ) -> Report:
        rows, subtotals = grouped_rows(summaries, months.__contains__, by, per_machine, machine)
        return self.report(summaries, months).model_copy(
            update={"rows": rows, "by": by, "subtotals": subtotals}
        )

    def per_machine_json(self, summaries: Sequence[Summary], months: Months) -> Iterator[bytes]:
        """The report with `per_machine`, piece by piece: a large fleet's rows are never all in memory."""
        rest = self.report(summaries, months).model_dump_json(exclude={"rows"}).encode()
        return _with_rows(_machine_rows(summaries, months), rest)

    def _notes_of(self, summary: Summary, months: Months, shown: Months, now: datetime) -> _Notes:
        # Every zone's midnight is on a quarter of an hour.
        notes, asked = self._notes.get(summary.machine), (months, shown, int(now.timestamp()) // 900)
        if notes and notes.asked != asked:
            notes = None
        if notes and notes.summary is summary:
            return notes
        if notes and _compared(notes.summary) == _compared(summary):
            check = notes.check
        else:
            check = _check_estimate(summary, months)
        if notes and notes.summary.flags == summary.flags:
            flags = notes.flags
        else:
            flags = report_flags(summary.machine, summary.flags, months)
        missing = MissingMachine.of(summary.machine, summary.attendance, shown, now)
        notes = self._notes[summary.machine] = _Notes(summary, asked, check, flags, missing)
        return notes


def _machine_rows(summaries: Sequence[Summary], months: Months) -> Iterator[list[dict[str, Any]]]:
    for summary in sorted(summaries, key=lambda summary: summary.machine):
        own = sorted(month for month in summary.months if month in months)
        yield [row_fields([summary.months[month]], summary.machine, month) for month in own]


def _with_rows(rows_by_machine: Iterable[list[dict[str, Any]]], rest: bytes) -> Iterator[bytes]:
    piece, separator = bytearray(b'{"rows":['), b""
    for rows in filter(None, rows_by_machine):
        piece += separator + to_json(rows, inf_nan_mode="null")[1:-1]
        separator = b","
        if len(piece) > _PIECE_BYTES:
            yield bytes(piece)
            piece.clear()
    yield bytes(piece) + b"]," + rest[1:]


def _compared(summary: Summary) -> object:
    return summary.as_estimated, summary.as_measured


def _check_estimate(summary: Summary, months: Months) -> EstimateCheck | None:
    sides = [
        [totals for month, totals in side.items() if month in months]
        for side in (summary.as_estimated, summary.as_measured)
    ]
    if not any(sides):
        return None
    estimated, measured = map(row_of, sides)

    def kilograms(row: ReportRow, other: ReportRow, column: str) -> dict[str, float | None]:
        # No hours at all is no emission, not an unknown one.
        figures = dict(getattr(row if row.hours.total else other, column))
        return {name: kg if row.hours.total or kg is None else 0.0 for name, kg in figures.items()}

    def differences(column: str) -> Kilograms:
        first, second = kilograms(measured, estimated, column), kilograms(estimated, measured, column)
        return Kilograms(**{name: difference(first[name], second[name]) for name in FIGURES})

    return EstimateCheck(
        machine=summary.machine,
        estimated_hours=estimated.hours.total,
        measured_hours=measured.hours.total,
        difference_hours=measured.hours.total - estimated.hours.total,
        estimated_reduced_kg=Kilograms(**kilograms(estimated, measured, "reduced_kg")),
        measured_reduced_kg=Kilograms(**kilograms(measured, estimated, "reduced_kg")),
        difference_baseline_kg=differences("baseline_kg"),
        difference_actual_kg=differences("actual_kg"),
        difference_reduced_kg=differences("reduced_kg"),
    )
