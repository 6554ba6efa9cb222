"""Machines' accounts and summaries, worked out from the store and kept until something changes."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from cleanhours.core.errors import UserError
from ingest.emissions.account import Account
from ingest.emissions.rates import NoFactorError
from ingest.reports.cache_entry import CacheEntry
from ingest.reports.checkpoint import work_out
from ingest.reports.groups import GroupBy
from ingest.reports.report import MissingMachine, Months, Report, ReportBuilder
from ingest.reports.summary import AsOf, Body, Summary, summary_version
from ingest.reports.summary_cache import MOST_ACCOUNTS, SummaryCache
from ingest.store import registry
from ingest.store.arrivals import last_change
from ingest.store.database import Database
from ingest.store.registry import ListedMachine

_MOST_SELECTIONS = 128


class VersionedSummary(NamedTuple):
    """A summary, with what it was worked out from."""

    revision: int
    today: date
    body: Body

    def is_current(self, entry: ListedMachine) -> bool:
        as_of = AsOf(self.revision, self.today)
        return as_of.holds_at(entry.revision, _today(entry.timezone), self.body.grows_daily)


class ReportService:
    def __init__(self, database: Database, most_accounts: int = MOST_ACCOUNTS) -> None:
        self._database = database
        self._reporters = lru_cache(_MOST_SELECTIONS)(lambda _machines: ReportBuilder())
        self._selections = lru_cache(_MOST_SELECTIONS)(lambda *_asked: list[ListedMachine]())
        self._slow_turn = threading.Lock()
        self.cache = SummaryCache(
            database,
            summary_version(),
            lambda zone: _today(zone),
            lambda *given: work_out(*given),
            most_accounts,
        )

    def select(
        self,
        site: str | None = None,
        machine: str | None = None,
        visible: registry.Visible = None,
        contractor: str | None = None,
        *,
        in_part: bool = False,
    ) -> list[ListedMachine]:
        """As `registry.select_machines`."""
        with self._database.read() as connection:
            if machine is not None or site is contractor is None:
                return registry.select_machines(
                    connection, visible, site, machine, contractor, in_part=in_part
                )
            # Reading every stay would take longer than the report, and only a logged change can alter them.
            asked = visible if visible is None else frozenset(visible), getattr(visible, "places", None)
            known = self._selections(asked, site, contractor, in_part, last_change(connection))
            if not known:
                known[:] = registry.select_machines(
                    connection, visible, site, None, contractor, in_part=in_part
                )
            revisions = {one.id: one.revision for one in registry.list_machines(connection)}
        return [
            one if one.revision == revisions[one.id] else one._replace(revision=revisions[one.id])
            for one in known
        ]

    def report(
        self,
        months: Months,
        site: str | None = None,
        machine: str | None = None,
        per_machine: bool = False,
        visible: registry.Visible = None,
        contractor: str | None = None,
        by: GroupBy | None = None,
    ) -> Report:
        listed = self.select(site, machine, visible, contractor, in_part=True)
        reporter, summaries = self.reporter(listed), self.summaries(listed)
        if by:
            return reporter.grouped(summaries, months, by, per_machine, machine)
        return reporter.report(summaries, months, per_machine, machine)

    def missing(
        self,
        months: Months,
        site: str | None = None,
        contractor: str | None = None,
        visible: registry.Visible = None,
    ) -> list[MissingMachine]:
        return self.report(months, site, visible=visible, contractor=contractor).missing

    def reporter(self, listed: Sequence[ListedMachine]) -> ReportBuilder:
        # One machine's is not worth the place of a fleet's.
        key = tuple((entry.id, entry.part) if entry.part else entry.id for entry in listed)
        return self._reporters(key) if len(listed) > 1 else ReportBuilder()

    def accounts(
        self,
        site: str | None = None,
        machine: str | None = None,
        visible: registry.Visible = None,
        contractor: str | None = None,
    ) -> list[Account]:
        """Each has only what was at the site, with the contractor, and may be seen."""
        return list(map(self.account, self.select(site, machine, visible, contractor, in_part=True)))

    def account(self, entry: ListedMachine) -> Account:
        with _naming(entry.id):
            return self.cache.account(entry).within(entry.part)

    def known_summaries(self, listed: Sequence[ListedMachine]) -> dict[str, VersionedSummary]:
        """Those that need no ledger, current or not."""
        held = self.cache.held
        if unknown := [entry.id for entry in listed if entry.id not in held]:
            with self._database.read() as connection:
                self.cache.read_stored(connection, unknown)
        return {entry.id: _versioned(held[entry.id]) for entry in listed if entry.id in held}

    def stale(self, listed: Sequence[ListedMachine]) -> list[ListedMachine]:
        fresh = self.cache.fresh(listed)
        return [entry for entry in listed if entry.id not in fresh]

    def caught_up(self, listed: Sequence[ListedMachine]) -> dict[str, VersionedSummary]:
        """As of their entries or later, of those that are current or have only gained records."""
        return {machine: _versioned(held) for machine, held in self.cache.caught_up(listed).items()}

    def summaries(self, listed: Sequence[ListedMachine]) -> list[Summary]:
        """As of their entries or later, and of their parts alone."""
        current = self.cache.caught_up(listed)
        slow = [entry for entry in listed if entry.id not in current]
        for entry in slow:
            # In a backlog these requests pile up, and each would get as much of the interpreter as intake.
            with self._slow_turn if len(slow) > 1 else nullcontext(), _naming(entry.id):
                current[entry.id] = self.cache.current(entry)
        return [current[entry.id].body.summary.within(entry.part) for entry in listed]

    def summary(self, entry: ListedMachine) -> VersionedSummary:
        """As of `entry`, or later."""
        with _naming(entry.id):
            return _versioned(self.cache.current(entry))


def _versioned(held: CacheEntry) -> VersionedSummary:
    return VersionedSummary(held.revision, held.today, held.body)


@contextmanager
def _naming(machine: str) -> Iterator[None]:
    try:
        yield
    except NoFactorError as error:
        raise UserError(f"Machine {machine}, {error.field}: {error}. Import the machine again.") from None


def _today(timezone: str) -> date:
    return datetime.now(ZoneInfo(timezone)).date()
