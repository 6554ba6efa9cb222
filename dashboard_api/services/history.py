"""A machine's hours by day or month. They are the ledger's, so they hold every source and match reports."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from dashboard_api.services.backend import Backend
from ingest.domain.fleet import MachineFile
from ingest.emissions.account import Account, AccountBuilder, month_of
from ingest.emissions.devices import VoidingRule
from ingest.emissions.lines import AccountLine, by_month
from ingest.hours.calendar import month_around
from ingest.hours.ledger import build_ledger
from ingest.hours.usage import DayUsage
from ingest.hours.window import WindowTooShortError
from ingest.reports.report import Months
from ingest.reports.rows import ReportRow, make_row
from ingest.store.registry import ListedMachine

MOST_DAYS = 92  # A longer span is given by month.


@dataclass(frozen=True)
class HoursHistory:
    step: str  # "day" or "month"
    first: date
    last: date
    rows: dict[date, ReportRow]  # By the first day of each step that has any.


def hours_history(backend: Backend, entry: ListedMachine, first: date, last: date) -> HoursHistory:
    """A long span is widened to whole months."""
    account = backend.books.account(entry)
    if (last - first).days < MOST_DAYS:
        return HoursHistory("day", first, last, _rows_by_day(backend, entry, account, first, last))
    months = by_month(Months(month_of(first), month_of(last)).of(account.lines))
    rows = {date.fromisoformat(f"{month}-01"): make_row(months[month]) for month in sorted(months)}
    return HoursHistory("month", first.replace(day=1), month_around(last)[1], rows)


def _rows_by_day(
    backend: Backend, entry: ListedMachine, account: Account, first: date, last: date
) -> dict[date, ReportRow]:
    if not Months(month_of(first), month_of(last)).of(account.lines):
        return {}  # This spares the whole ledger.

    def rows_of(days: dict[date, list[AccountLine]]) -> dict[date, ReportRow]:
        return {
            day: make_row(seen)
            for day, lines in days.items()
            if (seen := [line for line in lines if entry.part is None or line.place in entry.part])
        }

    def work_out(
        file: MachineFile, usage: Sequence[DayUsage], today: date, rules: Sequence[VoidingRule]
    ) -> dict[date, ReportRow]:
        return rows_of(
            AccountBuilder(file, build_ledger(file, usage, today), rules).lines_by_day(first, last)
        )

    today, held = datetime.now(ZoneInfo(entry.timezone)).date(), backend.books.cache.current(entry)
    progress = held.readable_progress()
    if held.entries and progress and progress.seams and progress.days:
        checkpoint = progress.seams[-1].seam
        if checkpoint.day <= first:  # As today is, which a live page asks for after every record.
            with suppress(WindowTooShortError):
                resumed = checkpoint.resume(*held.entries, progress.days, today)
                return rows_of(resumed.lines_by_day(first, last))
    name = "one day" if first == last else "days"  # A page shows both, and each name keeps one result.
    return backend.books.cache.result(entry, name, (first, last, entry.part), today, work_out)
