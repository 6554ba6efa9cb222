"""Closes a month: its site report is issued, and its PDF and workbook are stored for good."""

from datetime import datetime
from hashlib import sha256

from pydantic import BaseModel, Field
from sqlalchemy import select

from cleanhours.core.errors import ConflictError, ForbiddenError, NotFoundError, UserError
from cleanhours.core.time import to_datetime
from dashboard_api.documents import issuing
from dashboard_api.documents.files import FileFormat
from dashboard_api.services.records.causes import StoreMark
from dashboard_api.services.records.library import DocumentService
from ingest.reports.export import Units
from programmes.compliance.documents.month import render
from programmes.compliance.services.month import MonthReport, month_report
from programmes.compliance.store.tables import closings

_closing = closings.c
_LISTED = [column for column in _closing if column.name not in ("content", "pdf", "xlsx")]


class Closing(BaseModel):
    id: int
    site: str
    month: str
    issue: int = Field(
        description="The issued site report, which shows any restatement and has an audit bundle."
    )
    closed: datetime
    actor: str
    digest: str = Field(description="Of what it says. A draft with another one has changed since.")
    sha256: str = Field(description="Of the PDF, which in turn states that of the JSON.")


class ChangedError(ConflictError):
    def __init__(self) -> None:
        super().__init__("This month has changed since you looked at it. Nothing was closed: check it again.")


def close_month(
    library: DocumentService,
    actor: str,
    site: str,
    month: str,
    units: Units = Units.METRIC,
    allow_missing: bool = False,
    seen_digest: str | None = None,
) -> Closing:
    """Closing it again with nothing changed gives the same closing."""
    with library.database.read() as connection:
        mark = StoreMark.now(connection)
    draft = month_report(library, site, month, units)
    report = draft.report
    if not report.whole_site:
        raise ForbiddenError("Only someone who sees the whole site can close its month.")
    if month >= report.running_month:
        raise UserError(f"{month} has not ended yet. Until it has, download it as a draft.")
    if seen_digest not in (None, draft.digest):
        raise ChangedError
    if draft.missing and not allow_missing:
        raise issuing.MissingDataError(draft.missing)
    closed = draft.model_copy(update={"report": report.model_copy(update={"issued_by": actor})})
    content, pdf, xlsx = (render(closed, form) for form in (FileFormat.JSON, FileFormat.PDF, FileFormat.XLSX))
    issue = issuing.issue_row(report, actor, mark)
    with library.database.write(actor) as connection:
        own = select(_closing.id, _closing.digest).where(_closing.site == site, _closing.month == month)
        latest = connection.execute(own.order_by(_closing.id.desc()).limit(1)).first()
        if latest and latest.digest == draft.digest:
            number = latest.id
        else:
            row = {
                "issue": issuing.store_issue(connection, issue),
                "site": site,
                "month": month,
                "actor": actor,
                "digest": draft.digest,
                "content": content.decode(),
                "sha256": sha256(pdf).hexdigest(),
                "closed_ms": issue["issued_ms"],
                "pdf": pdf,
                "xlsx": xlsx,
            }
            number = connection.execute(closings.insert().returning(_closing.id), row).scalar_one()
    return _require(library, number)


def list_closings(library: DocumentService, site: str | None = None) -> list[Closing]:
    """Newest first. Whoever may see a closing's issued report may see it."""
    shown = {one.id for one in issuing.list_issued(library, site=site)}
    with library.database.read() as connection:
        rows = connection.execute(select(*_LISTED).order_by(_closing.id.desc())).all()
    return [Closing(**row._asdict(), closed=to_datetime(row.closed_ms)) for row in rows if row.issue in shown]


def closing_file(library: DocumentService, number: int, form: FileFormat) -> tuple[MonthReport, bytes]:
    """All but the CSV are the stored bytes."""
    closing = _require(library, number)
    with library.database.read() as connection:
        row = connection.execute(select(closings).where(_closing.id == number)).one()
    if form is FileFormat.PDF and sha256(row.pdf).hexdigest() != closing.sha256:
        raise UserError(f"The stored PDF of closing {number} does not match its SHA-256. Restore a backup.")
    month = MonthReport.model_validate_json(row.content)
    stored = {FileFormat.PDF: row.pdf, FileFormat.XLSX: row.xlsx, FileFormat.JSON: row.content.encode()}
    return month, stored.get(form) or render(month, form)


def _require(library: DocumentService, number: int) -> Closing:
    for closing in list_closings(library):
        if closing.id == number:
            return closing
    raise NotFoundError("There is no closed month with that number.")
