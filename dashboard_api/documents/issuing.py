"""Issued documents. One is written once. It can be marked as withdrawn, but never changed or deleted."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from hashlib import sha256
from time import monotonic
from typing import Annotated, Any
from weakref import WeakKeyDictionary

from pydantic import BaseModel, Field, StringConstraints, TypeAdapter
from sqlalchemy import Connection, Row, select

from cleanhours.core.errors import ConflictError, ForbiddenError, NotFoundError, UserError
from cleanhours.core.time import now_ms, to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.documents.files import FileFormat, render
from dashboard_api.services.backend import Backend
from dashboard_api.services.records.causes import Cause, StoreMark, causes_of
from dashboard_api.services.records.content import Document, FiveYearRecord, SiteReport
from dashboard_api.services.records.library import DocumentService, RecordQuery, library_for
from dashboard_api.services.records.periods import first_day
from dashboard_api.services.records.restatement import Restatement, restate, restated_machines
from ingest.domain.places import Place
from ingest.emissions.account import month_of
from ingest.hours.calendar import ONE_DAY
from ingest.reports.export import Units
from ingest.reports.report import MissingMachine, Months
from ingest.reports.service import ReportService
from ingest.store import registry, tables
from ingest.store.places import Scope
from ingest.store.registry import Visible

_issued = tables.issued_reports
_LISTED = [column for column in _issued.c if column.name not in ("content", "pdf")]
_DOCUMENT: TypeAdapter[Document] = TypeAdapter(Annotated[Document, Field(discriminator="kind")])
_LIST_S = 1.5
_RESENT_MS = 60_000
_restated: WeakKeyDictionary[ReportService, dict[int, tuple[object, bool | None]]] = WeakKeyDictionary()


class _Options(BaseModel):
    first: str
    last: str
    units: Units
    machines: list[str] = Field(description="Someone who may see all of these, or its site, may see it.")


class _StoredOptions(_Options):
    mark: StoreMark | None = None


class IssuedDocument(_Options):
    id: int
    machine: str | None
    site: str | None
    issued: datetime
    issued_by: str
    sha256: str = Field(description="Of the PDF, which in turn states that of the JSON.")
    withdrawn: datetime | None = None
    withdrawn_by: str | None = None
    withdrawn_reason: str | None = None


class Withdrawal(BaseModel):
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000)]


class IssuedDetail(IssuedDocument):
    content: Document
    restatement: Restatement | None = Field(description="Null if its months still give the same figures.")
    caveat: str | None = Field(description="Why the comparison is incomplete, or could not be made.")
    causes: list[Cause] = Field([], description="What has changed since it was issued, if it is restated.")


def make_document(
    library: DocumentService, machine: str | None, site: str | None, months: Months, units: Units
) -> Document:
    """The machine's record, or with no machine the site's report."""
    if machine is not None:
        return library.record(machine, months, units, site)
    return library.site_report(site, months, units)


def months_to_issue(document: Document, asked: Months) -> Months | None:
    """Unless asked for, the running month is left out: it would be restated within the hour."""
    if document.first is None or document.last is None:
        return None
    if asked.last is None and document.first < document.running_month <= document.last:
        return Months(document.first, month_of(first_day(document.running_month) - ONE_DAY))
    return Months(document.first, document.last)


def issue(
    library: DocumentService,
    document: Document,
    actor: str,
    mark: StoreMark | None = None,
    once: bool = False,
) -> int:
    row = issue_row(document, actor, mark)
    with library.database.write(actor) as connection:
        alike = (_issued.c[name] == row.get(name) for name in ("machine", "site", "actor", "options"))
        recent = _issued.c.issued_ms > row["issued_ms"] - _RESENT_MS, _issued.c.withdrawn_ms.is_(None)
        same = connection.scalar(select(_issued.c.id).where(*alike, *recent).limit(1)) if once else None
        return int(same or store_issue(connection, row))


def store_issue(connection: Connection, row: dict[str, Any]) -> int:
    return int(connection.execute(_issued.insert().returning(_issued.c.id), row).scalar_one())


def issue_row(document: Document, actor: str, mark: StoreMark | None) -> dict[str, Any]:
    """`mark` is from before the document was made."""
    from dashboard_api.documents.pdf import to_pdf  # Slow to import.

    if document.first is None or document.last is None:
        raise UserError("There are no months to issue. Enter some hours first, or choose the months.")
    document = document.model_copy(update={"issued_by": actor})
    content = render(document, FileFormat.JSON)
    pdf = to_pdf(document, sha256(content).hexdigest())
    if isinstance(document, FiveYearRecord):
        subject, machines = {"machine": document.equipment.machine}, [document.equipment.machine]
    else:
        subject, machines = {"site": str(document.site)}, [one.equipment.machine for one in document.machines]
    options = _StoredOptions(
        first=document.first, last=document.last, units=document.units, machines=machines, mark=mark
    )
    return dict(
        **subject,
        issued_ms=round(document.made.timestamp() * 1000),
        actor=actor,
        options=options.model_dump_json(),
        content=content.decode(),
        sha256=sha256(pdf).hexdigest(),
        pdf=pdf,
    )


def list_issued(
    library: DocumentService, machine: str | None = None, site: str | None = None
) -> list[IssuedDocument]:
    """Newest first."""
    with library.database.read() as connection:
        rows = connection.execute(select(*_LISTED).order_by(_issued.c.id.desc())).all()
    wanted = (_listed(row) for row in rows if machine in (None, row.machine) and site in (None, row.site))
    return [issued for issued in wanted if _may_see(library, issued)]


def find_issued(library: DocumentService, number: int) -> IssuedDocument | None:
    with library.database.read() as connection:
        row = connection.execute(select(*_LISTED).where(_issued.c.id == number)).first()
    return issued if row and _may_see(library, issued := _listed(row)) else None


def require_issued(library: DocumentService, number: int) -> IssuedDocument:
    if (issued := find_issued(library, number)) is None:
        raise NoSuchIssueError
    return issued


def issued_file(library: DocumentService, issued: IssuedDocument, form: FileFormat) -> tuple[Document, bytes]:
    """The PDF and the JSON are the stored bytes. The others are made from that JSON."""
    with library.database.read() as connection:
        query = select(_issued.c.content, _issued.c.pdf).where(_issued.c.id == issued.id)
        content, pdf = connection.execute(query).one()
    document = _DOCUMENT.validate_json(content)
    if form is FileFormat.PDF:
        if sha256(pdf).hexdigest() != issued.sha256:
            raise UserError(
                f"The stored PDF of issue {issued.id} does not match its SHA-256. Restore a backup."
            )
        return document, pdf
    return document, content.encode() if form is FileFormat.JSON else render(document, form)


def with_restatement(library: DocumentService, issued: IssuedDocument) -> IssuedDetail:
    content, _ = issued_file(library, issued, FileFormat.JSON)
    months, restatement, caveat = Months(issued.first, issued.last), None, None
    causes = []
    try:
        seeing = library if issued.machine is None else replace(library, visible=None)
        now = make_document(seeing, issued.machine, issued.site, months, issued.units)
        if isinstance(now, FiveYearRecord) and not _may_see_record(
            library.visible, issued.machines[0], lambda: now
        ):
            raise ForbiddenError("Its months now hold time that the machine spent at other sites.")
        if isinstance(now, SiteReport) and not now.whole_site:
            caveat = "The comparison covers only your machines, and the site now has others."
        restatement = restate(content, now)
        if restatement:
            with library.database.read() as connection:
                options = connection.execute(
                    select(_issued.c.options).where(_issued.c.id == issued.id)
                ).scalar_one()
                mark, machines = (
                    _StoredOptions.model_validate_json(options).mark,
                    restated_machines(content, now),
                )
                causes = causes_of(connection, library.visible, content, machines, mark)
    except UserError as error:
        caveat = f"It cannot be compared with today's figures. {error}"
    return IssuedDetail(
        **dict(issued), content=content, restatement=restatement, caveat=caveat, causes=causes
    )


def _listed(row: Row[Any]) -> IssuedDocument:
    return IssuedDocument(
        **dict(_Options.model_validate_json(row.options)),
        id=row.id,
        machine=row.machine,
        site=row.site,
        issued=to_datetime(row.issued_ms),
        issued_by=row.actor,
        sha256=row.sha256,
        withdrawn=row.withdrawn_ms and to_datetime(row.withdrawn_ms),
        withdrawn_by=row.withdrawn_by,
        withdrawn_reason=row.withdrawn_reason,
    )


def _may_see(library: DocumentService, issued: IssuedDocument) -> bool:
    """Whoever may see a site keeps what was issued for it, wherever its machines have gone since."""
    visible = library.visible
    if issued.machine is not None:
        return _may_see_record(
            visible, issued.machine, lambda: issued_file(library, issued, FileFormat.JSON)[0]
        )
    if isinstance(visible, Scope):
        return Place(issued.site) in visible.places
    return visible is None or visible.issuperset(issued.machines)


def _may_see_record(visible: Visible, machine: str, load: Callable[[], Document]) -> bool:
    if visible is None or machine in visible:
        return True
    if not isinstance(visible, Scope) or not isinstance(record := load(), FiveYearRecord):
        return False
    places = {Place(one.site, one.contractor) for one in record.places}
    places |= {Place(one.site, one.contractor) for one in record.stays}
    return all(place in visible.places for place in places or {Place(record.equipment.site)})


class NoSuchIssueError(NotFoundError):
    def __init__(self) -> None:
        super().__init__("There is no issued report with that number.")


class MissingDataError(ConflictError):
    def __init__(self, missing: list[MissingMachine]) -> None:
        names = ", ".join(one.machine for one in missing)
        super().__init__(
            f"These machines have missing days: {names}. Enter their hours, or confirm the issue."
        )
        self.missing = missing


def issue_chosen(
    backend: Backend,
    viewer: Viewer,
    choice: RecordQuery,
    machine: str | None = None,
    site: str | None = None,
    allow_missing: bool = True,
    once: bool = False,
) -> IssuedDocument:
    """Freeze a machine's record or a site's report. With no `to`, the running month is left out.

    Unless `allow_missing`, one with missing days is refused. It names them on its first page in any case.
    With `once`, sending the same again within a minute gives the first issue.
    """
    if (machine is None) == (site is None):
        raise UserError("Name either a machine or a site to issue.")
    library = library_for(backend, viewer)
    with library.database.read() as connection:
        mark = StoreMark.now(connection)
    document = make_document(library, machine, site, choice.months, choice.units)
    months = months_to_issue(document, choice.months)
    if months and months.last != document.last:
        document = make_document(library, machine, site, months, choice.units)
    if isinstance(document, SiteReport) and not document.whole_site:
        raise ForbiddenError("Only someone who sees the whole site can issue its report.")
    if document.missing and not allow_missing:
        raise MissingDataError(document.missing)
    return require_issued(library, issue(library, document, viewer.name, mark, once))


def withdraw_issue(backend: Backend, viewer: Viewer, number: int, withdrawal: Withdrawal) -> IssuedDocument:
    """Mark it as withdrawn, for good. Its files stay. An admin may withdraw any, and others their own."""
    library = library_for(backend, viewer)
    if not viewer.is_admin and require_issued(library, number).issued_by != viewer.name:
        raise ForbiddenError("Only an admin, or whoever issued it, can withdraw it.")
    reason = withdrawal.reason.replace("\0", "")
    with backend.database.write(viewer.name) as connection:
        standing = _issued.update().where(_issued.c.id == number, _issued.c.withdrawn_ms.is_(None))
        connection.execute(
            standing, {"withdrawn_ms": now_ms(), "withdrawn_by": viewer.name, "withdrawn_reason": reason}
        )
    return require_issued(library, number)


def restated_among(library: DocumentService, issues: Sequence[IssuedDocument]) -> dict[int, bool]:
    """By id, as far as a list has time for. One whose machines have not changed is compared only once."""
    with library.database.read() as connection:
        revisions = {one.id: one.revision for one in registry.list_machines(connection)}
        last_change = StoreMark.now(connection).change
    known, found, until_s = _restated.setdefault(library.books, {}), {}, monotonic() + _LIST_S
    whole = replace(library, visible=None)  # What is restated does not depend on who looks.
    for issued in (one for one in issues if one.withdrawn is None):
        state = last_change, [revisions.get(name) for name in issued.machines]
        if known.get(issued.id, (None,))[0] != state and monotonic() < until_s:
            detail = with_restatement(whole, issued)
            known[issued.id] = state, None if detail.caveat else detail.restatement is not None
        if (judged := known.get(issued.id)) and judged[1] is not None and (judged[0] == state or judged[1]):
            found[issued.id] = judged[1]
    return found


def issued_report(backend: Backend, viewer: Viewer, number: int) -> IssuedDetail:
    """What was issued, and beside it whatever has changed within its months since."""
    library = library_for(backend, viewer)
    return with_restatement(library, require_issued(library, number))
