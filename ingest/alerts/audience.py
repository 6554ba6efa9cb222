"""Who may be told what of an alert, when its machine has also been with others."""

import json

from sqlalchemy import Connection

from ingest.alerts.history import RECENT
from ingest.alerts.store import EVENT, STATE, Alert, AlertKind
from ingest.domain.places import Place, PlaceFilter
from ingest.hours.stays import MachineCalendar
from ingest.hours.visibility import VisibleTimes
from ingest.programme import registered
from ingest.store import registry

WITHHELD = "The details may take in time that the machine spent elsewhere. An admin can see them."

_OF_THE_PRESENT = (
    AlertKind.FILTER_FAULT,
    AlertKind.HIGH_SOOT,
    AlertKind.REGENERATION_INHIBITED,
    AlertKind.GATEWAY_SILENT,
)
_OF_ONE_SITE = [kind for one in registered() for kind in one.site_alert_kinds]
_OF_RECENT_HOURS = (AlertKind.FILTER_FAULT, AlertKind.RAN_UNOBSERVED)
_RECENT_MS = (RECENT.days + 2) * 86_400_000  # From a midnight, in any zone.


def place_of(alert: Alert) -> Place | None:
    """Of an alert that belongs to one place, whenever it was open."""
    return Place(*json.loads(alert.subject)) if alert.kind is AlertKind.NO_DATA else None


def text_within(alert: Alert, times: VisibleTimes, now_ms: int) -> str:
    """For someone who may see only those times. A text is kept up to date, and most sum up weeks of hours."""
    until_ms = alert.closed_ms or now_ms
    if place := place_of(alert):
        may_read = place in times.wanted
    elif (alert.subject == STATE and alert.kind in _OF_THE_PRESENT) or alert.kind in _OF_ONE_SITE:
        may_read = times.holds(alert.opened_ms if alert.closed_ms else now_ms, until_ms)
    else:
        is_recent = alert.subject == EVENT and alert.kind in _OF_RECENT_HOURS
        may_read = is_recent and times.holds(alert.opened_ms - _RECENT_MS, until_ms)
    return alert.text if may_read else WITHHELD


def for_contractor(connection: Connection, alert: Alert, now_ms: int) -> tuple[str, str] | None:
    """The contractor who is to hear that it opens or closes, and the text that their people may read."""
    file = registry.load_entered(connection, [alert.machine], registry.HOURS_ENTRIES)[alert.machine]
    calendar = MachineCalendar(file)
    place = place_of(alert) or calendar.place_at(now_ms)
    if place.contractor is None:
        return None
    if place_of(alert) or not (file.stays or file.absences):
        return place.contractor, alert.text
    if calendar.place_at(alert.opened_ms).contractor != place.contractor:
        return None
    # The address may be that of someone on one of its sites.
    here = PlaceFilter(frozenset({place.site}), place.contractor)
    return place.contractor, text_within(alert, VisibleTimes(file, here), now_ms)
