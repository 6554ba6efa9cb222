"""Alerts, and the addresses that they are sent to."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from cleanhours.core.errors import NotFoundError
from cleanhours.core.time import now_ms, to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.alerts import notify
from ingest.alerts.store import AlertKind, list_alerts
from ingest.store import registry

AlertState = Literal["open", "closed"]


class AlertView(BaseModel):
    id: int
    machine: str
    site: str
    kind: AlertKind
    text: str
    opened: datetime
    closed: datetime | None


class NewTarget(BaseModel):
    url: Annotated[str, Field(max_length=2000, description="An apprise address.")]


def alerts(
    backend: Backend,
    viewer: Viewer,
    paging: Paging,
    state: AlertState = "open",
    site: str | None = None,
    machine: str | None = None,
) -> Page[AlertView]:
    """Open alerts come most urgent first, and closed ones newest first."""
    with backend.database.read() as connection:
        site_of = {m.id: m.site for m in registry.select_machines(connection, viewer.visible, site, machine)}
        found = list_alerts(connection, frozenset(site_of), is_open=state == "open")
    if state == "open":
        found.sort(key=lambda alert: list(AlertKind).index(alert.kind))
    items = [
        AlertView(
            **vars(alert),
            site=site_of[alert.machine],
            opened=to_datetime(alert.opened_ms),
            closed=None if alert.closed_ms is None else to_datetime(alert.closed_ms),
        )
        for alert in paging.of(found)
    ]
    return paging.page(items, len(found))


def targets(backend: Backend, _: Viewer, paging: Paging) -> Page[notify.Target]:
    with backend.database.read() as connection:
        return paging.cut(notify.list_targets(connection))


def add_target(backend: Backend, viewer: Viewer, target: NewTarget) -> None:
    """Every machine's alerts go to it, after a first message that tries it."""
    with backend.database.write(viewer.name) as connection:
        notify.add_target(connection, target.url, now_ms())


def remove_target(backend: Backend, viewer: Viewer, target: str) -> None:
    with backend.database.write(viewer.name) as connection:
        if not notify.remove_target(connection, target):
            raise NotFoundError("There is no such address. It may be removed already.")
