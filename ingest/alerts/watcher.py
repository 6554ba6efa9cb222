"""Goes round the fleet and keeps its alerts up to date."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Self

from sqlalchemy import Connection, func, select

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from ingest.alerts.absent import Whereabouts
from ingest.alerts.history import first_day_judged, judge_history, reaches_back_enough, rules_touching
from ingest.alerts.hooks import ProgrammeWatch
from ingest.alerts.manager import AlertManager, needs_action
from ingest.alerts.notify import deliver_next
from ingest.alerts.silence import judge_silence
from ingest.alerts.states import (
    SILENT_AFTER_MS,
    AlertCondition,
    MachineSituation,
    judge_contact,
    judge_situation,
)
from ingest.alerts.store import AlertKind, list_alerts
from ingest.alerts.vins import load_sightings, vin_changes
from ingest.domain.fleet import Maintenance
from ingest.emissions.devices import triggered
from ingest.hours.stays import MachineCalendar
from ingest.programme import load_hooks
from ingest.store import registry, tables, usage
from ingest.store.database import Database
from ingest.store.leader_lock import LeaderLock
from ingest.timeseries.live_state import IN_SERVICE

ROUND_S = 1.0
HISTORY_S_A_ROUND = 0.2
RELIST_S = 30  # How often the fleet's revisions are read, unless a person has changed something.
HISTORY_AFTER_RECORDS_MS = 600_000
HISTORY_AT_LEAST_EVERY_MS = 6 * 3_600_000  # Estimates grow, and events age, with no new data.
USUAL_LOOK_BACK = timedelta(days=14)  # For the meter's values before the days that are judged.
START_GRACE_MS = 900_000  # After the server's own outage, gateways get this long to come back.

Situations = Callable[[list[str]], Mapping[str, MachineSituation]]
ListeningSince = Callable[[Connection, int], int | None]

log = logging.getLogger(__name__)


class AlertWatcher:
    """As a context manager it runs on two threads, so that a slow mail server delays no alert.

    Every process has one. Only the leader does the work, and the next takes over within a round.
    """

    def __init__(
        self,
        database: Database,
        situations: Situations,
        started_ms: int | None = None,
        listening_since_ms: ListeningSince | None = None,
    ) -> None:
        """Without `listening_since_ms`, gateways are taken to have had a listener since `started_ms`."""
        self._database, self._situations = database, situations
        own_start_ms = now_ms() if started_ms is None else started_ms
        self._listening_since_ms: ListeningSince = listening_since_ms or (lambda *_: own_start_ms)
        self._leader = LeaderLock(database, "alerts")
        self._stands_by = False
        self._all_clear: dict[str, MachineSituation] = {}  # Judged already, and found to open nothing.
        self._holding_since_ms: dict[tuple[str, AlertKind], int] = {}
        self._history_seen: dict[str, tuple[int, int]] = {}  # machine: (revision, when)
        self._last_change = 0
        self._whereabouts = Whereabouts()
        self._programmes: list[ProgrammeWatch] = [watch() for watch in load_hooks("alert_watches")]
        self._due: deque[registry.ListedMachine] = deque()
        self._relist_s = 0.0
        self._stopping = threading.Event()
        self._watching = threading.Thread(
            target=self._repeat, args=(self._watch,), name="alerts", daemon=True
        )
        self._sending = threading.Thread(target=self._repeat, args=(self._send,), name="notify", daemon=True)

    def __enter__(self) -> Self:
        self._watching.start()
        self._sending.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._watching.join()
        self._sending.join(timeout=5)
        self._leader.close()

    def check_states(self, time_ms: int) -> None:
        with self._database.read() as connection:
            open_alerts = {(alert.machine, alert.kind): alert for alert in list_alerts(connection)}
            contacts_ms = _last_contacts_ms(connection)
            unheard_ms = {name: ms for name, ms in contacts_ms.items() if time_ms - ms >= SILENT_AFTER_MS}
            silent_ms = self._whereabouts.silent_since_ms(connection, unheard_ms, time_ms)
            may_judge = bool(silent_ms) and self._has_listened(connection, time_ms)
        verdicts = [
            (name, judge_contact(silent_ms[name], time_ms)) for name in sorted(silent_ms) if may_judge
        ]
        verdicts += (  # It has been heard or is not on site, or no gateway is left to be silent.
            (machine, AlertCondition(kind, None, time_ms))
            for machine, kind in open_alerts
            if kind is AlertKind.GATEWAY_SILENT and machine not in silent_ms
        )
        alerted = {machine for machine, _ in open_alerts}
        for machine, situation in self._situations(list(contacts_ms)).items():
            if self._all_clear.get(machine) is situation and machine not in alerted:
                continue
            judged = list(judge_situation(self._of_fitted_parts(machine, situation, time_ms)))
            verdicts += ((machine, verdict) for verdict in judged)
            if not any(verdict.text for verdict in judged) and not any(
                fault[2] for fault in situation.faults
            ):
                self._all_clear[machine] = situation
        for machine, verdict in verdicts:
            alert = open_alerts.get((machine, verdict.kind))
            is_steady = self._is_steady(machine, verdict)
            if (is_steady or alert is not None) and needs_action(verdict, alert):
                with self._database.write() as connection:
                    AlertManager(connection, machine, time_ms).apply_verdict(verdict)

    def _of_fitted_parts(self, machine: str, now: MachineSituation, time_ms: int) -> MachineSituation:
        if not any(is_voiding for *_, is_voiding in now.faults):
            return now
        with self._database.read() as connection:
            file = registry.load_entered(connection, [machine], registry.HOURS_ENTRIES)[machine]
            rules = rules_touching(file, registry.voiding_rules(connection), time_ms)
        return replace(
            now, faults=[(spn, fmi, bool(triggered(rules, [(spn, fmi)]))) for spn, fmi, _ in now.faults]
        )

    def check_history(self, machine: str, time_ms: int) -> None:
        with self._database.read() as connection:
            file, rules = registry.load_file(connection, machine), registry.voiding_rules(connection)
            maintenance = registry.load_entries(connection, Maintenance, machine)
            calendar = MachineCalendar(file)
            planned, of_programmes = [], []
            for watch in self._programmes:
                planned += watch.service_intervals(connection, machine, maintenance, calendar)
                of_programmes += watch.alerts(connection, machine)
            first_judged = first_day_judged(file, maintenance, time_ms, planned)
            days, recomputed = usage.load(connection, file, first_judged - USUAL_LOOK_BACK)
            if not reaches_back_enough(days, first_judged):
                days, recomputed = usage.load(connection, file)
            sightings = load_sightings(connection, machine)
            silence = judge_silence(file, days, time_ms)
            may_open = silence is not None and (
                self._has_listened(connection, time_ms) or not _has_gateway(connection, machine)
            )
        repowered = file.machine.repowered
        changes = vin_changes(sightings, calendar.instant_ms(repowered) if repowered else None)
        events, service = judge_history(file, days, maintenance, rules, time_ms, planned)
        with self._database.write() as connection:
            usage.save(connection, machine, recomputed)
            manager = AlertManager(connection, machine, time_ms)
            manager.apply_events(events)
            manager.apply_verdict(service)
            manager.apply_silence(silence, may_open)
            manager.apply_vin_changes(changes, calendar)
            for alert in of_programmes:
                manager.apply_programme_alert(alert)

    def _has_listened(self, connection: Connection, time_ms: int) -> bool:
        """For long enough that a gateway with anything to send has sent it."""
        since_ms = self._listening_since_ms(connection, time_ms)
        return since_ms is not None and time_ms - since_ms >= START_GRACE_MS

    def _is_steady(self, machine: str, verdict: AlertCondition) -> bool:
        if not verdict.open_after_ms:
            return True
        key = (machine, verdict.kind)
        if verdict.text is None:
            self._holding_since_ms.pop(key, None)
            return True
        return (
            verdict.as_of_ms - self._holding_since_ms.setdefault(key, verdict.as_of_ms)
            >= verdict.open_after_ms
        )

    def _watch(self) -> None:
        stood_by, self._stands_by = self._stands_by, not self._leader.is_mine()
        if self._stands_by:
            if not stood_by:
                log.info("Another process watches for alerts. This one stands by.")
            return
        if stood_by:
            log.info("This process now watches for alerts and sends them.")
            self._holding_since_ms.clear()  # What held in between is unknown.
        self.check_states(now_ms())
        began_s = time.monotonic()
        self._list_due()
        while self._due:
            entry = self._due.popleft()
            self._history_seen[entry.id] = (entry.revision, now_ms())
            self.check_history(entry.id, now_ms())
            if time.monotonic() - began_s > HISTORY_S_A_ROUND or self._stopping.is_set():
                break

    def _list_due(self) -> None:
        """What a person has just changed comes first, then whatever has waited longest."""
        changes = tables.changes.c
        is_shared_change = False  # As to a site, which gives each of its machines a new revision.
        with self._database.read() as connection:
            query = select(changes.machine, func.max(changes.id)).where(changes.id > self._last_change)
            for machine, number in connection.execute(query.group_by(changes.machine)).all():
                self._last_change = max(self._last_change, number)
                self._history_seen[machine] = (0, -number)
                self._relist_s = 0
                is_shared_change |= machine is None
            for machine in {one for watch in self._programmes for one in watch.newly_affected(connection)}:
                self._history_seen[machine] = (0, -self._last_change)
                self._relist_s = 0
            if time.monotonic() < self._relist_s:
                return
            listed = registry.list_machines(connection)
        due = []
        for entry in listed:
            revision, seen_ms = self._history_seen.get(entry.id, (0, 0))
            if is_shared_change and revision != entry.revision:
                seen_ms = min(seen_ms, now_ms() - HISTORY_AFTER_RECORDS_MS)
                self._history_seen[entry.id] = revision, seen_ms
            wait_ms = HISTORY_AT_LEAST_EVERY_MS if revision == entry.revision else HISTORY_AFTER_RECORDS_MS
            if now_ms() - seen_ms >= wait_ms:
                due.append((seen_ms, entry))
        self._due = deque(entry for _, entry in sorted(due))
        self._relist_s = time.monotonic() + RELIST_S

    def _send(self) -> None:
        while (
            not self._stopping.is_set() and self._leader.is_mine() and deliver_next(self._database, now_ms())
        ):
            pass

    def _repeat(self, work: Callable[[], None]) -> None:
        problem = None
        while not self._stopping.wait(ROUND_S):
            try:
                work()
                problem = None
            except Exception as error:  # One bad round must not end alerts for good.
                if repr(error) != problem:
                    log.error("Alerts are held up: %s", error, exc_info=not isinstance(error, UserError))
                problem = repr(error)


def _has_gateway(connection: Connection, machine: str) -> bool:
    gateway = tables.gateways.c
    return connection.scalar(select(gateway.id).where(gateway.machine == machine, IN_SERVICE)) is not None


def _last_contacts_ms(connection: Connection) -> dict[str, int]:
    gateway = tables.gateways.c
    heard_ms = func.max(func.coalesce(gateway.last_contact_ms, gateway.registered_ms))
    query = select(gateway.machine, heard_ms).where(IN_SERVICE).group_by(gateway.machine)
    return dict(connection.execute(query).all())
