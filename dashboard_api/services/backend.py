"""What routes need from the rest of the server."""

import threading
from dataclasses import dataclass, field

from dashboard_api.services.view_cache import ViewCache
from ingest.intake.statuses import Statuses
from ingest.reports.recent import RecentSummaries
from ingest.reports.service import ReportService
from ingest.settings import Settings
from ingest.store.database import Database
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
