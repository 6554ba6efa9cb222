"""How far a machine's summary has been worked out: all it takes to go on without the whole ledger."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

from ingest.domain.fleet import MachineFile
from ingest.emissions.account import Account, month_of
from ingest.emissions.devices import VoidingRule
from ingest.hours.calendar import SiteCalendar
from ingest.hours.usage import DatedRecord, DaySoFar, DayUsage, DayUsageBuilder
from ingest.reports.ledger_checkpoint import LedgerCheckpoint
from ingest.reports.summary import Summary

_MOST_DAYS_HELD = 45
_PERIODS_KEPT = 2


class MachineState(NamedTuple):
    """What one state of the store says of a machine, apart from its records."""

    file: MachineFile
    rules: Sequence[VoidingRule]
    today: date
    stamp_before: Callable[[date], str]


class Stamped(NamedTuple):
    seam: LedgerCheckpoint
    stamp: str  # Of the days before it.


@dataclass(frozen=True)
class SummaryProgress:
    """Plain values, which can be stored."""

    records_added: int
    entries: str  # A digest of the machine's file and of the rules.
    seams: tuple[Stamped, ...]  # In order. The earlier ones are for late records.
    days: tuple[DayUsage, ...]  # Those of the last checkpoint's window, or with no checkpoint all.
    next_ms: int | None  # A record from here on only adds to `days`. None if they were too many to hold.
    open_day: DaySoFar | None = None  # The day of `next_ms`, if it has records.
    tried: date | None = None  # The last day at which a checkpoint was looked for.

    def with_records(
        self, records: Sequence[DatedRecord], calendar: SiteCalendar
    ) -> tuple["SummaryProgress", list[DayUsage]]:
        """Gateways' records, none before `next_ms`. Also gives the days that they have left behind."""
        if not records:
            return self, []
        touching, next_ms = defaultdict(list), records[0].start_ms
        for record in records:
            end_ms = record.start_ms + record.measurement.duration_ms
            next_ms = max(next_ms, end_ms)
            for day in calendar.days_between(record.start_ms, end_ms + 1):
                touching[day].append(record)
        days = {usage.day: usage for usage in self.days}
        for day in sorted(touching):
            so_far = self.open_day if self.open_day and self.open_day.day == day else None
            builder = DayUsageBuilder(day, calendar.start_ms(day), calendar.end_ms(day), so_far)
            builder.add(touching[day])
            days[day] = builder.usage()
        worked_on = {*touching, self.open_day.day} if self.open_day else set(touching)
        finished = [days[day] for day in worked_on if day != builder.day and day in days]
        used = tuple(usage for usage in days.values() if usage != DayUsage(usage.day))
        return replace(self, days=used, next_ms=next_ms, open_day=builder.so_far()), finished

    def go_on(self, source: MachineState, earlier: Summary) -> tuple[Summary, "SummaryProgress"]:
        """From the last checkpoint. `earlier` gives the months before it. Raises WindowTooShortError."""
        later, from_month, progress = self.resume(source)
        return earlier.continued(later, from_month), progress

    def resume(self, state: MachineState) -> "Recomputed":
        """From the last checkpoint. Raises WindowTooShortError."""
        checkpoint, progress = self.seams[-1].seam, self
        resumed = checkpoint.resume(state.file, state.rules, self.days, state.today)
        day = min(state.today, self.days[-1].day)
        if day > checkpoint.day and day != self.tried:
            later = resumed.seam_at(day)
            progress = replace(self.with_seam(later, state) if later else self, tried=day)
        return Recomputed(resumed.account, month_of(checkpoint.day), progress)

    def with_seam(self, seam: LedgerCheckpoint, source: MachineState) -> "SummaryProgress":
        checkpoints = _worth_keeping((*self.seams, Stamped(seam, source.stamp_before(seam.day))))
        days = tuple(usage for usage in self.days if usage.day >= seam.window.first_day)
        return replace(self, seams=checkpoints, days=days)

    def to_keep(self) -> "SummaryProgress":
        if len(self.days) <= _MOST_DAYS_HELD:
            return self
        return replace(self, days=(), next_ms=None, open_day=None)


class Recomputed(NamedTuple):
    account: Account  # Of `from_month` and later.
    from_month: str  # Empty if the account is whole.
    progress: SummaryProgress


def _worth_keeping(checkpoints: tuple[Stamped, ...]) -> tuple[Stamped, ...]:
    """The last two, and the first of each of the last weeks and months."""
    days = [one.seam.day for one in checkpoints]
    kept = set(days[-2:])
    first_of_week = {day.toordinal() // 7: day for day in reversed(days)}
    first_of_month = {(day.year, day.month): day for day in reversed(days)}
    for firsts in (first_of_week.values(), first_of_month.values()):
        kept.update(sorted(firsts)[-_PERIODS_KEPT:])
    return tuple(one for one in checkpoints if one.seam.day in kept)
