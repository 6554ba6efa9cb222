"""Alerts, and the addresses that they are sent to."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.errors import NotFoundError
from cleanhours.core.time import now_ms, to_datetime
from cleanhours.core.units import MS_PER_HOUR
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.alerts import notify, store
from ingest.alerts.audience import place_of, text_within
from ingest.alerts.store import STATE, AlertKind, list_alerts
from ingest.domain.places import Place
from ingest.store import registry, tables
from ingest.store.changes import log_changes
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
    acknowledged: datetime | None = None
    acknowledged_by: str | None = None
    note: str | None = None
    is_cleared: bool = Field(False, description="Its fault has gone, and it closes if that lasts.")
    snoozed_until: datetime | None = Field(None, description="Null once that has passed.")


class Acknowledgement(BaseModel):
    note: Annotated[str, Field(max_length=2000)] = ""
    snooze_days: int = Field(0, ge=0, le=90, description="For which it is not counted as needing attention.")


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
        found.sort(
            key=lambda alert: (
                alert.is_snoozed(now_ms()),
                bool(alert.acknowledged_ms),
                list(AlertKind).index(alert.kind),
            )
        )
    items = [
        AlertView(
            **vars(alert) | about(alert),
            opened=to_datetime(alert.opened_ms),
            closed=None if alert.closed_ms is None else to_datetime(alert.closed_ms),
            is_cleared=(alert.kind, alert.subject) == (AlertKind.FILTER_FAULT, STATE)
            and alert.clear_since_ms is not None,
            acknowledged=to_datetime(alert.acknowledged_ms) if alert.acknowledged_ms else None,
            snoozed_until=to_datetime(alert.snoozed_until_ms or 0) if alert.is_snoozed(now_ms()) else None,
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
            if not is_whole and (text != alert.text or not own.holds(alert.acknowledged_ms or time_ms)):
                alert = replace(alert, note=None, acknowledged_by=None)
            if is_here == is_open:
                found.append(
                    replace(
                        alert, text=text, opened_ms=parts[0][0], closed_ms=None if is_here else parts[-1][1]
                    )
                )
    return sorted(found, key=lambda alert: -alert.id) if times else found


def find_open(backend: Backend, viewer: Viewer, number: int) -> AlertView:
    for alert in alerts(backend, viewer, Paging(limit=sys.maxsize)).items:
        if alert.id == number:
            return alert
    raise NotFoundError("There is no open alert with that number. It may have closed.")


def acknowledge(backend: Backend, viewer: Viewer, number: int, said: Acknowledgement) -> AlertView:
    """Say that it is being seen to, and perhaps snooze it. It still closes by itself."""
    earlier, time_ms = find_open(backend, viewer, number), now_ms()
    values = {
        "acknowledged_ms": time_ms,
        "acknowledged_by": viewer.name,
        "note": said.note.strip().replace("\0", "") or None,
        "snoozed_until_ms": time_ms + said.snooze_days * 24 * MS_PER_HOUR if said.snooze_days else None,
    }
    with backend.database.write(viewer.name) as connection:
        before, after = ({"id": number, "note": note} for note in (earlier.note, values["note"]))
        log_changes(connection, "alerts", [(None, before if earlier.acknowledged else None, after)])
        connection.execute(tables.alerts.update().where(tables.alerts.c.id == number), values)
    return find_open(backend, viewer, number)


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
