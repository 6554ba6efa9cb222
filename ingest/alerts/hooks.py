"""How a programme takes part in the watcher's rounds."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from ingest.alerts.store import AlertKind
from ingest.domain.fleet import Maintenance
from ingest.hours.calendar import SiteCalendar
from ingest.hours.service_intervals import Interval


class ProgrammeAlert(NamedTuple):
    kind: AlertKind
    causes: list[str]  # It is open for as long as there is any. Each is news once.
    text: str


class ProgrammeWatch:
    """Each watcher makes one, and calls it from one thread with a connection that only reads."""

    def alerts(self, connection: Connection, machine: str) -> list[ProgrammeAlert]:
        """One for each of its kinds, with no causes if all is well."""
        return []

    def newly_affected(self, connection: Connection) -> set[str]:
        """Machines to judge at once, besides those with a change of their own. It is asked every round."""
        return set()

    def service_intervals(
        self, connection: Connection, machine: str, maintenance: Sequence[Maintenance], calendar: SiteCalendar
    ) -> list[Interval]:
        return []
