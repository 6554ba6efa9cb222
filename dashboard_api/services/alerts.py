"""Alerts, and the addresses that they are sent to."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.errors import NotFoundError
from cleanhours.core.time import now_ms, to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.alerts import notify, store
from ingest.alerts.audience import place_of, text_within
from ingest.alerts.store import AlertKind, list_alerts
from ingest.domain.places import Place
from ingest.store import registry
from ingest.store.places import contractors_by_machine
from ingest.store.registry import ListedMachine, Visible

AlertState = Literal["open", "closed"]


class AlertView(BaseModel):
    id: int
    machine: str | None = Field(description="Null for a feed's alert, as is the site.")
    site: str | None
    kind: AlertKind
    text: str
    opened: datetime
    closed: datetime | None
    contractor: str | None = None
    feed: str | None = None


class NewTarget(BaseModel):
    url: Annotated[str, Field(max_length=2000, description="An apprise address.")]
    contractor: str | None = Field(
        None, max_length=200, description="Only the alerts of machines while they are this contractor's."
    )


def alerts(
    backend: Backend,
    viewer: Viewer,
    paging: Paging,
    state: AlertState = "open",
    site: str | None = None,
    machine: str | None = None,
    contractor: str | None = None,
) -> Page[AlertView]:
    """Open alerts come most urgent first, and closed ones newest first. A feed's are for admins."""
    with backend.database.read() as connection:
        listed = registry.select_machines(connection, viewer.visible, site, machine, contractor, in_part=True)
        found = alerts_of(connection, listed, viewer.visible, is_open=state == "open")
        calendars = registry.calendars_of(connection, {alert.machine for alert in found})
        contractor_of = contractors_by_machine(connection)
        if viewer.is_admin and (site, machine, contractor) == (None, None, None):
            found += list_alerts(connection, store.OF_FEEDS, is_open=state == "open")
            found.sort(key=lambda alert: -alert.id)
    site_of = {entry.id: entry.site for entry in listed}

    def about(alert: store.Alert) -> dict[str, Any]:
        if alert.kind is AlertKind.FEED_STOPPED:
            return {"machine": None, "site": None, "feed": alert.subject}
        return place_at(alert)._asdict()

    def place_at(alert: store.Alert) -> Place:
        calendar, own = calendars.get(alert.machine), site_of[alert.machine]
        if place := place_of(alert):
            return place
        if calendar is None:
            return Place(own, contractor_of.get(alert.machine))
        place = calendar.period_at(now_ms() if alert.closed_ms is None else alert.opened_ms).place
        return place._replace(site=place.site or own)

    if state == "open":
        found.sort(key=lambda alert: list(AlertKind).index(alert.kind))
    items = [
        AlertView(
            **vars(alert) | about(alert),
            opened=to_datetime(alert.opened_ms),
            closed=None if alert.closed_ms is None else to_datetime(alert.closed_ms),
        )
        for alert in paging.of(found)
    ]
    return paging.page(items, len(found))


def alerts_of(
    connection: Connection, listed: Sequence[ListedMachine], visible: Visible, is_open: bool = True
) -> list[store.Alert]:
    """Of a machine that counts in part: those of its times there, which close when it leaves."""
    times = registry.times_of(connection, listed)
    found = list_alerts(connection, frozenset(entry.id for entry in listed) - times.keys(), is_open)
    for alert in list_alerts(connection, frozenset(times), is_open=None) if times else ():
        time_ms = now_ms()
        own, place = times[alert.machine], place_of(alert)
        parts = own.clipped(alert.opened_ms, max(alert.closed_ms or time_ms, alert.opened_ms + 1))
        if parts and (place is None or place in own.wanted):
            is_here = alert.closed_ms is None and own.holds(time_ms)
            is_whole = visible is None or alert.machine in visible
            text = alert.text if is_whole else text_within(alert, own, time_ms)
            if is_here == is_open:
                found.append(
                    replace(
                        alert, text=text, opened_ms=parts[0][0], closed_ms=None if is_here else parts[-1][1]
                    )
                )
    return sorted(found, key=lambda alert: -alert.id) if times else found


def targets(backend: Backend, _: Viewer, paging: Paging) -> Page[notify.Target]:
    with backend.database.read() as connection:
        return paging.cut(notify.list_targets(connection))


def add_target(backend: Backend, viewer: Viewer, target: NewTarget) -> None:
    """Every machine's alerts go to it, or one contractor's, after a first message that tries it."""
    with backend.database.write(viewer.name) as connection:
        notify.add_target(connection, target.url, now_ms(), target.contractor)


def remove_target(backend: Backend, viewer: Viewer, target: str) -> None:
    with backend.database.write(viewer.name) as connection:
        if not notify.remove_target(connection, target):
            raise NotFoundError("There is no such address. It may be removed already.")
