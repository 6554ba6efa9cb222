"""Fetches what a document needs from the store, for one person."""

from dataclasses import dataclass
from datetime import UTC, datetime

from cleanhours.core.errors import ForbiddenError
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.records.content import FiveYearRecord, SiteReport
from dashboard_api.services.records.record import make_record
from dashboard_api.services.records.site_report import make_site_report
from ingest.domain.fleet import Maintenance
from ingest.reports.export import Units
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store import registry, usage
from ingest.store.database import Database


@dataclass(frozen=True)
class DocumentService:
    database: Database
    books: ReportService
    visible: registry.Visible = None
    simulated: bool = False
    published_sites: tuple[str, ...] = ()

    def record(self, machine: str, months: Months, units: Units, site: str | None = None) -> FiveYearRecord:
        self.books.select(site, machine, self.visible, in_part=True)
        if self.visible is not None and machine not in self.visible:
            raise ForbiddenError(
                f"The record of {machine} holds its time elsewhere. Its hours here are in the site's report."
            )
        (account,) = self.books.accounts(machine=machine)
        with self.database.read() as connection:
            days, _ = usage.load(connection, account.file)
            maintenance = registry.load_entries(connection, Maintenance, machine)
        simulated = self._is_simulated(account.file.site.id)
        return make_record(account, days, maintenance, months, units, _now(), simulated)

    def site_report(
        self,
        site: str | None,
        months: Months,
        units: Units,
        machine: str | None = None,
        per_machine: bool = False,
        contractor: str | None = None,
    ) -> SiteReport:
        with self.database.read() as connection:
            listed = registry.select_machines(
                connection, self.visible, site, machine, contractor, in_part=True
            )
            if machine is not None and site is None and not registry.calendars_of(connection, [machine]):
                site = listed[0].site
            everyone = registry.select_machines(connection, site=site, in_part=True)
        accounts = list(map(self.books.account, listed))
        return make_site_report(
            accounts,
            site,
            months,
            units,
            _now(),
            whole_site=listed == everyone,
            contractor=contractor,
            per_machine=per_machine,
            simulated=self._is_simulated(site),
        )

    def _is_simulated(self, site: str | None) -> bool:
        return self.simulated and site not in self.published_sites


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def library_for(backend: Backend, viewer: Viewer) -> DocumentService:
    return DocumentService(
        backend.database, backend.books, viewer.visible, backend.simulated, backend.published_sites
    )


@dataclass
class RecordQuery:
    first: str | None = None
    last: str | None = None
    units: Units = Units.METRIC

    @property
    def months(self) -> Months:
        return Months(self.first or None, self.last or None)  # A form sends an empty field.


def record(backend: Backend, viewer: Viewer, machine: str, choice: RecordQuery) -> FiveYearRecord:
    """A machine's five-year record, from its start of operation. Numbers are not rounded."""
    return library_for(backend, viewer).record(machine, choice.months, choice.units)


def site_report(
    backend: Backend,
    viewer: Viewer,
    site: str,
    choice: RecordQuery,
    per_machine: bool = False,
    contractor: str | None = None,
) -> SiteReport:
    """The report of those of a site's machines that you may see. Numbers are not rounded."""
    return library_for(backend, viewer).site_report(
        site, choice.months, choice.units, per_machine=per_machine, contractor=contractor
    )
