"""Opens and closes one machine's alerts, each once, with its notifications in the same transaction."""

import json
from dataclasses import replace

from sqlalchemy import Connection

from ingest.alerts.audience import for_contractor
from ingest.alerts.history import AlertEvent
from ingest.alerts.hooks import ProgrammeAlert
from ingest.alerts.notify import has_contractor_targets, queue_notifications
from ingest.alerts.silence import Silence
from ingest.alerts.states import AlertCondition
from ingest.alerts.store import EVENT, STATE, Alert, AlertKind, list_alerts
from ingest.alerts.vins import VinChange
from ingest.hours.calendar import SiteCalendar
from ingest.store import tables

EVENT_OPEN_MS = 7 * 86_400_000

_alerts = tables.alerts


def needs_action(verdict: AlertCondition, alert: Alert | None) -> bool:
    """Whether `AlertManager.apply_verdict` would write anything, given the open alert of that kind."""
    if alert is None:
        return verdict.text is not None
    if verdict.text is not None:
        return (alert.subject, alert.text, alert.clear_since_ms) != (STATE, verdict.text, None)
    return alert.subject == STATE and (alert.clear_since_ms is None or _has_stayed_clear(verdict, alert))


def _has_stayed_clear(verdict: AlertCondition, alert: Alert) -> bool:
    since_ms = verdict.as_of_ms if alert.clear_since_ms is None else alert.clear_since_ms
    return verdict.as_of_ms - since_ms >= verdict.close_after_ms


class AlertManager:
    """At most one alert of each kind is open on a machine."""

    def __init__(self, connection: Connection, machine: str, now_ms: int) -> None:
        self._connection, self._machine, self._now_ms = connection, machine, now_ms
        self._latest = {
            alert.kind: alert
            for alert in reversed(list_alerts(connection, frozenset({machine}), is_open=None))
        }

    def apply_verdict(self, verdict: AlertCondition) -> None:
        alert = self._open_alert(verdict.kind)
        if not needs_action(verdict, alert):
            return
        if alert is None:
            self._open(verdict.kind, STATE, verdict.text or "")
        elif verdict.text is not None:
            self._update(replace(alert, subject=STATE, text=verdict.text, clear_since_ms=None))
        elif _has_stayed_clear(verdict, alert):
            self._close(alert)
        else:
            self._update(replace(alert, clear_since_ms=verdict.as_of_ms))

    def apply_events(self, events: list[AlertEvent]) -> None:
        """An event's alert closes once a week has passed with no other, or a correction has taken it away."""
        for event in events:
            last = self._latest.get(event.kind)
            if last is None or (last.closed_ms is not None and event.latest_ms > _told_until_ms(last)):
                self._open(event.kind, EVENT, event.text)
            elif last.closed_ms is None and last.subject == EVENT and event.latest_ms > _told_until_ms(last):
                self._update(replace(last, text=event.text, clear_since_ms=event.latest_ms))
        for alert in list(self._latest.values()):
            is_event = alert.closed_ms is None and alert.subject == EVENT
            is_gone = all(event.kind is not alert.kind for event in events)
            if is_event and (is_gone or self._now_ms - _told_until_ms(alert) >= EVENT_OPEN_MS):
                self._close(alert)

    def apply_silence(self, silence: Silence | None, may_open: bool = True) -> None:
        """Each site and contractor has an alert of its own."""
        subject = json.dumps(silence and silence.place)
        if (alert := self._open_alert(AlertKind.NO_DATA)) and alert.subject != subject:
            self._close(alert)
            alert = None
        if silence and alert is None and may_open:
            self._open(AlertKind.NO_DATA, subject, silence.text)
        elif silence and alert and alert.text != silence.text:
            self._update(replace(alert, text=silence.text))

    def apply_vin_changes(self, changes: list[VinChange], calendar: SiteCalendar) -> None:
        """Each VIN is news once. The alert closes after a week, or once a move or repower explains it."""
        last, alert = self._latest.get(AlertKind.VIN_CHANGED), self._open_alert(AlertKind.VIN_CHANGED)
        told = set(json.loads(last.subject)) if last else set()
        news = [change for change in changes if not {change.earlier.vin, change.later.vin} <= told]
        if alert and (news or not changes or self._now_ms - alert.opened_ms >= EVENT_OPEN_MS):
            self._close(alert)
        if news:
            earlier, later = news[-1]
            told |= {sighting.vin for change in news for sighting in change}
            self._open(
                AlertKind.VIN_CHANGED,
                json.dumps(sorted(told)),
                f"The VIN was {earlier.vin} on {calendar.day_of(earlier.time_ms)}, and {later.vin} on "
                f"{calendar.day_of(later.time_ms)}. If the gateway is on another machine, enter the move; "
                "if the engine was replaced, the repower.",
            )

    def apply_programme_alert(self, found: ProgrammeAlert) -> None:
        kind, keys, text = found.kind, sorted(set(found.causes)), found.text
        alert, subject = self._open_alert(kind), json.dumps(keys)
        if not keys:
            if alert:
                self._close(alert)
        elif alert is None:
            self._open(kind, subject, text)
        elif (alert.subject, alert.text) != (subject, text):
            self._update(replace(alert, subject=subject, text=text))
            if not set(keys) <= set(json.loads(alert.subject)):
                self._notify(self._latest[kind])

    def _open_alert(self, kind: AlertKind) -> Alert | None:
        alert = self._latest.get(kind)
        return alert if alert is not None and alert.closed_ms is None else None

    def _open(self, kind: AlertKind, subject: str, text: str) -> None:
        values = {"machine": self._machine, "kind": kind.value, "subject": subject, "text": text}
        insert = _alerts.insert().values(values | {"opened_ms": self._now_ms}).returning(_alerts.c.id)
        number = self._connection.execute(insert).scalar_one()
        self._latest[kind] = Alert(number, self._machine, kind, subject, text, self._now_ms, None, None)
        self._notify(self._latest[kind])

    def _close(self, alert: Alert) -> None:
        self._update(replace(alert, closed_ms=self._now_ms))
        self._notify(self._latest[alert.kind])

    def _notify(self, alert: Alert) -> None:
        title, opening = f"{self._machine}: {alert.kind.label}", ""
        if alert.closed_ms is not None:
            title, opening = f"{title} (closed)", "This alert has closed. It said: "
        connection, now_ms = self._connection, self._now_ms
        queue_notifications(connection, title, opening + alert.text, now_ms)
        if has_contractor_targets(connection) and (theirs := for_contractor(connection, alert, now_ms)):
            contractor, text = theirs
            queue_notifications(connection, title, opening + text, now_ms, contractor)

    def _update(self, alert: Alert) -> None:
        self._latest[alert.kind] = alert
        changed = {name: getattr(alert, name) for name in ("subject", "text", "clear_since_ms", "closed_ms")}
        self._connection.execute(_alerts.update().where(_alerts.c.id == alert.id).values(changed))


def _told_until_ms(alert: Alert) -> int:
    """Events up to this time are no news."""
    if alert.subject == STATE and alert.closed_ms is not None:
        return alert.closed_ms
    return max(alert.opened_ms, alert.clear_since_ms or 0)
