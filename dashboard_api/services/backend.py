"""What services need from the rest of the server."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

from cleanhours.protocol.keys import PrivateKey, load_or_create_key
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.view_cache import ViewCache
from ingest.hours.visibility import VisibleTimes
from ingest.intake.statuses import Statuses
from ingest.reports.recent import RecentSummaries
from ingest.reports.service import ReportService
from ingest.settings import Settings
from ingest.store.database import Database
from ingest.store.drivers.location import SERVER_KEY_NAME
from ingest.store.registry import ListedMachine, times_of
from ingest.timeseries.episodes import Episodes
from ingest.timeseries.latest import LatestRecords
from ingest.timeseries.readers import SeriesReader, SqlSeries


@dataclass
class Backend:
    database: Database
    series: SeriesReader
    simulated: bool = False  # Pages say so, and a browser on this computer is signed in by itself.
    stopping: threading.Event = field(default_factory=threading.Event)  # Ends open event streams.
    statuses: Statuses | None = None  # With no broker, live values come from records alone.
    published_sites: tuple[str, ...] = ()  # In a demo, those that come from a real project's report.
    settings: Settings | None = None  # Gives a new gateway its broker.

    def __post_init__(self) -> None:
        self.books = ReportService(self.database)
        self.recent = RecentSummaries(self.books, self.stopping)
        self.shared = ViewCache()
        self.latest = LatestRecords()
        self.episodes = Episodes()
        self.sql_series = SqlSeries(self.database)  # For when InfluxDB is down.

    @property
    def configured(self) -> Settings:
        return self.settings or Settings(home=self.database.path.parent)

    def select(
        self,
        viewer: Viewer,
        site: str | None = None,
        machine: str | None = None,
        contractor: str | None = None,
        *,
        in_part: bool = False,
    ) -> list[ListedMachine]:
        """Raises UnknownNameError, also for a name that the viewer may not see."""
        return self.books.select(site, machine, viewer.visible, contractor, in_part=in_part)

    def times_of(self, listed: Sequence[ListedMachine]) -> dict[str, VisibleTimes]:
        """Of those machines of which only a part counts."""
        if not any(entry.part for entry in listed):
            return {}
        with self.database.read() as connection:
            return times_of(connection, listed)


def server_key_of(backend: Backend) -> PrivateKey:
    return load_or_create_key(backend.database.path.with_name(SERVER_KEY_NAME))
