"""A machine arrives at a site, or leaves one. For admins, as stays are."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from cleanhours.core.errors import ForbiddenError
from cleanhours.core.time import now_ms
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry.permissions import may_enter
from ingest.hours.calendar import SiteCalendar
from ingest.hours.stays import MachineCalendar, PlacePeriod
from ingest.imports.columns import TableKind
from ingest.imports.forms import EntryResult
from ingest.imports.moves import Move, enter_move, first_data_day
from ingest.store import registry
from ingest.store.changes import Via
from ingest.store.entry_attachments import NewAttachment


@dataclass(frozen=True)
class Whereabouts:
    now: PlacePeriod
    sites: list[str]  # At which it has been.
    has_stays: bool
    first_data: date | None  # Only while it has no stay.
    today: date  # At the site that was asked about, or else where it is.

    @property
    def has_past(self) -> bool:
        return self.has_stays or self.first_data is not None


def whereabouts(backend: Backend, machine: str, site: str | None = None) -> Whereabouts:
    with backend.database.read() as connection:
        file, sites = registry.load_file(connection, machine), registry.load_sites(connection)
        first_data = None if file.stays else first_data_day(connection, file)
    now = MachineCalendar(file).period_at(now_ms())
    visited = sorted({stay.site for stay in file.stays}) or [file.site.id]
    today = SiteCalendar(sites.get(site or "", now.site)).day_of(now_ms())
    return Whereabouts(now, visited, bool(file.stays), first_data, today)


def save_move(
    backend: Backend,
    viewer: Viewer,
    move: Move,
    machine: str,
    texts: Mapping[str, str],
    via: Via,
    dry_run: bool = False,
    attachment: NewAttachment | None = None,
) -> EntryResult:
    if not may_enter(viewer, TableKind.STAYS):
        raise ForbiddenError("Only an admin can move a machine.")
    with backend.database.write(viewer.name) as connection:
        result = enter_move(connection, move, machine, texts, via, attachment)
        if dry_run or result.errors:
            connection.rollback()
    return result
