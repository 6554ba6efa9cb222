"""Keeps each machine's sheet up to date, by the cheapest way that gives the whole ledger's figures.

1. A machine that has only gained records after its last goes on from them alone, many machines at a time.
2. After a late record or a move, it goes on from its last seam before which no day has changed.
3. After a change to what was entered, or with no such seam, it takes the whole ledger.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import NamedTuple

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
from ingest.reports.progress import MachineState, SummaryProgress
from ingest.reports.summary import Body, Summary
from ingest.store import arrivals, registry, summaries, usage
from ingest.store.arrivals import RevisionCounts
from ingest.store.database import Database
from ingest.store.open_day import OpenDay
from ingest.store.registry import load_files

WorkOut = Callable[
    [MachineFile, Sequence[DayUsage], date, Sequence[VoidingRule]], tuple[Account, Checkpoint | None]
]

MACHINES_AT_A_TIME = 50
_MOST_NEW_RECORDS = 3000  # Of one machine, in memory at once. More are read day by day.
_FAR_BEHIND = 60  # Revisions. Another process may then have stored something newer.
# A restart reads again the records since. Each write waits for the disk, and for intake.
_SAVE_EVERY_MS = 30 * 60_000


class _Made(NamedTuple):
    sheet: CacheEntry
    recomputed: dict[str, DayUsage]  # By stamp.
    is_to_be_saved: bool


class SummaryCache:
    def __init__(
        self, database: Database, version: str, today_in: Callable[[str], date], work_out: WorkOut
    ) -> None:
        self._database, self._version, self._today_in, self._work_out = database, version, today_in, work_out
        self.held: dict[str, CacheEntry] = {}
        self._locks: dict[str, threading.Lock] = {}
        self._open_days: dict[str, OpenDay] = defaultdict(OpenDay)

    def read_stored(self, connection: Connection, machines: Sequence[str]) -> None:
        """Takes those that are newer than what is held."""
        for stored in summaries.load_stored(connection, machines, self._version):
            held = self.held.get(stored.machine)
            if (held is None or held.revision < stored.revision) and (
                sheet := CacheEntry.from_stored(stored)
            ):
                self.held[stored.machine] = sheet

    def catch_up(self, timezones: dict[str, str]) -> dict[str, CacheEntry]:
        """The current sheets of those machines that need no more than the first way."""
        machines = list(timezones)
        current: dict[str, CacheEntry] = {}
        for start in range(0, len(machines), MACHINES_AT_A_TIME):
            with self._database.read() as connection:
                counts = arrivals.counts_of(connection, machines[start : start + MACHINES_AT_A_TIME])
                self.read_stored(connection, [name for name in counts if self._is_far_behind(name, counts)])
                due: dict[str, CacheEntry] = {}
                for machine in counts:
                    if sheet := self.held.get(machine):
                        today = self._today_in(timezones[machine])
                        (current if sheet.is_of(counts[machine].revision, today) else due)[machine] = sheet
                made = self._add_records(connection, due, counts)
            self._save(made)
            current |= {one.sheet.body.summary.machine: one.sheet for one in made}
        return current

    def refresh(self, machine: str) -> CacheEntry:
        """By the second way or the third. Raises NoFactorError and UnknownNameError."""
        with self._lock(machine):
            with self._database.read() as connection:
                counts = arrivals.counts_of(connection, [machine]).get(machine)
                if counts is None:
                    raise registry.UnknownNameError("machine", machine, [])
                file = load_files(connection, [machine])[machine]
                held = self.held.get(machine)
                if held and held.is_of(counts.revision, self._today_in(file.site.timezone)):
                    return held  # Another thread has been here meanwhile.
                made = self._from_usage(
                    connection, MachineInputs(file, registry.voiding_rules(connection)), counts
                )
            self.held[machine] = made.sheet
        self._save([made])
        return made.sheet

    def _lock(self, machine: str) -> threading.Lock:
        return self._locks.setdefault(machine, threading.Lock())

    def _is_far_behind(self, machine: str, counts: dict[str, RevisionCounts]) -> bool:
        held, now = self.held.get(machine), counts[machine]
        if held is None or held.progress is None:
            return held is None or held.revision != now.revision
        added = now.only_added_since(RevisionCounts(held.revision, held.progress.records_added))
        return added is None or added > _FAR_BEHIND

    def _add_records(
        self, connection: Connection, due: dict[str, CacheEntry], counts: dict[str, RevisionCounts]
    ) -> list[_Made]:
        going_on, from_ms = {}, {}
        for machine, sheet in due.items():
            if (progress := sheet.readable_progress()) and progress.next_ms is not None:
                added = counts[machine].only_added_since(
                    RevisionCounts(sheet.revision, progress.records_added)
                )
                if added is not None and added <= _MOST_NEW_RECORDS:
                    going_on[machine], from_ms[machine] = (progress, added), progress.next_ms
        files = load_files(connection, [machine for machine in going_on if due[machine].entries is None])
        rules = registry.voiding_rules(connection) if files else ()
        made = []
        for machine, records in arrivals.records_from(connection, from_ms):
            sheet, (progress, added), lock = due[machine], going_on[machine], self._lock(machine)
            # With fewer than were added, some are late.
            follow_on = len(records) == added and all(record.from_gateway for record in records)
            if follow_on and lock.acquire(blocking=False):
                try:
                    with suppress(WindowTooShortError, NoFactorError):
                        if self.held[machine] is sheet:
                            entries = sheet.entries or MachineInputs(files[machine], rules)
                            now = counts[machine]
                            made.append(
                                self._from_records(connection, entries, now, sheet, progress, records)
                            )
                            self.held[machine] = made[-1].sheet
                finally:
                    lock.release()
        return made

    def _from_records(
        self,
        connection: Connection,
        entries: MachineInputs,
        counts: RevisionCounts,
        held: CacheEntry,
        progress: SummaryProgress,
        records: list[DatedRecord],
    ) -> _Made:
        source = self._source(connection, entries)
        progress, finished = progress.with_records(records, SiteCalendar(entries.file.site))
        if progress.seams:
            summary, progress = progress.go_on(source, held.body.summary)
        else:
            summary, progress = self._whole(source, progress)
        recomputed = usage.by_stamp(connection, summary.machine, finished) if finished else {}
        is_to_be_saved = bool(finished) or now_ms() - held.saved_ms > _SAVE_EVERY_MS
        sheet = _sheet(source, counts, summary, progress, None if is_to_be_saved else held.saved_ms)
        return _Made(sheet, recomputed, is_to_be_saved)

    def _from_usage(self, connection: Connection, entries: MachineInputs, counts: RevisionCounts) -> _Made:
        source, digest, machine = self._source(connection, entries), entries.digest(), entries.file.machine.id
        held, open_day = self.held.get(machine), self._open_days[machine]

        def read_from(first_day: date) -> tuple[SummaryProgress, dict[str, DayUsage]]:
            open_day.latest = None
            days, recomputed = usage.load(connection, entries.file, first_day, open_day)
            so_far, next_ms = open_day.latest or (None, _end_ms(entries.file, days))
            return SummaryProgress(counts.records_added, digest, (), tuple(days), next_ms, so_far), recomputed

        earlier = held.readable_progress() if held else None
        seams = earlier.seams if earlier and earlier.entries == digest else ()
        while held and seams:
            seam, stamp = seams[-1]
            if stamp == source.stamp_before(seam.day):
                progress, recomputed = read_from(seam.window.first_day)
                with suppress(WindowTooShortError):
                    summary, progress = replace(progress, seams=seams).go_on(source, held.body.summary)
                    is_to_be_saved = (
                        any(one.day != source.today for one in recomputed.values())
                        or now_ms() - held.saved_ms > _SAVE_EVERY_MS
                    )
                    sheet = _sheet(
                        source, counts, summary, progress, None if is_to_be_saved else held.saved_ms
                    )
                    return _Made(sheet, recomputed, is_to_be_saved)
            seams = seams[:-1]
        progress, recomputed = read_from(date.min)
        return _Made(_sheet(source, counts, *self._whole(source, progress), None), recomputed, True)

    def _whole(self, source: MachineState, progress: SummaryProgress) -> tuple[Summary, SummaryProgress]:
        """`progress` has all the days, and no seam."""
        account, checkpoint = self._work_out(source.file, progress.days, source.today, source.rules)
        summary = Summary.of(account)
        if checkpoint:
            progress = progress.with_seam(checkpoint.start, source).go_on(source, summary)[1]
        return summary, progress

    def _source(self, connection: Connection, entries: MachineInputs) -> MachineState:
        file = entries.file
        return MachineState(
            *entries,
            self._today_in(file.site.timezone),
            lambda day: usage.stamp_before(connection, file.machine.id, day).hex(),
        )

    def _save(self, made: list[_Made]) -> None:
        if due := [(one.sheet.to_stored(), one.recomputed) for one in made if one.is_to_be_saved]:
            with self._database.write() as connection:
                usage.save_all(connection, {stored.machine: recomputed for stored, recomputed in due})
                summaries.save_stored(connection, [stored for stored, _ in due], self._version)


def _sheet(
    source: MachineState,
    counts: RevisionCounts,
    summary: Summary,
    progress: SummaryProgress,
    saved_ms: int | None,
) -> CacheEntry:
    """With no `saved_ms`, it is about to be saved."""
    grows_daily = any(estimate.last_day > source.today for estimate in source.file.estimates)
    body = Body(summary, grows_daily, now_ms())
    return CacheEntry(
        counts.revision,
        source.today,
        body,
        saved_ms or body.worked_out_ms,
        replace(progress.to_keep(), records_added=counts.records_added),
        entries=MachineInputs(source.file, source.rules),
    )


def _end_ms(file: MachineFile, days: Sequence[DayUsage]) -> int:
    return SiteCalendar(file.site).end_ms(days[-1].day) if days else 0
