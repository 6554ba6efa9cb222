"""Where each service of a project's operation and maintenance plan stands."""

from sqlalchemy import Connection

from cleanhours.core.time import now_ms
from ingest.domain.fleet import Maintenance
from ingest.hours.calendar import SiteCalendar
from ingest.hours.ledger import build_ledger
from ingest.hours.service_intervals import ServiceState, state_of
from ingest.store import registry, usage
from programmes.nrcs372.domain.upkeep import intervals_of
from programmes.nrcs372.store.projects import StoredProject


def service_states(connection: Connection, project: StoredProject) -> list[ServiceState]:
    """In the plan's order. It only reads."""
    file = registry.load_file(connection, project.machine)
    calendar = SiteCalendar(file.site)
    maintenance = registry.load_entries(connection, Maintenance, project.machine)
    intervals = intervals_of(project.content, maintenance, calendar)
    if not intervals:
        return [ServiceState(one.work, one.interval_hours) for one in project.content.upkeep.services]
    days, _ = usage.load(connection, file)
    ledger = build_ledger(file, days, calendar.day_of(now_ms()))
    return [state_of(interval, ledger) for interval in intervals]
