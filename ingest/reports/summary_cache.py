"""Keeps each machine's figures up to date, by the cheapest way that gives the whole ledger's.

1. A machine that has only gained records after its last goes on from them alone, many machines at a time.
2. After a late record or a move, it goes on from its last checkpoint before which no day has changed.
3. After a change to what was entered, or with no such checkpoint, it takes the whole ledger.

Every machine has a summary. The few whose accounts were last asked for have those too, changed by the same
step as the summary. A programme's result is kept until it is stale, and then worked out from all the days.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple, TypeVar, cast

from sqlalchemy import Connection

from cleanhours.core.time import now_ms
from ingest.domain.fleet import MachineFile
from ingest.emissions.account import Account
from ingest.emissions.devices import VoidingRule
from ingest.emissions.rates import NoFactorError
from ingest.hours.calendar import SiteCalendar
from ingest.hours.usage import DatedRecord, DayUsage
from ingest.hours.window import WindowTooShortError
from ingest.reports.cache_entry import CacheEntry, MachineInputs
from ingest.reports.checkpoint import Checkpoint
from ingest.reports.progress import MachineState, Recomputed, SummaryProgress
from ingest.reports.summary import AsOf, Body, Summary
from ingest.store import arrivals, registry, summaries, usage
from ingest.store.arrivals import RevisionCounts
from ingest.store.database import Database, StoreUnavailableError
from ingest.store.registry import ListedMachine, load_files

_T = TypeVar("_T")
FromDays = Callable[[MachineFile, Sequence[DayUsage], date, Sequence[VoidingRule]], _T]
WorkOut = FromDays[tuple[Account, Checkpoint | None]]

MOST_ACCOUNTS = 100  # For machines' pages and documents. Reports need only summaries.
MACHINES_AT_A_TIME = 50
_MOST_NEW_RECORDS = 3000  # Of one machine, in memory at once. More are read day by day.
_FAR_BEHIND = 60  # Revisions. Another process may then have stored something newer.
# A restart reads again the records since. Each write waits for the disk, and for intake.
_SAVE_EVERY_MS = 30 * 60_000


class _Update(NamedTuple):
    entry: CacheEntry
    recomputed: Recomputed
    days: dict[str, DayUsage]  # Those that had to be condensed, by stamp.
    is_to_be_saved: bool


class SummaryCache:
    def __init__(
        self,
        database: Database,
        version: str,
        today_in: Callable[[str], date],
        work_out: WorkOut,
        most_accounts: int = MOST_ACCOUNTS,
    ) -> None:
        self._database, self._version, self._today_in, self._work_out = database, version, today_in, work_out
        self.held: dict[str, CacheEntry] = {}
        self._most_accounts = most_accounts
        self._accounts: dict[str, tuple[AsOf, Account] | None] = {}  # In the order last asked for.
        self._results: dict[tuple[str, str], tuple[AsOf, object, Any]] = {}  # By machine and name.
        self._locks: dict[str, threading.Lock] = {}

    def read_stored(self, connection: Connection, machines: Sequence[str]) -> None:
        """Takes those that are newer than what is held."""
        for stored in summaries.load_stored(connection, machines, self._version):
            held = self.held.get(stored.machine)
            is_newer = held is None or held.revision < stored.revision
            if is_newer and (entry := CacheEntry.from_stored(stored)):
                self.held[stored.machine] = entry

    def fresh(self, listed: Sequence[ListedMachine]) -> dict[str, CacheEntry]:
        """Those that are current as they are held."""
        today_in = {zone: self._today_in(zone) for zone in {one.timezone for one in listed}}
        return {
            one.id: held
            for one in listed
            if (held := self.held.get(one.id)) and held.is_of(one.revision, today_in[one.timezone])
        }

    def caught_up(self, listed: Sequence[ListedMachine]) -> dict[str, CacheEntry]:
        """Those that are current, or that the first way makes so."""
        fresh = self.fresh(listed)
        return fresh | self.catch_up({one.id: one.timezone for one in listed if one.id not in fresh})

    def current(self, listed: ListedMachine) -> CacheEntry:
        """By any way. Raises NoFactorError and UnknownNameError."""
        return self.caught_up([listed]).get(listed.id) or self.refresh(listed.id)

    def account(self, listed: ListedMachine) -> Account:
        """The whole ledger's the first time. Raises NoFactorError and UnknownNameError."""
        machine = listed.id
        # Its place is taken first, so that one whole ledger can serve the summary and the account.
        self._accounts[machine] = self._accounts.pop(machine, None)
        for other in list(self._accounts)[::-1][self._most_accounts :]:
            self._accounts.pop(other, None)
        try:
            self.current(listed)
        except StoreUnavailableError:
            self.current(listed)  # If only the saving failed, as on a full disk, the figures are held by now.
        with self._lock(machine):
            if (account := self._account_of(self.held[machine])) is None:
                as_of, (account, _) = self._from_all_days(machine, self._work_out)
                self._accounts[machine] = as_of, account
            return account

    def result(
        self, listed: ListedMachine, name: str, inputs: object, today: date, work_out: FromDays[_T]
    ) -> _T:
        """`inputs` stands for all that `work_out` reads besides its arguments. Raises UnknownNameError."""
        as_of, kept_inputs, result = self._results.get((listed.id, name), (None, None, None))
        if not (as_of and as_of.holds_at(listed.revision, today) and kept_inputs == inputs):
            as_of, result = self._from_all_days(listed.id, work_out, today)
            self._results[listed.id, name] = as_of, inputs, result
        return cast(_T, result)

    def catch_up(self, timezones: dict[str, str]) -> dict[str, CacheEntry]:
        """The current entries of those machines that need no more than the first way."""
        machines = list(timezones)
        current: dict[str, CacheEntry] = {}
        for start in range(0, len(machines), MACHINES_AT_A_TIME):
            with self._database.read() as connection:
                counts = arrivals.counts_of(connection, machines[start : start + MACHINES_AT_A_TIME])
                self.read_stored(connection, [name for name in counts if self._is_far_behind(name, counts)])
                due: dict[str, CacheEntry] = {}
                for machine in counts:
                    if held := self.held.get(machine):
                        today = self._today_in(timezones[machine])
                        (current if held.is_of(counts[machine].revision, today) else due)[machine] = held
                updates = self._add_records(connection, due, counts)
            self._save(updates)
            current |= {one.entry.body.summary.machine: one.entry for one in updates}
        return current

    def refresh(self, machine: str) -> CacheEntry:
        """By the second way or the third. Raises NoFactorError and UnknownNameError."""
        with self._lock(machine):
            with self._database.read() as connection:
                counts, inputs = _load(connection, machine)
                held = self.held.get(machine)
                if held and held.is_of(counts.revision, self._today_in(inputs.file.site.timezone)):
                    return held  # Another thread has been here meanwhile.
                update = self._from_usage(connection, inputs, counts, held)
            self._hold(held, update)
        self._save([update])
        return update.entry

    def _lock(self, machine: str) -> threading.Lock:
        return self._locks.setdefault(machine, threading.Lock())

    def _account_of(self, entry: CacheEntry | None) -> Account | None:
        kept = entry and self._accounts.get(entry.body.summary.machine)
        return kept[1] if entry and kept and entry.is_of(*kept[0]) else None

    def _hold(self, earlier: CacheEntry | None, update: _Update) -> None:
        """With the machine's lock. `earlier` is the entry from which the update went on."""
        entry, (account, from_month, _) = update.entry, update.recomputed
        machine, as_of = account.file.machine.id, AsOf(entry.revision, entry.today)
        if not from_month and machine in self._accounts:
            self._accounts[machine] = as_of, account
        elif kept := self._account_of(earlier):
            self._accounts[machine] = as_of, kept.before(from_month).followed_by(account)
        self.held[machine] = entry

    def _is_far_behind(self, machine: str, counts: dict[str, RevisionCounts]) -> bool:
        held, now = self.held.get(machine), counts[machine]
        if self._account_of(held):
            return False  # What another process has stored has no account to go on from.
        if held is None or held.progress is None:
            return held is None or held.revision != now.revision
        added = now.only_added_since(RevisionCounts(held.revision, held.progress.records_added))
        return added is None or added > _FAR_BEHIND

    def _add_records(
        self, connection: Connection, due: dict[str, CacheEntry], counts: dict[str, RevisionCounts]
    ) -> list[_Update]:
        going_on, from_ms = {}, {}
        for machine, held in due.items():
            if (progress := held.readable_progress()) and progress.next_ms is not None:
                added = counts[machine].only_added_since(
                    RevisionCounts(held.revision, progress.records_added)
                )
                if added is not None and added <= _MOST_NEW_RECORDS:
                    going_on[machine], from_ms[machine] = (progress, added), progress.next_ms
        files = load_files(connection, [machine for machine in going_on if due[machine].entries is None])
        rules = registry.voiding_rules(connection) if files else ()
        updates = []
        for machine, records in arrivals.records_from(connection, from_ms):
            held, (progress, added), lock = due[machine], going_on[machine], self._lock(machine)
            # With fewer than were added, some are late.
            follow_on = len(records) == added and all(record.from_gateway for record in records)
            if follow_on and lock.acquire(blocking=False):
                try:
                    with suppress(WindowTooShortError, NoFactorError):
                        if self.held[machine] is held:
                            inputs, now = (
                                held.entries or MachineInputs(files[machine], rules),
                                counts[machine],
                            )
                            updates.append(
                                self._from_records(connection, inputs, now, held, progress, records)
                            )
                            self._hold(held, updates[-1])
                finally:
                    lock.release()
        return updates

    def _from_records(
        self,
        connection: Connection,
        inputs: MachineInputs,
        counts: RevisionCounts,
        held: CacheEntry,
        progress: SummaryProgress,
        records: list[DatedRecord],
    ) -> _Update:
        state = self._state(connection, inputs)
        progress, finished = progress.with_records(records, SiteCalendar(inputs.file.site))
        recomputed = progress.resume(state) if progress.seams else self._whole(state, progress)
        days = usage.by_stamp(connection, inputs.file.machine.id, finished) if finished else {}
        return _update(state, counts, held, recomputed, days, must_save=bool(finished))

    def _from_usage(
        self, connection: Connection, inputs: MachineInputs, counts: RevisionCounts, held: CacheEntry | None
    ) -> _Update:
        state, digest = self._state(connection, inputs), inputs.digest()

        def read_from(first_day: date) -> tuple[SummaryProgress, dict[str, DayUsage]]:
            open_day = usage.OpenDay()
            days, condensed = usage.load(connection, inputs.file, first_day, open_day)
            so_far, next_ms = open_day.latest or (None, _end_ms(inputs.file, days))
            return SummaryProgress(counts.records_added, digest, (), tuple(days), next_ms, so_far), condensed

        earlier = held.readable_progress() if held else None
        checkpoints = earlier.seams if earlier and earlier.entries == digest else ()
        while checkpoints:
            checkpoint, stamp = checkpoints[-1]
            if stamp == state.stamp_before(checkpoint.day):
                progress, days = read_from(checkpoint.window.first_day)
                with suppress(WindowTooShortError):
                    recomputed = replace(progress, seams=checkpoints).resume(state)
                    return _update(state, counts, held, recomputed, days, _any_finished(days, state.today))
            checkpoints = checkpoints[:-1]
        progress, days = read_from(date.min)
        return _update(state, counts, None, self._whole(state, progress), days, must_save=True)

    def _whole(self, state: MachineState, progress: SummaryProgress) -> Recomputed:
        """`progress` has all the days, and no checkpoint."""
        account, checkpoint = self._work_out(state.file, progress.days, state.today, state.rules)
        if checkpoint:
            progress = progress.with_seam(checkpoint.start, state).resume(state).progress
        return Recomputed(account, "", progress)

    def _from_all_days(
        self, machine: str, work_out: FromDays[_T], today: date | None = None
    ) -> tuple[AsOf, _T]:
        with self._database.read() as connection:
            counts, (file, rules) = _load(connection, machine)
            days, condensed = usage.load(connection, file)
        today = today or self._today_in(file.site.timezone)
        result = work_out(file, days, today, rules)
        if _any_finished(condensed, today):
            with self._database.write() as connection:
                usage.save(connection, machine, condensed)
        return AsOf(counts.revision, today), result

    def _state(self, connection: Connection, inputs: MachineInputs) -> MachineState:
        file = inputs.file
        return MachineState(
            *inputs,
            self._today_in(file.site.timezone),
            lambda day: usage.stamp_before(connection, file.machine.id, day).hex(),
        )

    def _save(self, updates: list[_Update]) -> None:
        if due := [(one.entry.to_stored(), one.days) for one in updates if one.is_to_be_saved]:
            with self._database.write() as connection:
                usage.save_all(connection, {stored.machine: days for stored, days in due})
                summaries.save_stored(connection, [stored for stored, _ in due], self._version)


def _load(connection: Connection, machine: str) -> tuple[RevisionCounts, MachineInputs]:
    counts = arrivals.counts_of(connection, [machine]).get(machine)
    if counts is None:
        raise registry.UnknownNameError("machine", machine, [])
    return counts, MachineInputs(registry.load_file(connection, machine), registry.voiding_rules(connection))


def _update(
    state: MachineState,
    counts: RevisionCounts,
    held: CacheEntry | None,
    recomputed: Recomputed,
    days: dict[str, DayUsage],
    must_save: bool,
) -> _Update:
    account, from_month, progress = recomputed
    summary = held.body.summary.continued(account, from_month) if held and from_month else Summary.of(account)
    grows_daily = any(estimate.last_day > state.today for estimate in state.file.estimates)
    body = Body(summary, grows_daily, now_ms())
    saved_ms = held.saved_ms if held else 0
    is_to_be_saved = must_save or body.worked_out_ms - saved_ms > _SAVE_EVERY_MS
    entry = CacheEntry(
        counts.revision,
        state.today,
        body,
        body.worked_out_ms if is_to_be_saved else saved_ms,
        replace(progress.to_keep(), records_added=counts.records_added),
        # A maker's hourly values are too many to hold for a whole fleet.
        entries=None if state.file.telematics else MachineInputs(state.file, state.rules),
    )
    return _Update(entry, recomputed, days, is_to_be_saved)


def _any_finished(days: dict[str, DayUsage], today: date) -> bool:
    """Today's usage is not worth a write: the next record makes it stale."""
    return any(one.day != today for one in days.values())


def _end_ms(file: MachineFile, days: Sequence[DayUsage]) -> int:
    return SiteCalendar(file.site).end_ms(days[-1].day) if days else 0
