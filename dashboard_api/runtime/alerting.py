"""The alert watcher of a process that serves pages: it shares their view of each machine."""

from dashboard_api.services.backend import Backend
from ingest.alerts.situations import LiveSituations
from ingest.alerts.watcher import AlertWatcher
from ingest.store.workers import listening_since_ms


def alert_watcher(backend: Backend, started_ms: int | None = None) -> AlertWatcher:
    situations = LiveSituations(backend.database, backend.latest, backend.statuses)
    return AlertWatcher(
        backend.database, situations, started_ms, listening_since_ms if started_ms is None else None
    )
