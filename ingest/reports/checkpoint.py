"""An account's closed months, and what it takes to go on from them to exactly the whole account."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from ingest.domain.fleet import MachineFile
from ingest.emissions.account import Account, AgesAt, month_of
from ingest.emissions.devices import VoidingRule
from ingest.hours.usage import DayUsage
from ingest.hours.window import LedgerWindow
from ingest.reports.ledger_checkpoint import AccountWithLedger, LedgerCheckpoint

_SETTLING = timedelta(days=3)  # A month is closed this long after its end, as most backlog is in by then.


@dataclass(frozen=True)
class Checkpoint:
    closed: Account
    rules: Sequence[VoidingRule]
    start: LedgerCheckpoint

    @property
    def seam(self) -> date:
        return self.start.day

    @property
    def window(self) -> LedgerWindow:
        return self.start.window

    @property
    def fault_stands(self) -> bool:
        return self.start.fault_stands

    @property
    def ages(self) -> AgesAt:
        return self.start.ages

    @property
    def before_seam(self) -> object:
        return self.start.before

    def resume(self, days: Sequence[DayUsage], today: date) -> Account:
        """`days` are the window's, in order. No day before the checkpoint and no entry may have changed.

        Raises WindowTooShortError.
        """
        later = self.start.resume(self.closed.file, self.rules, days, today).account
        return self.closed.followed_by(later)


def seam_for(days: Sequence[DayUsage], today: date) -> date:
    return (min(today, days[-1].day) - _SETTLING).replace(day=1)


def work_out(
    file: MachineFile, days: Sequence[DayUsage], today: date, rules: Sequence[VoidingRule]
) -> tuple[Account, Checkpoint | None]:
    """The whole account, from all its days in order. Raises NoFactorError."""
    whole = AccountWithLedger(file, rules, days, today)
    if not days or days[-1].day - days[0].day < _SETTLING:
        return whole.account, None
    start = whole.seam_at(seam_for(days, today)) or whole.seam_at(min(today, days[-1].day))
    checkpoint = Checkpoint(whole.account.before(month_of(start.day)), rules, start) if start else None
    return whole.account, checkpoint
