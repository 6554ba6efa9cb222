"""What reports need of a machine's account, in a form that can be stored."""

import sys
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from importlib.metadata import version
from typing import NamedTuple

from pydantic import TypeAdapter

from ingest.domain.places import PlaceFilter
from ingest.emissions.account import Account, month_of
from ingest.hours.attendance import Attendance
from ingest.hours.flags import Flag, flags_within
from ingest.reports.line_totals import LineTotals, condensed, tally_by_month
from ingest.reports.rows import ReportRow, row_of

# Raise it when a formula, a factor table or the meaning of what is stored changes: every stored summary is
# then worked out again. test_methods_version.py fails if results change and this does not.
METHODS_VERSION = 2


class AsOf(NamedTuple):
    """The revision of a machine, and the day at its site, from which a result was worked out."""

    revision: int
    today: date

    def holds_at(self, revision: int, today: date, grows_daily: bool = True) -> bool:
        """The one rule for what is stale. A result of another `summary_version` is never even loaded."""
        return revision == self.revision and (today == self.today or (today > self.today and not grows_daily))


@dataclass(frozen=True)
class Summary:
    """An account's lines, by month."""

    machine: str
    months: dict[str, LineTotals]
    as_estimated: dict[str, LineTotals]
    as_measured: dict[str, LineTotals]
    flags: list[Flag]
    attendance: Attendance = field(default_factory=Attendance)

    @classmethod
    def of(cls, account: Account) -> "Summary":
        months, as_estimated, as_measured = map(
            tally_by_month, (account.lines, account.as_estimated, account.as_measured)
        )
        return cls(
            account.file.machine.id, months, as_estimated, as_measured, account.flags, account.attendance
        )

    def continued(self, account: Account, month: str) -> "Summary":
        """`account` has this month and the later ones."""
        later = Summary.of(account)

        def joined(own: dict[str, LineTotals], others: dict[str, LineTotals]) -> dict[str, LineTotals]:
            return {earlier: totals for earlier, totals in own.items() if earlier < month} | others

        summary = Summary(
            self.machine,
            joined(self.months, later.months),
            joined(self.as_estimated, later.as_estimated),
            joined(self.as_measured, later.as_measured),
            [flag for flag in self.flags if month_of(flag.day) < month] + later.flags,
            later.attendance,
        )
        last = max(self.months, default="")
        if "_before_last" in vars(self) and month >= last == max(summary.months, default=""):
            vars(summary)["_before_last"] = self._before_last
        return summary

    def within(self, wanted: PlaceFilter | None) -> "Summary":
        """The same object each time, as reports go by identity to tell what has changed."""
        if wanted is None:
            return self
        if wanted not in self._parts:
            sides = (
                {month: part for month, totals in side.items() if (part := totals.within(wanted))}
                for side in (self.months, self.as_estimated, self.as_measured)
            )
            months, as_estimated, as_measured = sides
            flags, attendance = flags_within(self.flags, wanted), self.attendance.within(wanted)
            self._parts[wanted] = Summary(self.machine, months, as_estimated, as_measured, flags, attendance)
        return self._parts[wanted]

    def is_whole(self) -> bool:
        sides = (self.months, self.as_estimated, self.as_measured)
        return all(totals.is_whole() for side in sides for totals in side.values())

    @property
    def all_months(self) -> list[LineTotals]:
        """Adds up as `months` does, in fewer lines."""
        return [self._before_last, self.months[max(self.months)]] if self.months else []

    @cached_property
    def total(self) -> ReportRow:
        return row_of(self.all_months, self.machine)

    @cached_property
    def _parts(self) -> dict[PlaceFilter, "Summary"]:
        return {}

    @cached_property
    def _before_last(self) -> LineTotals:
        last = max(self.months)
        return condensed(totals for month, totals in self.months.items() if month != last)


@dataclass(frozen=True)
class Body:
    """The `body` of a stored summary."""

    summary: Summary
    grows_daily: bool  # An estimate runs on past the day on which it was worked out.
    worked_out_ms: int

    def holds_on(self, today: date, worked_out_on: date) -> bool:
        return AsOf(0, worked_out_on).holds_at(0, today, self.grows_daily)


BODY = TypeAdapter(Body)


@cache
def summary_version() -> str:
    """What a stored summary holds for: the methods, and the calendars that come from outside them."""
    return f"{METHODS_VERSION} {sys.byteorder} {version('holidays')} {version('tzdata')}"
