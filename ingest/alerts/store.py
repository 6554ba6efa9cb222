"""Alerts as they are stored."""

from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import Connection, select

from ingest.programme import registered
from ingest.store import tables
from ingest.store.registry import Visible

STATE, EVENT = "state", "event"  # An alert's subject: what closes it.
OF_FEEDS = frozenset({""})  # For `list_alerts`: those that belong to no machine.

_PROGRAMME_LABELS = {kind: label for one in registered() for kind, label in one.alert_kinds.items()}


class AlertKind(StrEnum):
    """Most urgent first."""

    FILTER_FAULT = "filter_fault"
    HIGH_SOOT = "high_soot"
    REGENERATION_INHIBITED = "regeneration_inhibited"
    vars().update({kind.upper(): kind for kind in _PROGRAMME_LABELS})
    VIN_CHANGED = "vin_changed"
    GATEWAY_SILENT = "gateway_silent"
    FEED_STOPPED = "feed_stopped"
    NO_DATA = "no_data"
    RAN_UNOBSERVED = "ran_unobserved"
    METER_JUMP = "meter_jump"
    SERVICE_DUE = "service_due"

    @property
    def label(self) -> str:
        own = {"ran_unobserved": "Engine ran unobserved", "vin_changed": "VIN changed", **_PROGRAMME_LABELS}
        return own.get(self) or self.replace("_", " ").capitalize()


@dataclass(frozen=True)
class Alert:
    id: int
    machine: str  # Empty for a feed's.
    kind: AlertKind
    subject: str
    text: str
    opened_ms: int
    clear_since_ms: int | None
    closed_ms: int | None
    acknowledged_ms: int | None = None
    snoozed_until_ms: int | None = None
    acknowledged_by: str | None = None
    note: str | None = None

    def is_snoozed(self, now_ms: int) -> bool:
        return self.closed_ms is None and now_ms < (self.snoozed_until_ms or 0)


def list_alerts(connection: Connection, visible: Visible = None, is_open: bool | None = True) -> list[Alert]:
    """Newest first. `is_open` None gives both the open and the closed."""
    alerts = tables.alerts
    query = select(alerts).order_by(alerts.c.id.desc())
    if is_open is not None:
        query = query.where(alerts.c.closed_ms.is_(None) if is_open else alerts.c.closed_ms.is_not(None))
    if visible == OF_FEEDS:
        query = query.where(alerts.c.machine.is_(None))
    elif visible is not None and len(visible) == 1:
        query = query.where(alerts.c.machine.in_(visible))
    return [
        Alert(**{**row._asdict(), "machine": row.machine or "", "kind": AlertKind(row.kind)})
        for row in connection.execute(query)
        if visible is None or (row.machine or "") in visible
    ]
