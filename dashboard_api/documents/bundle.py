"""Makes a bundle: the server's own report, and what it rests on, from one state of the database."""

import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from typing import IO
from zoneinfo import ZoneInfo

from pydantic import ValidationError
from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from cleanhours.protocol.keys import PrivateKey, public_key_text
from dashboard_api.documents import issuing
from dashboard_api.documents.files import FileFormat, render
from dashboard_api.services.records.content import Document
from dashboard_api.services.records.library import DocumentService
from ingest.audit import layout
from ingest.audit.archive import BundleWriter
from ingest.audit.evidence import EvidenceExporter
from ingest.audit.layout import BundleManifest, Issue, Selection
from ingest.reports.export import Units
from ingest.reports.report import Months, Report
from ingest.reports.service import ReportService
from ingest.store import registry
from ingest.store.database import Database


class _Snapshot(Database):
    """Every read sees the same state, while intake goes on. Caches are still saved."""

    def __init__(self, database: Database, connection: Connection) -> None:
        vars(self).update(vars(database))
        self._database, self._connection = database, connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        yield self._connection

    def write(self, actor: str | None = None) -> AbstractContextManager[Connection]:  # type: ignore[override]
        return self._database.write(actor)


def export(
    database: Database,
    file: IO[bytes],
    key: PrivateKey,
    selection: Selection,
    issue_number: int | None = None,
    visible: registry.Visible = None,
    simulated: bool = False,
) -> BundleManifest:
    if issue_number is not None and selection != Selection():
        raise UserError("An issued report has its own machines and months. Choose no others with it.")
    with database.read() as connection, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        snapshot, bundle = _Snapshot(database, connection), BundleWriter(archive)
        library = DocumentService(snapshot, ReportService(snapshot), visible, simulated)
        units, issue = Units.METRIC, None
        former: list[str] = []
        if issue_number is not None:
            issued = issuing.require_issued(library, issue_number)
            selection = Selection(
                site=issued.site, machine=issued.machine, first=issued.first, last=issued.last
            )
            former = issued.machines
            units, issue = (
                issued.units,
                Issue(id=issued.id, pdf_sha256=issued.sha256, withdrawn_reason=issued.withdrawn_reason),
            )
            for name, form in ((layout.ISSUED, FileFormat.JSON), (layout.ISSUED_PDF, FileFormat.PDF)):
                bundle.add(name, issuing.issued_file(library, issued, form)[1])
        listed = registry.select_machines(
            connection, visible, selection.site, selection.machine, in_part=True
        )
        if not listed:
            raise UserError("There is no machine to export. Import the machines first.")
        machines = [entry.id for entry in listed]
        evidence = EvidenceExporter(connection, machines, visible, former)
        document, months = _reports(
            library, selection, units, {site.timezone for site in registry.load_sites(connection).values()}
        )
        bundle.add(layout.DOCUMENT, render(document, FileFormat.JSON))
        bundle.add(layout.DOCUMENT_PDF, render(document, FileFormat.PDF))
        bundle.add(layout.MONTHS, months.model_dump_json(indent=2).encode())
        evidence.write(bundle)
        manifest = BundleManifest(
            format=layout.FORMAT,
            release=version("cleanhours"),
            made=document.made,
            server_key=public_key_text(key),
            selection=selection,
            machines=machines,
            issue=issue,
            files=bundle.digests,
        )
        bundle.sign(manifest, key)
    return manifest


def _reports(
    library: DocumentService, chosen: Selection, units: Units, zones: set[str]
) -> tuple[Document, Report]:
    def days() -> list[object]:
        return [datetime.now(UTC).astimezone(ZoneInfo(zone)).date() for zone in zones]

    months = Months(chosen.first, chosen.last)
    while True:
        days_before = days()
        try:
            site = chosen.site if chosen.machine is None else None  # A record is of all its hours.
            report = library.books.report(months, site, chosen.machine, True, library.visible)
            document = issuing.make_document(library, chosen.machine, chosen.site, months, units)
        except ValidationError:
            raise UserError("A stored record or figure is damaged. Run 'cleanhours rebuild'.") from None
        if days() == days_before:  # Estimates grow at midnight, and the bundle is of one day.
            return document, report
