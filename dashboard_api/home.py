"""A server's home, for programs and commands. Whoever can open it may see and change all of it."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter, ValidationError

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.home import home_path
from cleanhours.protocol.keys import load_or_create_key
from cleanhours.protocol.usb_file import whole_file
from dashboard_api.services.data_entry.imports import ImportView, Undone, list_imports, undo_import
from dashboard_api.services.data_entry.telematics import MappingView, list_mappings, remove_mapping
from dashboard_api.services.paging import Paging
from edge_agent.config import Config
from ingest.audit.layout import BundleManifest, Selection
from ingest.imports.columns import TableKind
from ingest.imports.tables import import_table
from ingest.imports.telematics import TelematicsOutcome, import_telematics
from ingest.reports.groups import GroupBy
from ingest.reports.report import Months, Report
from ingest.reports.service import ReportService
from ingest.sources.can_log import import_can_log
from ingest.sources.exports.mapping import ExportOptions
from ingest.sources.outcome import ImportOutcome
from ingest.sources.spreadsheets import ReadOptions
from ingest.store.database import Database
from ingest.store.drivers.location import SERVER_KEY_NAME

if TYPE_CHECKING:
    from dashboard_api.services.audit.verdict import BundleVerdict


class Home(Database):
    def import_table(
        self, kind: str, file: str | Path, dry_run: bool = False, **options: Any
    ) -> ImportOutcome:
        """A CSV or xlsx file, all or nothing. `options` are those of ReadOptions."""
        if kind not in list(TableKind):
            raise UserError(f"'{kind}' is not a kind of table. Choose from {', '.join(TableKind)}.")
        try:
            reading = TypeAdapter(ReadOptions).validate_python(vars(ReadOptions(**options)))
        except ValidationError as error:
            raise UserError(f"{error.errors()[0]['loc'][0]}: {error.errors()[0]['msg']}.") from None
        return import_table(self, TableKind(kind), Path(file), reading, dry_run=dry_run)

    def import_can_log(
        self,
        file: str | Path,
        machine: str,
        start: datetime | None = None,
        engine_address: int | None = None,
        channel: str | None = None,
    ) -> ImportOutcome:
        """`start` is the true time of the first frame. With no offset it is the site's."""
        settings = Config().with_bus(engine_address=engine_address).meter_settings()
        return import_can_log(self, Path(file), machine, start, settings, channel=channel).outcome

    def import_telematics(self, file: str | Path, dry_run: bool = False, **options: Any) -> TelematicsOutcome:
        """A portal's export, an ISO 15143-3 page or a mapped sheet. `options` are those of ExportOptions."""
        return import_telematics(self, [Path(file)], ExportOptions.checked(**options), dry_run=dry_run)[0]

    def mappings(self) -> list[MappingView]:
        return list_mappings(self, None)

    def remove_mapping(self, name: str) -> MappingView:
        return remove_mapping(self, None, name)

    def imports(self) -> list[ImportView]:
        """Newest first."""
        return list_imports(self, None, Paging(limit=sys.maxsize)).items

    def undo_import(self, number: int, dry_run: bool = False) -> Undone:
        """All or nothing. It is refused if a later change rests on the import."""
        return undo_import(self, None, number, dry_run)

    def report(
        self,
        site: str | None = None,
        machine: str | None = None,
        first: str | None = None,
        last: str | None = None,
        per_machine: bool = False,
        contractor: str | None = None,
        by: str | None = None,
    ) -> Report:
        """`first` and `last` are months, as YYYY-MM. `by` is 'site' or 'contractor'."""
        if by not in (None, *GroupBy):
            raise UserError(f"A report cannot be grouped by '{by}'. Choose {' or '.join(GroupBy)}.")
        grouping = None if by is None else GroupBy(by)
        return ReportService(self).report(
            Months(first, last), site, machine, per_machine, None, contractor, grouping
        )

    def export_bundle(
        self,
        file: str | Path,
        issued: int | None = None,
        *,
        site: str | None = None,
        machine: str | None = None,
        first: str | None = None,
        last: str | None = None,
    ) -> BundleManifest:
        """`issued` is an issued report's id, in place of the other choices."""
        from dashboard_api.documents.bundle import export  # Slow to import.

        with file_errors(f"write {file}"):
            if Path(file).exists():
                raise UserError(f"{file} exists, and was left as it is. Choose another name.")
        selection = Selection(site=site, machine=machine, first=first, last=last)
        with whole_file(Path(file)) as output:
            return export(self, output, load_or_create_key(self.home / SERVER_KEY_NAME), selection, issued)


def open_home(folder: str | Path | None = None) -> Home:
    """By default CLEANHOURS_HOME. A new folder becomes an empty home."""
    return Home(home_path() if folder is None else Path(folder).expanduser())


def verify_bundle(file: str | Path, server_key: str | None = None) -> "BundleVerdict":
    from dashboard_api.services.audit.verify import verify  # Slow to import.

    return verify(Path(file), server_key)
