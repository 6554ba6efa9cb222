"""Machines' accounts and summaries, worked out from the store and kept until something changes."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from ingest.emissions.account import Account
from ingest.emissions.rates import NoFactorError
from ingest.hours.usage import DayUsage
from ingest.hours.window import WindowTooShortError
from ingest.reports.cache_entry import CacheEntry
from ingest.reports.checkpoint import Checkpoint, seam_for, work_out
from ingest.reports.report import Months, Report, ReportBuilder
from ingest.reports.summary import Body, Summary, summary_version
from ingest.reports.summary_cache import SummaryCache
from ingest.store import registry, summaries, usage
from ingest.store.database import Database
from ingest.store.open_day import OpenDay
from ingest.store.registry import ListedMachine

MOST_ACCOUNTS = 100  # For machines' pages and documents. Reports need only summaries.
_MOST_SELECTIONS = 128


class VersionedSummary(NamedTuple):
    """A summary, with what it was worked out from."""

    revision: int
    today: date
    body: Body

    def is_current(self, entry: ListedMachine) -> bool:
        return self.revision == entry.revision and self.body.holds_on(_today(entry.timezone), self.today)


@dataclass
class _Kept:
    lock: threading.Lock = field(default_factory=threading.Lock)
    account: Account | None = None
    made_from: tuple[int, date] | None = None  # The revision, and the day.
    checkpoint: Checkpoint | None = None
    closed_stamp: bytes = b""
    open_day: OpenDay = field(default_factory=OpenDay)


class ReportService:
    def __init__(self, database: Database, most_accounts: int = MOST_ACCOUNTS) -> None:
        self._database = database
        self._kept = lru_cache(most_accounts)(lambda _machine: _Kept())
        self._reporters = lru_cache(_MOST_SELECTIONS)(lambda _machines: ReportBuilder())
        self._slow_turn = threading.Lock()
        self._sheets = SummaryCache(
            database, summary_version(), lambda zone: _today(zone), lambda *given: work_out(*given)
        )

    def select(
        self, site: str | None = None, machine: str | None = None, visible: registry.Visible = None
    ) -> list[ListedMachine]:
        with self._database.read() as connection:
            return registry.select_machines(connection, visible, site, machine)

    def report(
        self,
        months: Months,
        site: str | None = None,
        machine: str | None = None,
        per_machine: bool = False,
        visible: registry.Visible = None,
    ) -> Report:
        listed = self.select(site, machine, visible)
        return self.reporter(listed).report(self.summaries(listed), months, per_machine, machine)

    def reporter(self, listed: Sequence[ListedMachine]) -> ReportBuilder:
        # One machine's is not worth the place of a fleet's.
        return self._reporters(tuple(entry.id for entry in listed)) if len(listed) > 1 else ReportBuilder()

    def accounts(
        self, site: str | None = None, machine: str | None = None, visible: registry.Visible = None
    ) -> list[Account]:
        return [self._latest_account(entry) for entry in self.select(site, machine, visible)]

    def known_summaries(self, listed: Sequence[ListedMachine]) -> dict[str, VersionedSummary]:
        """Those that need no ledger, current or not."""
        held = self._sheets.held
        if unknown := [entry.id for entry in listed if entry.id not in held]:
            with self._database.read() as connection:
                self._sheets.read_stored(connection, unknown)
        return {entry.id: _dated(sheet) for entry in listed if (sheet := held.get(entry.id))}

    def stale(self, listed: Sequence[ListedMachine]) -> list[ListedMachine]:
        return self._sorted_out(listed)[1]

    def caught_up(self, listed: Sequence[ListedMachine]) -> dict[str, VersionedSummary]:
        """As of their entries or later, of those that are current or have only gained records."""
        return {machine: _dated(sheet) for machine, sheet in self._caught_up(listed).items()}

    def summaries(self, listed: Sequence[ListedMachine]) -> list[Summary]:
        """As of their entries, or later."""
        current = self._caught_up(listed)
        slow = [entry for entry in listed if entry.id not in current]
        for entry in slow:
            # In a backlog these requests pile up, and each would get as much of the interpreter as intake.
            with self._slow_turn if len(slow) > 1 else nullcontext():
                current[entry.id] = self._current(entry)
        return [current[entry.id].body.summary for entry in listed]

    def summary(self, entry: ListedMachine) -> VersionedSummary:
        """As of `entry`, or later."""
        return _dated(self._current(entry))

    def _current(self, entry: ListedMachine) -> CacheEntry:
        with _naming(entry.id):
            return self._caught_up([entry]).get(entry.id) or self._sheets.refresh(entry.id)

    def _caught_up(self, listed: Sequence[ListedMachine]) -> dict[str, CacheEntry]:
        current, stale = self._sorted_out(listed)
        return current | self._sheets.catch_up({entry.id: entry.timezone for entry in stale})

    def _sorted_out(
        self, listed: Sequence[ListedMachine]
    ) -> tuple[dict[str, CacheEntry], list[ListedMachine]]:
        today_in = {zone: _today(zone) for zone in {entry.timezone for entry in listed}}
        current, stale = {}, []
        for entry in listed:
            sheet = self._sheets.held.get(entry.id)
            if sheet and sheet.is_of(entry.revision, today_in[entry.timezone]):
                current[entry.id] = sheet
            else:
                stale.append(entry)
        return current, stale

    def _latest_account(self, entry: ListedMachine) -> Account:
        kept, machine = self._kept(entry.id), entry.id
        with kept.lock, _naming(machine):
            if kept.account and kept.made_from == (entry.revision, _today(entry.timezone)):
                return kept.account
            with self._database.read() as connection:
                revision = summaries.revision_of(connection, machine)
                if revision is None:
                    raise registry.UnknownNameError("machine", machine, [])
                if kept.account and kept.made_from == (revision, _today(entry.timezone)):
                    return kept.account  # Another thread has been here since the machine was listed.
                account, today, recomputed = _account(connection, machine, kept)
            kept.account, kept.made_from = account, (revision, today)
            if any(one.day != today for one in recomputed.values()):
                with self._database.write() as connection:
                    usage.save(connection, machine, recomputed)
            return account


def _dated(sheet: CacheEntry) -> VersionedSummary:
    return VersionedSummary(sheet.revision, sheet.today, sheet.body)


@contextmanager
def _naming(machine: str) -> Iterator[None]:
    try:
        yield
    except NoFactorError as error:
        raise UserError(f"Machine {machine}, {error.field}: {error}. Import the machine again.") from None


def _account(connection: Connection, machine: str, kept: _Kept) -> tuple[Account, date, dict[str, DayUsage]]:
    """With the day that it is of, and the usage that had to be recomputed."""
    file, rules = registry.load_file(connection, machine), registry.voiding_rules(connection)
    today = _today(file.site.timezone)
    if (
        (checkpoint := kept.checkpoint)
        and (checkpoint.closed.file, checkpoint.rules) == (file, rules)
        and usage.stamp_before(connection, machine, checkpoint.seam) == kept.closed_stamp
    ):
        days, recomputed = usage.load(connection, file, checkpoint.window.first_day, kept.open_day)
        if days and seam_for(days, today) == checkpoint.seam:
            with suppress(WindowTooShortError):
                return checkpoint.resume(days, today), today, recomputed
    days, recomputed = usage.load(connection, file, open_day=kept.open_day)
    account, checkpoint = work_out(file, days, today, rules)
    kept.closed_stamp = usage.stamp_before(connection, machine, checkpoint.seam) if checkpoint else b""
    kept.checkpoint = checkpoint
    return account, today, recomputed


def _today(timezone: str) -> date:
    return datetime.now(ZoneInfo(timezone)).date()
