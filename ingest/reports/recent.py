"""Summaries for pages that cannot wait: current for a few machines, and a little behind for many.

While many are being asked for, a thread keeps them fresh, so that an exact report finds few left to do.
"""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from math import inf
from typing import NamedTuple

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from ingest.reports.service import ReportService, VersionedSummary
from ingest.reports.summary import Summary
from ingest.reports.summary_cache import MACHINES_AT_A_TIME
from ingest.store.registry import ListedMachine

log = logging.getLogger(__name__)

FEW_MACHINES = 25
KEPT_FRESH_S = 15 * 60  # After a machine was last asked for.
_LOOK_EVERY_S = 0.5
_SLOW_TURN_S = 20
_SLOW_AGAIN_AFTER_S = 20  # While a backlog comes in, each turn reads its day's records anew.
_RETRY_S = 60
_WAIT_S = 0.5  # How long a page waits for machines that have no summary at all.
_REST_PER_WORK = 1  # The background takes at most half of one core.
_BEHIND_MS = 180_000  # Three records of the usual length.


class Recent(NamedTuple):
    summaries: dict[str, Summary]  # A machine that has none yet is left out, and never stands as zero.
    revisions: tuple[object, ...]  # Equal for as long as the summaries are.
    behind: int  # Machines that have changed since a summary that is minutes old.
    problems: dict[str, str]


class RecentSummaries:
    def __init__(self, books: ReportService, stopping: threading.Event) -> None:
        self._reports, self._stopping = books, stopping
        self._lock = threading.Lock()
        self._asked_s: dict[str, float] = {}  # By machine.
        self._turn_s: dict[str, float] = {}  # When each slow machine last had its turn.
        self._failed: dict[str, tuple[int, float]] = {}  # The revision, and when.
        self._is_working = False
        self._problems: dict[str, tuple[int, str]] = {}  # With the revision that has it.

    def of(self, listed: Sequence[ListedMachine]) -> Recent:
        known = self._reports.known_summaries(listed)
        due = [entry for entry in listed if entry.id not in known or not known[entry.id].is_current(entry)]
        deadline_s = time.monotonic() + _WAIT_S
        later, problems = [], {}
        for entry in sorted(due, key=lambda entry: entry.id in known):
            if len(listed) <= FEW_MACHINES or (entry.id not in known and time.monotonic() < deadline_s):
                if versioned := self._work_out(entry):
                    known[entry.id] = versioned
                    continue
            else:
                later.append(entry)
            revision, text = self._problems.get(entry.id, (None, ""))
            if revision == entry.revision:
                problems[entry.id] = text
                known.pop(entry.id, None)
        self.keep_fresh(listed)
        old_ms = now_ms() - _BEHIND_MS
        return Recent(
            {one.id: known[one.id].body.summary.within(one.part) for one in listed if one.id in known},
            tuple((machine, one.revision, one.today) for machine, one in sorted(known.items())),
            sum(entry.id in known and known[entry.id].body.worked_out_ms < old_ms for entry in later),
            problems,
        )

    def keep_fresh(self, listed: Sequence[ListedMachine]) -> None:
        """For a while from now, unless they are so few that whoever asks can wait for them."""
        if len(listed) > FEW_MACHINES:
            with self._lock:
                self._asked_s |= dict.fromkeys((entry.id for entry in listed), time.monotonic())
                if not self._is_working:
                    self._is_working = True
                    threading.Thread(target=self._work, name="summaries", daemon=True).start()

    def _work_out(self, entry: ListedMachine) -> VersionedSummary | None:
        try:
            versioned = self._reports.summary(entry)
        except UserError as error:
            self._problems[entry.id] = entry.revision, str(error)
            return None
        self._problems.pop(entry.id, None)
        return versioned

    def _work(self) -> None:
        while asked := self._still_asked():
            try:
                is_done = self._refresh([entry for entry in self._reports.select() if entry.id in asked])
            except Exception:  # Whoever asks next starts it again.
                log.exception("Could not keep the machines' figures fresh.")
                with self._lock:
                    self._asked_s.clear()
                is_done = True
            if is_done:
                again = threading.Timer(_LOOK_EVERY_S, self._work)
                again.daemon = True
                again.start()
                return

    def _still_asked(self) -> set[str]:
        with self._lock:
            since_s = inf if self._stopping.is_set() else time.monotonic() - KEPT_FRESH_S
            self._asked_s = {machine: at_s for machine, at_s in self._asked_s.items() if at_s > since_s}
            self._is_working = bool(self._asked_s)
            return set(self._asked_s)

    def _refresh(self, listed: list[ListedMachine]) -> bool:
        """Returns whether all are done. Slow machines get a turn, and then the quick ones again."""
        due = [entry for entry in self._reports.stale(listed) if self._is_worth_trying(entry)]
        slow = []
        for start in range(0, len(due), MACHINES_AT_A_TIME):
            some = due[start : start + MACHINES_AT_A_TIME]
            current = {}
            # One unreadable record must not hold up the rest. Taken singly, its machine is named.
            with self._resting_after(), suppress(ValueError):
                current = self._reports.caught_up(some)
            slow += [entry for entry in some if entry.id not in current]
            if self._stopping.is_set():
                return True
        until_s = time.monotonic() + _SLOW_TURN_S
        rested_s = time.monotonic() - _SLOW_AGAIN_AFTER_S
        slow = [entry for entry in slow if self._turn_s.get(entry.id, -inf) < rested_s]
        for entry in sorted(slow, key=lambda entry: self._turn_s.get(entry.id, -inf)):
            if self._stopping.is_set() or time.monotonic() > until_s:
                return False
            self._turn_s[entry.id] = time.monotonic()
            with self._resting_after():
                versioned = None
                try:
                    versioned = self._work_out(entry)
                except Exception:  # The other machines must go on.
                    log.exception("Could not work out the figures of %s.", entry.id)
                if versioned is None:
                    self._failed[entry.id] = entry.revision, time.monotonic()
        return True

    def _is_worth_trying(self, entry: ListedMachine) -> bool:
        """After a failure, not at once: it may take a whole ledger to fail again."""
        revision, failed_s = self._failed.get(entry.id, (None, -inf))
        return revision != entry.revision or time.monotonic() - failed_s > _RETRY_S

    @contextmanager
    def _resting_after(self) -> Iterator[None]:
        began_s = time.monotonic()  # Not its own CPU time: beside a busy intake, it would hardly rest.
        yield
        self._stopping.wait((time.monotonic() - began_s) * _REST_PER_WORK)
