"""Gives the alert watcher the same live view of each machine as the pages have."""

from collections.abc import Sequence
from typing import NamedTuple

from cleanhours.core.time import now_ms
from cleanhours.protocol.live import LiveStatus
from cleanhours.protocol.record import EngineState
from edge_agent.j1939.dtc import Dtc
from ingest.alerts.states import MachineSituation
from ingest.emissions.devices import VoidingRule, triggered
from ingest.intake.statuses import Statuses
from ingest.store import registry
from ingest.store.database import Database
from ingest.timeseries.latest import LatestRecord, LatestRecords
from ingest.timeseries.live_state import gather_sources, present_of


class _CachedSituation(NamedTuple):
    record: LatestRecord | None
    status: LiveStatus | None
    until_ms: float
    situation: MachineSituation | None


class LiveSituations:
    """A machine's situation stays the same object until something has changed it."""

    def __init__(self, database: Database, latest: LatestRecords, statuses: Statuses | None) -> None:
        self._database, self._latest, self._statuses = database, latest, statuses
        self._rules: Sequence[VoidingRule] = ()
        self._kept: dict[str, _CachedSituation] = {}

    def __call__(self, machines: list[str]) -> dict[str, MachineSituation]:
        with self._database.read() as connection:
            sources = gather_sources(connection, self._latest, self._statuses, machines)
            rules = registry.voiding_rules(connection)
        if rules != self._rules:
            self._rules, self._kept = rules, {}
        time_ms, situations = now_ms(), {}
        for machine, (record, status, _) in sources.items():
            kept = self._kept.get(machine)
            if not kept or kept.record is not record or kept.status is not status or time_ms >= kept.until_ms:
                kept = self._kept[machine] = self._work_out(record, status, time_ms)
            if kept.situation is not None:
                situations[machine] = kept.situation
        return situations

    def _work_out(
        self, record: LatestRecord | None, status: LiveStatus | None, time_ms: int
    ) -> _CachedSituation:
        now = present_of(record, status)
        if now is None:
            return _CachedSituation(record, status, float("inf"), None)
        is_running = now.engine is EngineState.RUNNING and time_ms < now.stale_from_ms
        faults = [
            (fault.spn, fault.fmi, bool(triggered(self._rules, [(fault.spn, fault.fmi)])))
            for fault in map(Dtc._make, now.faults)
            if not fault.ambiguous
        ]
        situation = MachineSituation(now.time_ms, is_running, now.values, faults)
        return _CachedSituation(record, status, now.stale_from_ms if is_running else float("inf"), situation)
