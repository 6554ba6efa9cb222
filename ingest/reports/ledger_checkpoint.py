"""A checkpoint: a midnight from which an account can be worked out alone, with exactly the whole's result.

The ledger is that of a window that starts some days before the checkpoint. The result stands only if the
window is right from the checkpoint on, and if all that it shows before then is as it was: a late meter
value or fault can reach back over it. Released methods, arguments and stored keys say `seam` for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from hashlib import sha256
from operator import attrgetter

from ingest.domain.fleet import MachineFile
from ingest.emissions.account import (
    NO_FUEL_USES,
    Account,
    AccountBuilder,
    AgesAt,
    FuelUses,
    OpenLines,
    fitted_ms,
    month_of,
)
from ingest.emissions.age import meter_values
from ingest.emissions.devices import VoidingRule
from ingest.emissions.lines import AccountLine
from ingest.hours.flags import Flag
from ingest.hours.ledger import Ledger, build_ledger
from ingest.hours.meters import MeterSegments
from ingest.hours.timeline import Slot
from ingest.hours.usage import DayUsage
from ingest.hours.window import LedgerWindow, WindowTooShortError
from ingest.reports.line_totals import tally_of
from ingest.reports.windows import index_at, is_right_from, windows_to

_MOST_TRIES = 4
_all_of_slot = attrgetter(*Slot.__slots__)


@dataclass(frozen=True)
class LedgerCheckpoint:
    """Plain values, which can be stored."""

    day: date
    window: LedgerWindow
    fault_stands: bool  # When the window starts.
    ages: AgesAt
    lines: OpenLines
    flags: list[Flag]  # Of the earlier days of its month, without those that judge the whole month.
    before: str = ""  # A digest of all that the window shows before the checkpoint.
    fuel_used: FuelUses = NO_FUEL_USES  # In the months before its own.

    @property
    def month(self) -> date:
        return self.day.replace(day=1)

    def resume(
        self, file: MachineFile, rules: Sequence[VoidingRule], days: Sequence[DayUsage], today: date
    ) -> "AccountWithLedger":
        """`days` are the window's, in order. No day before `day`, no entry and no rule may have changed.

        Raises WindowTooShortError.
        """
        resumed = AccountWithLedger(file, rules, days, today, self)
        if resumed.digest_before(self) != self.before:
            raise WindowTooShortError
        return resumed


class AccountWithLedger:
    """An account, with the ledger behind it. Given a checkpoint, it has that month and the later ones."""

    def __init__(
        self,
        file: MachineFile,
        rules: Sequence[VoidingRule],
        days: Sequence[DayUsage],
        today: date,
        seam: LedgerCheckpoint | None = None,
    ) -> None:
        """Raises NoFactorError, and with a checkpoint WindowTooShortError."""
        self._file, self._rules, self._days, self._today, self._checkpoint = file, rules, days, today, seam
        ledger = self._ledger = build_ledger(file, days, today, seam.window if seam else None)
        if seam is None:
            self._flags = ledger.flags
            self._builder = AccountBuilder(file, ledger, rules)
        elif today >= seam.day and is_right_from(
            seam.day, seam.window, seam.fault_stands, file, ledger, days
        ):
            self._flags = seam.flags + [flag for flag in ledger.flags if _is_open(flag, ledger, seam)]
            slots = ledger.slots[index_at(ledger.slots, ledger.calendar.start_ms(seam.day)) :]
            later = Ledger(ledger.calendar, slots, self._flags, ledger.hour_meters, extents=ledger.extents)
            self._builder = AccountBuilder(file, later, rules, seam.ages, seam.lines, seam.fuel_used)
        else:
            raise WindowTooShortError
        self.account = self._builder.account()

    def lines_by_day(self, first: date, last: date) -> dict[date, list[AccountLine]]:
        """Of no day before its own checkpoint."""
        return self._builder.lines_by_day(first, last)

    def seam_at(self, day: date) -> LedgerCheckpoint | None:
        """None if the history is too short or too tangled to cut there. `day` is after any own checkpoint."""
        file, ledger, own = self._file, self._ledger, self._checkpoint
        if not ledger.slots or not ledger.slots[0].day < day <= self._today:
            return None
        if not ledger.calendar.has_one_zone:
            return None  # Its days of usage are not its ledger's.
        if file.telematics or file.tickets:
            return None  # Each poll would undo it, and a ticket reaches over its whole month.
        month = day.replace(day=1)
        ages, lines = self._builder.ages_at(ledger.calendar.start_ms(day)), self._builder.lines_before(day)
        flags = [flag for flag in self._flags if month <= flag.day < day and flag not in ledger.monthly_flags]
        used = self._builder.fuel_before(self.account.lines, month_of(month))
        outer, tries = (own.window, own.fault_stands) if own else None, 0
        for window, fault_stands in windows_to(day, file, ledger, self._days, outer):
            days = [usage for usage in self._days if usage.day >= window.first_day]
            if not is_right_from(day, window, fault_stands, file, ledger, days):
                continue
            checkpoint = LedgerCheckpoint(day, window, fault_stands, ages, lines, flags, fuel_used=used)
            try:
                trial = AccountWithLedger(file, self._rules, days, self._today, checkpoint)
            except WindowTooShortError:
                if (tries := tries + 1) == _MOST_TRIES:
                    break
            else:
                if _figures(trial.account, month) == _figures(self.account, month):
                    return replace(checkpoint, before=trial.digest_before(checkpoint))
        return None

    def digest_before(self, seam: LedgerCheckpoint) -> str:
        ledger = self._ledger
        checkpoint_ms = ledger.calendar.start_ms(seam.day)
        shown = (
            list(map(_all_of_slot, ledger.slots[: index_at(ledger.slots, checkpoint_ms)])),
            [flag for flag in ledger.flags if not _is_open(flag, ledger, seam)],
            [_until(chain, checkpoint_ms) for chain in (ledger.hour_meters[0], ledger.counter)],
            [
                [value for value in meter_values(ledger.hour_meters, *own_ms) if value[0] < checkpoint_ms]
                for own_ms in fitted_ms(self._file.machine, ledger.calendar)
            ],
            sorted(
                {gateway for usage in self._days for gateway in usage.gateways} & seam.window.earlier_gateways
            ),
        )
        return sha256(repr(shown).encode()).hexdigest()


def _is_open(flag: Flag, ledger: Ledger, checkpoint: LedgerCheckpoint) -> bool:
    return flag.day >= (checkpoint.month if flag in ledger.monthly_flags else checkpoint.day)


def _figures(account: Account, month: date) -> object:
    sides = (account.lines, account.as_estimated, account.as_measured)
    all_totals = [tally_of(line for line in side if line.month >= month_of(month)) for side in sides]
    flags = [(flag, flag.places) for flag in account.flags if flag.day >= month]
    return all_totals, flags, account.attendance


def _until(chain: MeterSegments, end_ms: int) -> list[list[tuple[int, float, int]]]:
    segments = ([point[:3] for point in segment if point.time_ms < end_ms] for segment in chain.segments)
    return [segment for segment in segments if segment]
